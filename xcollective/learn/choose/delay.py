"""How late agents respond to their neighbours."""

from dataclasses import dataclass, replace

import numpy as np

from xcollective import thresholds
from xcollective.assemble.estimators.rows import Roles, Table, Tracks
from xcollective.assemble.estimators.whitened import Whitened
from xcollective.learn.choose.rehearsal import KindFit, Rehearsal, inverse, rejected, settled
from xcollective.numerics.arrays import Floats, Ints, rounded_up
from xcollective.numerics.compiled import compact
from xcollective.numerics.splines.products import Product, Rows
from xcollective.numerics.vector.operands import WIDTH


def with_delay(rehearsal: Rehearsal, room: int, individual: bool) -> Rehearsal:
    """The rehearsal at the delay that the data show, or as it was if they show none.

    Gauss-Newton steps find a delay only from nearby, and an invented alignment or a lasting force
    can make zero a false optimum. So a scan over whole frames comes first.
    """
    scheme, (step, error) = rehearsal.scheme, rehearsal.delay_step
    near = min(step, 2 * scheme.step) if step > thresholds.DELAY_EVIDENCE * error else 0.0
    lags = [0, *(lag for lag in thresholds.DELAYS_TRIED if lag < room * thresholds.DELAY_SHARE)]
    scan = _scanned(rehearsal, lags)
    clear = scan.real and scan.leads.max() > thresholds.SCAN_EVIDENCE
    best = lags[int(scan.leads.argmax())] * scheme.step * scan.real
    # Only a filter with a memory can have absorbed a delay, and so hidden its lead.
    hidden = best * any(one.lasting for one in scheme.whitening)
    if start := best if clear else near or hidden:
        late = settled(_moved(rehearsal, start), room, individual, thresholds.REHEARSAL_ROUNDS)
        step, error = late.delay_step
        shown = late.scheme.delay + min(step, 0) > thresholds.DELAY_EVIDENCE * error
        if shown and not (clear or near):
            # Each filter favours the delay that it was fitted with, so both are heard.
            again = _scanned(late, [0, max(round(late.scheme.delay / scheme.step), 1)]).leads[1]
            shown = (scan.leads.max() + again) / 2 > thresholds.SCAN_EVIDENCE
        if shown:
            return late
    if _alignment(rehearsal) < 0 and (frames := scan.instead_of_alignment):
        late = settled(_moved(rehearsal, frames * scheme.step), room, individual, 1)
        # With the alignment free, the pass could not improve on this delay.
        return replace(late, scheme=replace(late.scheme, refines_delay=False))
    return rehearsal


def _alignment(rehearsal: Rehearsal) -> float:
    """The coefficients of alignment, summed with the weight that the data give each."""
    return sum(
        float(np.diag(fit.square)[own] @ fit.coefficients[own])
        for fit in rehearsal.kinds
        for slot, own in rehearsal.stretches.spec.columns[fit.kind].items()
        if slot.term == "alignment" and not slot.part.evidence_for
    )


def _moved(rehearsal: Rehearsal, delay: float) -> Rehearsal:
    """Ready for a round at this very delay, with no step that was meant for another."""
    kinds = []
    for fit in rehearsal.kinds:
        coefficients = fit.estimate.coefficients.copy()
        coefficients[fit.width + 1] = 0
        kinds.append(replace(fit, estimate=replace(fit.estimate, coefficients=coefficients)))
    return replace(rehearsal, scheme=replace(rehearsal.scheme, delay=delay), kinds=kinds)


@dataclass(frozen=True)
class _Scan:
    """The (2, lags) `gains` of all kernels and of those of position alone, and their `columns`."""

    lags: list[int]
    gains: Floats
    columns: Floats

    @property
    def real(self) -> bool:
        """Whether the kernels predict anything at any lag."""
        level = thresholds.CHECK_LEVEL / len(self.lags)
        return rejected(self.gains[0].max(), self.columns[0], level)

    @property
    def leads(self) -> Floats:
        """How far each lag is ahead of the first, in deviations of a difference by chance."""
        return (self.gains[0] - self.gains[0, 0]) / np.sqrt(4 * self.columns[0])

    @property
    def instead_of_alignment(self) -> float:
        """The delay in frames at which an attraction alone does as well as any fit; else 0.

        To first order, a late attraction is a prompt one with a negative alignment of its own
        shape. Where the data cannot tell them apart, one number is likelier than that coincidence.
        """
        (whole, alone), spared = self.gains, self.columns[0] - self.columns[1]
        best = int(alone.argmax())
        gains_by_delay = np.sqrt(alone[best] - alone[0]) > thresholds.DELAY_EVIDENCE
        enough = not rejected(whole.max() - alone[best], spared, thresholds.SIGNIFICANCE)
        if not (spared and gains_by_delay and enough and best + 1 < len(self.lags)):
            return 0.0
        around = slice(best - 1, best + 2)
        curvature, slope, _ = np.polyfit(self.lags[around], alone[around], 2)
        return float(-slope / (2 * curvature))


def _scanned(rehearsal: Rehearsal, lags: list[int]) -> _Scan:
    each = zip(rehearsal.stretches.tracks(rehearsal.scheme), rehearsal.kinds, strict=True)
    gains, columns = zip(*(_gains(rehearsal, own, fit, lags) for own, fit in each), strict=True)
    return _Scan(lags, np.sum(gains, axis=0), np.sum(columns, axis=0))


def _gains(
    rehearsal: Rehearsal, tracks: Tracks, fit: KindFit, lags: list[int]
) -> tuple[Floats, list[int]]:
    """One kind's share of the gains and the columns of a `_Scan`.

    The environment and the corrections of the filter are fitted anew for each.
    """
    scheme, slots = rehearsal.scheme, rehearsal.stretches.spec.columns[fit.kind]
    means = [own for slot, own in slots.items() if slot.pair and not slot.part.evidence_for]
    alone, social = np.flatnonzero(~fit.table.roles.pair), np.concatenate(means)
    wide = tracks.of(_at_each(tracks, fit.table, alone, social, np.array(lags) * scheme.step))
    reference = np.zeros(len(wide.design.roles.pair))
    estimator, target = Whitened(replace(scheme, refines_delay=False)), len(reference)
    blocks = np.arange(len(alone), target).reshape(len(lags), -1)
    present = blocks[np.abs(np.array(lags) * scheme.step - scheme.delay).argmin()]
    reference[: len(alone)], reference[present] = fit.coefficients[alone], fit.coefficients[social]
    size = estimator.size(wide, reference)
    product = Product(tracks.found.frames.dimension, rounded_up(size, WIDTH))
    for instruments, _ in estimator.batches(wide, estimator.chain(wide), reference):
        product.add(Rows.dense(instruments).each())
    square = product.matrices()[0][:size, :size]
    rest = np.r_[: len(alone), target + 1 : len(square)]
    sets = blocks, blocks[:, ~fit.table.roles.moving[social]]
    gains = [[_explained(square, np.r_[rest, own], target) for own in one] for one in sets]
    return np.array(gains) - _explained(square, rest, target), [one.shape[1] for one in sets]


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
        # A frame at the delay itself is the rule, and a gap takes the nearer end.
        nearest = np.minimum(low + (share > 0.5), np.arange(len(low)))
        out[place[entries]] = place[nearest[entries]]
    moving = np.zeros(len(alone) + len(delays) * len(social), dtype=bool)
    moving[: len(alone) + len(social)] = table.roles.moving[np.r_[alone, social]]
    source = np.r_[alone, np.tile(social, len(delays)), len(table.roles.pair)].astype(np.uint64)
    when = np.r_[0 * alone, np.repeat(np.arange(len(delays)), len(social)), 0].astype(np.uint64)
    roles = Roles(np.zeros_like(moving), moving)
    return _AtEach(table.values, table.place, roles, source, when, earlier)


def _explained(square: Floats, columns: Ints, target: int) -> float:
    """The sum of squares of one column that others explain."""
    score = square[columns, target]
    return float(
        score @ inverse(square[np.ix_(columns, columns)], np.diag(square)[columns]) @ score
    )
