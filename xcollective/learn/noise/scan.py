"""How well the pair forces of some frames before predict the motion, for each of several lags."""

from dataclasses import dataclass, replace

import numpy as np

from xcollective import thresholds
from xcollective.assemble.estimators.rows import Tracks
from xcollective.assemble.estimators.whitened import Whitened
from xcollective.learn.noise.iterate import NoiseFit
from xcollective.learn.noise.lagged_columns import at_each, condensed
from xcollective.numerics.arrays import Floats, Ints, rounded_up, weighted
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
        filter. What the neighbours add to that cannot. The lead of one frame counts half: it has a
        head start, since the present forces are only forecast.
        """
        leads = (self.gains - self.gains[:, :1])[::2].min(axis=0) / (1 + np.equal(self.lags, 1))
        return leads if self.real else np.zeros(len(leads))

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
        inside = 1 < best < len(self.lags) - 1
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
    table, coefficients, of_position = condensed(noise, tracks)
    alone, late = np.flatnonzero(~table.roles.pair), np.flatnonzero(table.roles.pair)
    wide = tracks.of(at_each(tracks, table, alone, late, np.array(lags) * scheme.step))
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
