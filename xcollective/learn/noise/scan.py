"""How well the pair forces of some frames before predict the motion, for each of several lags."""

from dataclasses import dataclass, replace

import numpy as np

from xcollective import thresholds
from xcollective.assemble.estimators.rows import Roles, Table, Tracks
from xcollective.assemble.estimators.whitened import Whitened
from xcollective.learn.noise.iterate import NoiseFit
from xcollective.numerics.arrays import Floats, Ints, rounded_up
from xcollective.numerics.compiled import compact
from xcollective.numerics.regression import least_residual
from xcollective.numerics.significance import chi_square
from xcollective.numerics.splines.products import Product, Rows
from xcollective.numerics.vector.operands import WIDTH


@dataclass(frozen=True)
class Scan:
    """The (2, lags) `gains` of all kernels and of those of position alone, and their `columns`."""

    lags: list[int]
    gains: Floats
    columns: Floats

    @property
    def real(self) -> bool:
        """Whether the kernels predict anything at any lag."""
        level = thresholds.CHECK_LEVEL / len(self.lags)
        return chi_square(self.gains[0].max(), self.columns[0]) < level

    @property
    def leads(self) -> Floats:
        """How far each lag is ahead of the first, in deviations of a difference by chance."""
        return (self.gains[0] - self.gains[0, 0]) / np.sqrt(4 * self.columns[0])

    @property
    def longest(self) -> float:
        """The frames beyond which every lag is a deviation behind the first; 0 with no force."""
        leads = self.leads
        last = int(np.flatnonzero(leads > -1)[-1])
        edge = np.interp(1, -leads[last : last + 2], self.lags[last : last + 2])
        return float(edge) * self.real

    @property
    def instead_of_alignment(self) -> float:
        """The delay in frames at which an attraction alone does as well as any fit; else 0.

        To first order, a late attraction is a prompt one with a negative alignment of its own
        shape. Where the data cannot tell them apart, one number is likelier than that coincidence.
        """
        (whole, alone), spared = self.gains, self.columns[0] - self.columns[1]
        best = int(alone.argmax())
        gains_by_delay = alone[best] - alone[0] > thresholds.DELAY_EVIDENCE**2
        enough = chi_square(whole.max() - alone[best], spared) > thresholds.SIGNIFICANCE
        inside = best + 1 < len(self.lags)
        return self.peak(1)[0] if spared and gains_by_delay and enough and inside else 0.0

    def peak(self, row: int = 0) -> tuple[float, float]:
        """Where a row of the gains peaks, and how far from there it has fallen by one deviation."""
        gains, lags = self.gains[row], np.array(self.lags, dtype=float)
        best = int(gains.argmax())
        if not 0 < best < len(lags) - 1:
            return float(lags[best]), float(np.ptp(lags[max(best - 1, 0) : best + 2]))
        curvature, slope, _ = np.polyfit(lags[best - 1 : best + 2], gains[best - 1 : best + 2], 2)
        fall = np.sqrt(4 * self.columns[row])
        return float(-slope / (2 * curvature)), float(np.sqrt(fall / -curvature))


def scan_lags(
    noise: NoiseFit, lags: list[int], own_past: bool = False, averages: bool = False
) -> Scan:
    """The scan over these whole frames, all under one noise. The first is 0.

    With `own_past`, kernels count only for what they add to the agent's own velocity at those lags.
    Instruments that are `averages` lag by some frames, and every delay seems that much less.
    """
    estimator = Whitened(replace(noise.scheme, refines_delay=False), averages=averages)
    each = (_gains(noise, estimator, tracks, lags, own_past) for tracks in noise.pilot.tracks())
    gains, columns = zip(*each, strict=True)
    return Scan(lags, np.sum(gains, axis=0), np.sum(columns, axis=0))


def lead_of_delay(noise: NoiseFit, own_past: bool = False) -> float:
    """How far its own delay, in whole frames, is ahead of none."""
    frames = max(round(noise.scheme.delay / noise.scheme.step), 1)
    return float(scan_lags(noise, [0, frames], own_past).leads[1])


def _gains(
    noise: NoiseFit, estimator: Whitened, tracks: Tracks, lags: list[int], own_past: bool
) -> tuple[Floats, list[int]]:
    """One kind's share of the gains and the columns of a `Scan`.

    The environment and the corrections of the filter are fitted anew for each.
    """
    scheme, slots = noise.scheme, noise.pilot.spec.columns[tracks.kind]
    table, coefficients = noise.tables[tracks.kind], noise.pilot.coefficients[tracks.kind]
    means = [own for slot, own in slots.items() if slot.pair and not slot.part.evidence_for]
    alone, social = np.flatnonzero(~table.roles.pair), np.concatenate(means)
    late = np.r_[social, alone[table.roles.moving[alone] & own_past]]
    wide = tracks.of(_at_each(tracks, table, alone, late, np.array(lags) * scheme.step))
    reference = np.zeros(len(wide.design.roles.pair))
    target = len(reference)
    blocks, past = np.hsplit(np.arange(len(alone), target).reshape(len(lags), -1), [len(social)])
    present = blocks[np.abs(np.array(lags) * scheme.step - scheme.delay).argmin()]
    reference[: len(alone)], reference[present] = coefficients[alone], coefficients[social]
    size = estimator.size(wide, reference)
    product = Product(tracks.found.frames.dimension, rounded_up(size, WIDTH))
    for instruments, _ in estimator.batches(wide, estimator.chain(wide), reference):
        product.add(Rows.dense(instruments).each())
    square, rest = product.matrices()[0], np.r_[: len(alone), past[1:].ravel(), target + 1 : size]

    def left(own: Ints) -> float:
        return least_residual(square[np.ix_(*[np.r_[rest, own, target]] * 2)])

    sets = blocks, blocks[:, ~table.roles.moving[social]]
    gains = left(rest[:0]) - np.array([[left(own) for own in one] for one in sets])
    return gains, [one.shape[1] for one in sets]


@dataclass(frozen=True)
class _AtEach(Table):
    """Column c of a row is the table's column ``source[c]`` of row ``earlier[row, when[c]]``."""

    source: Ints
    when: Ints
    earlier: Ints

    def rows(self, rows: Ints) -> Rows:
        """The design at these rows of the frames. The whole of it would take much memory."""
        out = np.empty((len(rows), self.values.shape[1], len(self.source)))
        _gather(out, self.values, self.earlier.take(self.place[rows], 0), self.when, self.source)
        return Rows.dense(out)


@compact
def _gather(out: Floats, values: Floats, rows: Ints, when: Ints, source: Ints) -> None:
    for n in range(len(out)):
        for c in range(out.shape[2]):
            row, column = rows[n, when[c]], source[c]
            for a in range(out.shape[1]):
                out[n, a, c] = values[row, a, column]


def _at_each(tracks: Tracks, table: Table, alone: Ints, social: Ints, delays: Floats) -> Table:
    """The columns `alone`, and then the `social` ones at each delay. The first is 0."""
    found = tracks.found
    own = found.frames.core & (found.frames.kind == tracks.kind)
    entries, place = np.flatnonzero(own[found.rows]), table.place[found.rows]
    earlier = np.zeros((len(table.values), len(delays)), np.uint64)
    for out, delay in zip(earlier.T, delays, strict=True):
        low, share = found.earlier(delay)
        # A gap at the delay takes its nearer end, and rounding must not break a tie.
        nearest = np.minimum(low + (share > 0.5 + 1e-6), np.arange(len(low)))
        out[place[entries]] = place[nearest[entries]]
    moving = np.zeros(len(alone) + len(delays) * len(social), dtype=bool)
    moving[: len(alone) + len(social)] = table.roles.moving[np.r_[alone, social]]
    source = np.r_[alone, np.tile(social, len(delays)), len(table.roles.pair)].astype(np.uint64)
    when = np.r_[0 * alone, np.repeat(np.arange(len(delays)), len(social)), 0].astype(np.uint64)
    roles = Roles(np.zeros_like(moving), moving)
    return _AtEach(table.values, table.place, roles, source, when, earlier)
