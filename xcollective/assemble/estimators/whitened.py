"""Refined instrumental variables: equations filtered by a model of their own residual.

References
----------
Young and Jakeman (1979), Refined instrumental variable methods of recursive time-series analysis,
International Journal of Control 29, 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from xcollective.assemble.estimators.estimator import Estimator, Products
from xcollective.assemble.estimators.rows import Tracks
from xcollective.numerics.arrays import Bools, Floats, Ints, rounded_up, unit_vectors, weighted
from xcollective.numerics.compiled import in_place
from xcollective.numerics.splines.products import Product, Rows
from xcollective.numerics.vector.operands import WIDTH
from xcollective.numerics.whitening.filter import Chain, Filter, Foreseen
from xcollective.numerics.whitening.nuisance import Echoes, Repeats, Thrusts
from xcollective.numerics.whitening.process import Whitening
from xcollective.numerics.whitening.sieves import sieves
from xcollective.numerics.whitening.volatility import Extremes, with_strengths
from xcollective.thresholds import ECHO_LAGS

#: Equations filtered at a time: their columns stay in the processor's second cache.
_BATCH = 512


@dataclass(frozen=True)
class Whitened(Estimator):
    """Assumes a residual made of tracking noise, lasting behaviour and rhythms.

    A Kalman filter leaves only the innovation in each new position. The instruments are the same
    filtered rows with the newest one forecast, so they know nothing of that innovation. The filter
    was fitted to a sample; nuisance columns correct it, and the delay, on all the data.
    """

    #: Whether the instruments are averaged over bursts and lively spells.
    averages: bool = field(default=True, kw_only=True)

    random = forced = True

    def chain(self, tracks: Tracks) -> Chain:
        """The equations to filter, with the earlier ones of each run that warm the filter up."""
        found, scheme = tracks.found, self.scheme
        assert found.history is not None
        entry, target = found.history
        used = np.zeros(len(found.rows), dtype=bool)
        used[found.anchor[tracks.equations]] = True
        # An equation is needed if one that counts follows it in its run.
        run = np.cumsum(found.before == 0)
        last = np.full(run[-1] + 1, -1)
        last[run[used]] = np.flatnonzero(used)
        keep = (entry <= last[run[entry]]) & (found.before[entry] >= scheme.margin + scheme.late)
        entry, target = entry[keep], target[keep]
        velocity = self.course(tracks, entry, scheme.whitening[tracks.kind])
        span, back = (found.duration[k] / scheme.step for k in (entry, entry - scheme.margin))
        first = np.diff(entry, prepend=-2) > 1
        track = found.frames.track[found.rows[entry]]
        chain = Chain(entry, track, first, used[entry], span, back, velocity, target)
        return with_strengths(chain, scheme.whitening[tracks.kind].volatility)

    def course(self, tracks: Tracks, entry: Ints, whitening: Whitening) -> Floats:
        """The velocity at these entries, as forecast from earlier ones; zero at order 1."""
        found, velocity = tracks.found, np.zeros((len(entry), tracks.found.frames.dimension))
        if self.scheme.order == 2 and found.frames.velocity is not None:
            for lag, weight in enumerate(whitening.course, 1):
                earlier = found.rows[entry - np.minimum(lag, found.before[entry])]
                velocity += weight * found.frames.velocity.take(earlier, axis=0)
        return velocity

    def columns(self, tracks: Tracks, chain: Chain, own: slice) -> Floats:
        """The unfiltered [C y] of part of the chain."""
        if self.scheme.margin:
            rows = tracks.rows(chain.entry[own])
        else:  # A first difference belongs to the middle of its step.
            single, place = tracks.windows(chain.entry[own], 2)
            rows = single.averages(place, np.full((1, 2), 0.5)).summed()
        out = tracks.design.dense(rows)
        out[:, :, -1] = chain.target[own]
        return out

    def size(self, tracks: Tracks, reference: Floats | None) -> int:
        """The number of columns in its `batches`."""
        nuisance = (
            2 if reference is None else sum(self.nuisance(tracks.found.frames.dimension).values())
        )
        return len(tracks.design.roles.pair) + 1 + nuisance

    def nuisance(self, axes: int) -> dict[str, int]:
        """The names of the nuisance columns, and how many each has."""
        counts = {"delay": 1, "thrust": 1, "echoes": Echoes.count(self._directed(axes))}
        return counts | ({"repeats": len(self._repeated)} if self._repeated else {})

    @property
    def _repeated(self) -> range:
        """The lags around the delay, but for those that the echoes hold."""
        if not (frames := round(self.scheme.delay / self.scheme.step)):
            return range(0)
        held = max(frames - ECHO_LAGS, ECHO_LAGS * self.scheme.corrects_filter)
        return range(held + 1, frames + ECHO_LAGS + 1)

    def _directed(self, axes: int) -> bool:
        return axes > 1 and self.scheme.order == 2

    def batches(
        self, tracks: Tracks, chain: Chain, reference: Floats | None
    ) -> Iterator[tuple[Floats, Floats]]:
        """[Z y N] and [C y N] along the chain, zero where an equation does not count.

        The nuisance columns N need a `reference`. They are the derivative by the delay, one left
        empty, the `Echoes` and any `Repeats`. Each batch overwrites the last.
        """
        scheme, roles, heading = self.scheme, tracks.design.roles, chain.heading
        whitening, width, axes = scheme.whitening[tracks.kind], len(roles.pair), heading.shape[1]
        thrust, raw = width + 2, width + 3
        whiten = Filter(whitening, chain, raw, whitening.restraint)
        thrusts = Thrusts(whitening.individual or 1.0, chain.track, raw)
        echoes = Echoes(chain.first, heading, self._directed(axes))
        extremes = Extremes(whitening.extreme, chain.first)
        total = raw + Echoes.count(self._directed(axes))
        lags = self._repeated
        repeats = Repeats(chain.first, axes, lags) if lags and reference is not None else None
        late = slice(total, total + len(lags))
        sifting = sieves(whitening, chain.first, (axes, thrust), self.averages)
        unknown, social = self._unknown(tracks, chain), np.zeros((1, axes))
        rooms = [
            whiten.room(min(_BATCH, len(heading)), self.size(tracks, reference)) for _ in range(2)
        ]
        for start in range(0, len(heading), _BATCH):
            own = slice(start, start + _BATCH)
            rows = self.columns(tracks, chain, slice(start, own.stop + 1))
            more = np.zeros((len(rows), axes, 2))
            if reference is not None and scheme.refines_delay:
                force = np.vstack([social, weighted(rows, reference * roles.pair)])
                more[:, :, 0], social = self._by_delay(force, chain, start), force[-2:-1]
            rows, more = rows[:_BATCH], more[:_BATCH]
            if whitening.individual:
                # Along a forecast heading it would differ from a thrust of all, and bias that.
                velocity = tracks.found.frames.column("velocity")
                more[:, :, 1] = unit_vectors(velocity[tracks.found.rows[chain.entry[own]]])
            design, instruments = (room[: len(rows)] for room in rooms)
            whiten.innovations(design, (rows, more), start, Foreseen(instruments, *unknown))
            if whitening.individual:
                thrusts.remove(instruments, design, thrust, start)
            for sieve in sifting:
                sieve.apply(instruments, start)
            instruments[:, :, width] = design[:, :, width]
            residual: Floats = design[:, :, width]
            if reference is not None:
                residual = weighted(design, np.append(-reference, 1))
            if reference is not None and scheme.corrects_filter:
                past = echoes.columns(residual, start)
                instruments[:, :, raw:total] = design[:, :, raw:total] = past
            if repeats is not None:
                repeats.fill(design[:, :, late], residual, start)
                instruments[:, :, late] = design[:, :, late]
            scale = np.sqrt(extremes.weights(residual, start) * chain.weight[own])
            _weigh(instruments, design, scale)
            yield instruments, design

    def rows(self, tracks: Tracks, reference: Floats) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Those of `batches` that count, without the nuisance columns."""
        chain, width, start = self.chain(tracks), len(reference) + 1, 0
        for instruments, design in self.batches(tracks, chain, reference):
            own = slice(start, start := start + len(design))
            used = np.flatnonzero(chain.used[own])
            yield chain.entry[own][used], instruments[used, :, :width], design[used, :, :width]

    def _by_delay(self, force: Floats, chain: Chain, start: int) -> Floats:
        """The derivative by the delay, from the pair force at `start` − 1 and the equations after.

        A centred difference is used where the delay allows: the noise in a one-sided one is also
        in the residual, and would draw the delay toward half a frame.
        """
        own, step = slice(start, start + len(force) - 1), self.scheme.step
        change, has_last = np.diff(force, axis=0), ~chain.first[own]
        has_next = np.append(has_last[1:], False) & (self.scheme.delay >= step * chain.span[own])
        rise = change * has_last[:, None] + np.roll(change, -1, axis=0) * has_next[:, None]
        span = step * (chain.back[own] * has_last + chain.span[own] * has_next)
        return -rise / np.where(span > 0, span, np.inf)[:, None]

    def _moving(self, tracks: Tracks) -> Bools:
        """The columns that the newest observation can enter."""
        return tracks.design.roles.moving | (not self.scheme.margin)

    def _unknown(self, tracks: Tracks, chain: Chain) -> tuple[Floats, Ints]:
        """Patterns of the columns that the newest position enters, and each equation's own.

        Pair columns escape it once the delay is a whole step, and their derivative after two.
        """
        roles, moving = tracks.design.roles, self._moving(tracks)
        alone = moving & ~roles.pair
        patterns = [[*moving, 0, 1, 1], [*alone, 0, 1, 1], [*alone, 0, 0, 1]]
        frames = (1 + 1e-9) * tracks.delay / self.scheme.step
        pattern = (frames >= chain.back).astype(int) + (frames >= chain.back + chain.span)
        return np.array(patterns, dtype=float), pattern

    def products(self, tracks: Tracks, reference: Floats | None = None) -> list[Products]:
        """The sums over each fold of these tracks."""
        chain = self.chain(tracks)
        size = self.size(tracks, reference)
        own = len(tracks.design.roles.pair) + 1
        axes, fold, start = chain.target.shape[1], tracks.fold(chain.entry), 0
        products = [Product(axes, rounded_up(size, WIDTH), sides=2) for _ in range(tracks.folds)]
        totals = np.zeros((tracks.folds, axes))
        for sides in self.batches(tracks, chain, reference):
            labels = fold[start : (start := start + len(sides[0]))]
            for low, high in pairwise([0, *np.flatnonzero(np.diff(labels)) + 1, len(labels)]):
                products[labels[low]].add(*(Rows.dense(side[low:high]).each() for side in sides))
                totals[labels[low]] += np.einsum("na->a", sides[1][low:high, :, own - 1])
        found = []
        for product, total in zip(products, totals, strict=True):
            square, cross = (matrix[:size, :size] for matrix in product.matrices())
            nuisance = None if reference is None else np.array([cross, cross.T, square])[:, own:]
            found.append(Products(cross[:own, :own], square[:own, :own], total, nuisance))
        return found


@in_place
def _weigh(instruments: Floats, design: Floats, scale: Floats) -> None:
    for n in range(len(scale)):
        for a in range(design.shape[1] if scale[n] < 1 else 0):
            for c in range(design.shape[2]):
                instruments[n, a, c] *= scale[n]
                design[n, a, c] *= scale[n]
