"""Position noise and random forcing, told apart by how roughness grows with the lag.

The third divided difference of a coordinate over points ℓ steps apart removes any steady
velocity or acceleration. On even steps, with τ = ℓ·dt, the variance of what is left is

    20 s²  +  6 σ₁² τ  +  σ₂² τ³  +  j² τ⁶

for position noise s, white noise of strength σ₁ in the velocity or σ₂ in the acceleration,
and a smooth jerk j. Each has its own power of τ, so a non-negative fit separates them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xcollective.numerics.arrays import Floats
from xcollective.numerics.tracks.steps import Steps

LAGS = np.array([1, 2, 3, 4, 6, 8, 12])


@dataclass(frozen=True)
class Roughness:
    """What makes tracks rough, per axis.

    Attributes
    ----------
    position_noise : float
        The standard deviation s of independent errors in position.
    velocity_forcing, acceleration_forcing : float
        σ₁ and σ₂. Smooth motion with abrupt events also raises the latter.
    brownian_share : float
        The share of the variance that σ₁ explains at a middle lag, against that of the
        smoother terms: near 1 for first-order random motion.
    persistence : int
        The steps over which random accelerations stay alike, as they do after smoothing; 0 if
        they are white, or if the motion is smooth at every lag.
    """

    position_noise: float = 0.0
    velocity_forcing: float = 0.0
    acceleration_forcing: float = 0.0
    brownian_share: float = 0.0
    persistence: int = 0


def roughness(sample: Sequence[Steps], step: float) -> Roughness:
    """Estimate it from steps with their jumps cut; `step` is the typical time between frames."""
    found = [_third_differences(steps, step) for steps in sample]
    lags, variances, spans = [], [], []
    for index, lag in enumerate(LAGS):
        values = np.concatenate([part[index][0] for part in found] or [np.empty(0)])
        if len(values) >= 8 * lag and (variance := _variance(values)) > 0:
            lags.append(lag)
            variances.append(variance)
            spans.append(np.concatenate([part[index][1] for part in found]).mean())
    if not lags:
        return Roughness()
    if not np.isfinite(variances).all():
        raise ValueError(
            "Some steps are too large to compute with. Look for a huge coordinate, such as a "
            "tracker's mark for 'not seen', and set it to NaN or use outliers='auto'."
        )
    span = np.array(spans)
    columns = np.stack([np.full(len(span), 20.0), 6 * span, span**3, span**6], axis=1)
    # Long lags also feel the forces themselves, so they count less.
    weight = 1 / np.array(lags, dtype=float) ** 1.5
    size = _fitted(columns, np.array(variances), weight, [0, 2, 1, 3])
    # Damping bends the τ³ law in a way that σ₁ would take up, so σ₂ is fitted without it.
    second_order = _fitted(columns, np.array(variances), weight, [0, 2, 3])
    shares = columns * size
    powers = np.diff(np.log(variances)) / np.diff(np.log(span))
    middle = shares[min(3, len(lags) - 1)]
    return Roughness(
        position_noise=float(np.sqrt(size[0])),
        velocity_forcing=float(np.sqrt(size[1] / step)),
        acceleration_forcing=float(np.sqrt(second_order[2] / step**3)),
        brownian_share=float(middle[1] / middle[1:].sum()) if middle[1] > 0 else 0.0,
        persistence=int(lags[np.argmax(powers < 3.4)] - 1) if len(powers) else 0,
    )


def _fitted(columns: Floats, variances: Floats, weight: Floats, wanted: list[int]) -> Floats:
    """The size of each `wanted` column, as many of them as the lags can determine."""
    from scipy.optimize import nnls

    used, size = wanted[: max(1, len(variances) - 1)], np.zeros(columns.shape[1])
    relative = columns[:, used] / variances[:, None]
    scale = relative.max(axis=0)
    size[used] = nnls(relative / scale * weight[:, None], weight)[0] / scale
    return size


def _third_differences(steps: Steps, step: float) -> list[tuple[Floats, Floats]]:
    """For each lag: the differences, scaled as on even steps, and their spacing in steps."""
    linked = steps.linked[:, None]
    path = np.cumsum(np.where(linked, steps.offset, 0.0), axis=0) - steps.offset * linked
    clock = np.cumsum(steps.duration / step) - steps.duration / step
    after = steps.room[1]
    found = []
    for lag in LAGS:
        points = np.flatnonzero(after >= 3 * lag) + lag * np.arange(4)[:, None]
        t = clock[points]
        weights = np.stack(
            [1 / np.prod([t[a] - t[b] for b in range(4) if b != a], axis=0) for a in range(4)]
        )
        weights *= np.sqrt(20 / (weights**2).sum(axis=0))
        values = sum(weights[a, :, None] * path.take(points[a], axis=0) for a in range(4))
        found.append((np.ravel(values), (t[3] - t[0]) / 3))
    return found


def _variance(values: Floats) -> float:
    """The mean square, with the largest 1% capped so that missed jumps cannot rule it."""
    squares = values**2
    return float(np.minimum(squares, np.quantile(squares, 0.99)).mean() / 0.982)


def single_precision(position: Floats, lengths: Floats) -> float:
    """The grid to which float32 rounded these positions, if it matters to such steps; else 0."""
    if not lengths.any() or (position != position.astype(np.float32)).any():
        return 0.0
    grid = float(np.spacing(np.float32(np.abs(position).max())))
    used = (position % (2 * grid) == grid).any()  # Whole numbers are exact in float32 too.
    return grid if used and 100 * grid > np.median(lengths[lengths > 0]) else 0.0
