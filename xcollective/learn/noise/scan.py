"""How well the pair forces of some frames before predict the motion, for each of several lags."""

from dataclasses import dataclass, replace

import numpy as np

from xcollective import thresholds
from xcollective.assemble.estimators.rows import Roles, Table, Tracks
from xcollective.assemble.estimators.whitened import Whitened
from xcollective.learn.noise.iterate import NoiseFit
from xcollective.numerics.arrays import Bools, Floats, Ints, rounded_up, unit_vectors, weighted
from xcollective.numerics.compiled import compact
from xcollective.numerics.regression import explained
from xcollective.numerics.significance import chi_square
from xcollective.numerics.splines.products import Product, Rows
from xcollective.numerics.vector.operands import WIDTH


@dataclass(frozen=True)
class Scan:
    """The (3, lags) `gains` in deviance, and the number of `columns` behind each row.

    A gain leaves out what each fold explains of itself alone: chance, or a few wild steps.
    The rows are for all kernels, for those of position alone, and for what all kernels add to the
    agent's own earlier velocities.
    """

    lags: list[int]
    gains: Floats
    columns: Floats

    @property
    def real(self) -> bool:
        """Whether the kernels predict anything at any lag."""
        level = thresholds.CHECK_LEVEL / len(self.lags)
        return chi_square(self.gains[0].max() + self.columns[0], self.columns[0]) < level

    @property
    def leads(self) -> Floats:
        """How far each lag is ahead of the first, with and without the agent's own past.

        A late alignment holds the agent's own earlier velocity, and so makes up for any flaw in the
        filter. What the neighbours add to that cannot.
        """
        return (self.gains - self.gains[:, :1])[::2].min(axis=0) if self.real else 0 * self.gains[0]

    @property
    def longest(self) -> float:
        """The frames beyond which every lag is a deviation behind the first; 0 with no force."""
        leads = (self.gains[0] - self.gains[0, 0]) / np.sqrt(4 * self.columns[0])
        last = int(np.flatnonzero(leads > -1)[-1])
        edge = np.interp(1, -leads[last : last + 2], self.lags[last : last + 2])
        return float(edge) * self.real

    @property
    def instead_of_alignment(self) -> bool:
        """Whether at some delay an attraction alone does as well as any fit.

        To first order, a late attraction is a prompt one with a negative alignment of its own
        shape. Where the data cannot tell them apart, one number is likelier than that coincidence.
        """
        (whole, alone, _), spared = self.gains, self.columns[0] - self.columns[1]
        best = int(alone.argmax())
        gains_by_delay = alone[best] - alone[0] > thresholds.DELAY_EVIDENCE**2
        enough = chi_square(whole.max() - alone[best] + spared, spared) > thresholds.SIGNIFICANCE
        inside = best + 1 < len(self.lags)
        return bool(spared and gains_by_delay and enough and inside)

    def peak(self, row: int = 0) -> tuple[float, float]:
        """Where a row of the gains peaks, and how far from there it has fallen by one deviation."""
        gains, lags = self.gains[row], np.array(self.lags, dtype=float)
        best = int(gains.argmax())
        if not 0 < best < len(lags) - 1:
            return float(lags[best]), float(np.ptp(lags[max(best - 1, 0) : best + 2]))
        curvature, slope, _ = np.polyfit(lags[best - 1 : best + 2], gains[best - 1 : best + 2], 2)
        fall = np.sqrt(4 * self.columns[row])
        return float(-slope / (2 * curvature)), float(np.sqrt(fall / -curvature))


def scan_lags(noise: NoiseFit, lags: list[int]) -> Scan:
    """The scan over these whole frames, all under one noise. The first is 0.

    No instrument is averaged: it would lag by some frames, and every delay seem that much less.
    """
    estimator = Whitened(replace(noise.scheme, refines_delay=False), averages=False)
    each = (_gains(noise, estimator, tracks, lags) for tracks in noise.pilot.tracks())
    gains, columns = zip(*each, strict=True)
    return Scan(lags, np.sum(gains, axis=0), np.sum(columns, axis=0))


def _gains(
    noise: NoiseFit, estimator: Whitened, tracks: Tracks, lags: list[int]
) -> tuple[Floats, list[int]]:
    """One kind's share of the gains and the columns of a `Scan`.

    The environment and the corrections of the filter are fitted anew for each.
    """
    scheme = noise.scheme
    table, coefficients, of_position = _condensed(noise, tracks)
    alone, late = np.flatnonzero(~table.roles.pair), np.flatnonzero(table.roles.pair)
    wide = tracks.of(_at_each(tracks, table, alone, late, np.array(lags) * scheme.step))
    wide.folds = thresholds.FOLDS
    reference = np.zeros(len(wide.design.roles.pair))
    target = len(reference)
    blocks = np.arange(len(alone), target).reshape(len(lags), -1)
    present = blocks[np.abs(np.array(lags) * scheme.step - scheme.delay).argmin()]
    reference[: len(alone)], reference[present] = coefficients[alone], coefficients[late]
    square, scores = _summed(estimator, wide, reference)
    rest = np.r_[: len(alone), target + 1 : len(square)]
    products, signs = np.column_stack([square[:, target], scores]), [1, *[-1] * scores.shape[1]]

    def gains(sets: Ints, given: Ints) -> Floats:
        each = (np.r_[given, own] for own in (given[:0], *sets))
        held = np.array([explained(square[np.ix_(own, own)], products[own]) for own in each])
        return (held[1:] - held[0]) @ signs

    kernels, past = blocks[:, : len(of_position)], blocks[1:, len(of_position) :].ravel()
    rows = (kernels, rest), (kernels[:, of_position], rest), (kernels, np.r_[rest, past])
    return np.array([gains(*row) for row in rows]), [sets.shape[1] for sets, _ in rows]


def _summed(estimator: Whitened, tracks: Tracks, reference: Floats) -> tuple[Floats, Floats]:
    """The products of the instruments with each other, and with each fold's residual."""
    chain, size, start = estimator.chain(tracks), estimator.size(tracks, reference), 0
    product = Product(tracks.found.frames.dimension, rounded_up(size, WIDTH))
    fold, scores = tracks.fold(chain.entry), np.zeros((size, tracks.folds))
    for instruments, design in estimator.batches(tracks, chain, reference):
        product.add(Rows.dense(instruments).each())
        labels = fold[start : (start := start + len(design))]
        each = np.einsum("nac,na->cn", instruments, weighted(design, np.append(-reference, 1)))
        scores += each[:size] @ (labels[:, None] == np.arange(tracks.folds))
    return product.matrices()[0][:size, :size], scores


def _condensed(noise: NoiseFit, tracks: Tracks) -> tuple[Table, Floats, Bools]:
    """The columns to scan, their coefficients, and which of the kernels' are of position alone.

    They are the environment, the kernels with one column for each fitted view, and the agent's
    own velocity and heading.
    """
    table, fitted = noise.tables[tracks.kind], noise.pilot.coefficients[tracks.kind]
    slots, unit = noise.pilot.spec.columns[tracks.kind], np.eye(len(fitted))
    views = {slot: own for slot, own in slots.items() if slot.pair and slot.part.evidence_for}
    plain = np.concatenate([own for slot, own in slots.items() if slot not in views])
    plain = plain[np.argsort(table.roles.pair[plain], kind="stable")]
    means = {slot.term: slot for slot in slots if slot.pair and slot not in views}
    seen = {slot.term: np.zeros(len(fitted)) for slot in views}
    for slot, own in views.items():
        seen[slot.term][own] = fitted[own]
    mixing = np.column_stack([unit[:, plain], *seen.values(), np.zeros((len(fitted), 3))])
    values, frames = weighted(table.values, mixing), tracks.found.frames
    if frames.velocity is not None and noise.scheme.order == 2:
        rows = np.flatnonzero(table.place >= 0)
        velocity = np.nan_to_num(frames.velocity[rows])
        values[table.place[rows], :, -3:-1] = np.dstack([velocity, unit_vectors(velocity)])
    more = np.ones(len(seen) + 2, dtype=bool)
    roles = Roles(np.r_[table.roles.pair[plain], more], np.r_[table.roles.moving[plain], more])
    still = ~table.roles.moving[plain][table.roles.pair[plain]]
    of_position = np.array([*still, *(not means[term].moving for term in seen)])
    coefficients = np.r_[fitted[plain], np.ones(len(seen)), 0, 0]
    return Table(values, table.place, roles), coefficients, of_position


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
    place = table.place[found.rows]
    entries = np.flatnonzero(place >= 0)
    earlier = np.zeros((len(table.values), len(delays)), np.uint64)
    for out, delay in zip(earlier.T, delays, strict=True):
        low, share = found.earlier(delay)
        # A gap at the delay takes its nearer end, and rounding must not break a tie.
        nearest = np.minimum(low + (share > 0.5 + 1e-6), np.arange(len(low)))
        out[place[entries]] = np.maximum(place[nearest[entries]], 0)
    moving = np.zeros(len(alone) + len(delays) * len(social), dtype=bool)
    moving[: len(alone) + len(social)] = table.roles.moving[np.r_[alone, social]]
    source = np.r_[alone, np.tile(social, len(delays)), len(table.roles.pair)].astype(np.uint64)
    when = np.r_[0 * alone, np.repeat(np.arange(len(delays)), len(social)), 0].astype(np.uint64)
    roles = Roles(np.zeros_like(moving), moving)
    return _AtEach(table.values, table.place, roles, source, when, earlier)
