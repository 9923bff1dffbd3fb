"""Windows, lags and stencils, from the position noise and the random forcing."""

from dataclasses import replace

import numpy as np

from xcollective import thresholds
from xcollective.learn.sample import Sample
from xcollective.learn.settings import Settings
from xcollective.numerics.tracks.derivatives import from_screened
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.numerics.tracks.windows import noise_gain, slope_weights


def tuned(sample: Sample, settings: Settings, order: int, method: str) -> Scheme:
    """The scheme for this order and method, with whatever the user did not set chosen."""
    given = tuple(name for name in sample.source.arrays if name in ("velocity", "acceleration"))
    scheme = replace(sample.base.scheme, order=order, method=method, given=given[:order])
    aligns = order == 2 and bool(settings.bases("alignment"))
    scheme = replace(scheme, whole_frames=aligns and bool(sample.measured))
    delay = 0.0 if settings.delay == "auto" else float(settings.delay or 0)
    scheme = replace(scheme, delay=delay, step=sample.step) if delay else scheme
    if method == "direct":
        return scheme
    scheme = replace(scheme, given=sample.measured[: order - 1])
    stencil = _stencil(sample, scheme) if settings.stencil == "auto" else settings.stencil
    scheme = replace(scheme, stencil=float(stencil))
    if method == "lagged":
        # No position in an instrument may also be in its equation.
        least = 2 * scheme.margin + 1
        if settings.lag != "auto" and settings.lag < least:
            raise ValueError(
                f"lag={settings.lag} would let instruments share positions, and so noise, with "
                f"their equations. Use lag={least} or more."
            )
        # Nor may they share a random acceleration that lasts.
        lasting = min(
            sample.roughness.persistence * (order - 1), sample.run_length // thresholds.RUN_PER_LAG
        )
        lag = least + lasting if settings.lag == "auto" else int(settings.lag)
        scheme = replace(scheme, lag=lag, memory=1)
    window = _window(sample, scheme) if settings.window == "auto" else int(settings.window)
    scheme = replace(scheme, window=window)
    if method == "lagged":
        memory = max(
            1, min(window + scheme.margin - 1, sample.run_length // thresholds.RUN_PER_MEMORY)
        )
        scheme = replace(
            scheme, memory=memory if settings.memory == "auto" else int(settings.memory)
        )
    return scheme


def noise_variance(sample: Sample, scheme: Scheme) -> float:
    """The variance that position noise gives to one component of an equation's derivative."""
    if scheme.given:
        return 0.0
    return (sample.roughness.position_noise * noise_gain(scheme, sample.step)) ** 2


def _window(sample: Sample, scheme: Scheme) -> int:
    """The shortest window that brings position noise down to its share, and fits the tracks."""
    room = sample.run_length - replace(scheme, window=0).length
    longest = int(np.clip(room * thresholds.WINDOW_ROOM[scheme.method], 1, thresholds.WINDOWS[-1]))
    windows = [*(window for window in thresholds.WINDOWS if window < longest), longest]
    for window in windows[:-1]:
        trial = replace(scheme, window=window)
        target = from_screened(sample.screened, trial).target
        if len(target) < 2:
            return window
        variance = np.mean([axis.var() for axis in target.T])
        if noise_variance(sample, trial) <= thresholds.NOISE_SHARE[scheme.method] * variance:
            return window
    return windows[-1]


def _stencil(sample: Sample, scheme: Scheme) -> float:
    """The narrowest stencil whose velocities are no more scattered than the true ones.

    A force that is nonlinear in velocity is biased by any excess. Position noise adds scatter,
    and averaging over the stencil removes some that the random forcing had caused.
    """
    if not scheme.margin:
        return 1.0
    roughness, step = sample.roughness, sample.step
    forcing = roughness.acceleration_forcing**2 * step * (scheme.method == "lagged")
    speeds = sample.steps.velocity[sample.steps.linked]
    allowed = thresholds.VELOCITY_NOISE**2 * (np.mean(speeds**2) if len(speeds) else 0)
    widest = min(thresholds.WIDEST_STENCIL, sample.run_length // thresholds.RUN_PER_STENCIL)
    stencils = np.arange(1, max(1, widest) + 0.01, 0.125)
    for stencil in stencils:
        weights = slope_weights(stencil)
        # The share of the estimate that comes after each position, and so feels a kick there.
        later = np.append(np.cumsum(np.cumsum(weights[:0:-1]))[::-1], 0)
        kept = ((later[1:] ** 2 + later[1:] * later[:-1] + later[:-1] ** 2) / 3).sum()
        removed = forcing * (len(weights) // 2 - kept)
        if (roughness.position_noise / step) ** 2 * (weights @ weights) <= removed + allowed:
            return float(stencil)
    return float(stencils[-1])
