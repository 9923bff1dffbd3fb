"""The size of the random force at each speed, by which resting animals can rest."""

from dataclasses import replace

import numpy as np

from xcollective import thresholds
from xcollective.assemble.estimators.rows import Tracks
from xcollective.assemble.estimators.whitened import Whitened
from xcollective.learn.choose.rehearsal import rejected
from xcollective.learn.choose.residual import Residual, growth_with_speed
from xcollective.model.forcing import Direction, Forcing
from xcollective.numerics.arrays import Floats, norm, unit_vectors
from xcollective.numerics.whitening.process import Process


def with_activity(forcing: Forcing, residual: Residual) -> Forcing:
    """`forcing`, with the usual speed and the dependence on speed that the innovations show.

    The filter took the force to be of one size, so the variance of its innovations at each speed
    says how far off that was. For brief forces, the right variance at each speed gives the right
    speeds. A force that lasts is instead the cause of an agent's speed, and if it were as quiet
    at rest as it seems, agents would hardly start again. So where those prevail, only
    the overall growth is kept.
    """
    white = np.hypot(forcing.along.white, forcing.across.white)
    if np.hypot.reduce([0, *(spell.strength for spell in forcing.spells)]) > white:
        growth, speed = growth_with_speed(residual)
        return replace(forcing, growth=growth, speed=speed)
    shares = [_noise_share(process) for process in residual.whitening.processes]
    return _profiled(forcing, residual.innovations, residual.chain.velocity, np.array(shares))


def white_forcing(estimator: Whitened, forces: Tracks, noise: float) -> Forcing | None:
    """The white noise that accounts for what second-order `forces` leave; None if runs are short.

    It is measured on impulses over several frames. Those are what moves an agent, whereas `noise`
    in its position and the sway of its body cancel within them.
    """
    from scipy.ndimage import correlate1d

    chain, scheme, reach = estimator.chain(forces), estimator.scheme, thresholds.IMPULSE_FRAMES
    left = estimator.columns(forces, chain, slice(None)) @ np.array([-1.0, -1.0, 1.0])
    run, lasts = np.cumsum(chain.first), (scheme.step * (chain.span + chain.back) / 2)[:, None]
    whole = reach + np.flatnonzero(run[2 * reach :] == run[: -2 * reach])
    if len(whole) < thresholds.PROFILE_EQUATIONS:
        return None

    def summed(values: Floats, weights: Floats) -> Floats:
        return correlate1d(values, weights, axis=0)[whole]

    window, frames = np.bartlett(2 * reach + 1), forces.found.frames
    spans = summed(lasts, window**2)
    impulses = summed(left * lasts, window) / np.sqrt(spans)
    velocity = summed(frames.column("velocity")[forces.found.rows[chain.entry]], window) / reach
    variances = _powers(impulses, velocity).mean(axis=0)
    # A triangle's second difference is 1, −2 and 1 over its reach.
    tracking = 0.0 if scheme.given else 6 * (noise / scheme.step / reach) ** 2 / spans.mean()
    shares = np.minimum(tracking / (variances + 1e-300), 1 - thresholds.QUIETEST)
    along, across = (Direction(float(s)) for s in np.sqrt(variances * (1 - shares)))
    return _profiled(Forcing(along, across), impulses, velocity, shares, overlap=reach)


def _profiled(
    forcing: Forcing, kicks: Floats, velocity: Floats, noise: Floats, overlap: int = 1
) -> Forcing:
    """`forcing`, with a profile if the variance of the `kicks` clearly depends on speed.

    A table can follow animals that are still at rest and level off as they move, which no power
    of speed does. `noise` is the share of that variance which is the tracker's, on all axes or
    along and across. Each kick has a part in `overlap` rows.
    """
    speed = norm(velocity)
    forcing = replace(forcing, speed=float(np.sqrt(np.mean(speed**2))) or 1.0)
    size = min(thresholds.PROFILE_SPEEDS, len(speed) // thresholds.PROFILE_EQUATIONS)
    knots = np.unique(np.quantile(speed, (np.arange(size) + 0.5) / max(size, 1)))
    if len(knots) < 2:
        return forcing
    weights = np.array([np.interp(speed, knots, unit) for unit in np.eye(len(knots))])
    # Kicks that went into a speed have a mean at that speed, which is not part of their size.
    heading = unit_vectors(velocity)
    means = weights @ np.einsum("na,na->n", kicks, heading) / weights.sum(axis=1)
    kicks = kicks - (means @ weights)[:, None] * heading
    powers = _powers(kicks, velocity) if len(noise) > 1 else norm(kicks)[:, None] ** 2
    powers /= powers.mean(axis=0) + 1e-300
    weights /= weights.sum(axis=1, keepdims=True)
    means = weights @ powers
    variances = overlap * np.outer((weights**2).sum(axis=1), powers.var(axis=0)) + 1e-300
    slight = np.sqrt(((means - 1) ** 2).mean()) < thresholds.LEAST_ACTIVITY
    if slight or not rejected(((means - 1) ** 2 / variances).sum(), means.size):
        return forcing
    factors = np.maximum((means - noise) / (1 - noise), thresholds.QUIETEST)
    factors /= factors.mean(axis=0)
    return replace(forcing, profile=tuple(zip(knots, factors[:, 0], factors[:, -1], strict=True)))


def _powers(kicks: Floats, velocity: Floats) -> Floats:
    """The (n, 2) squares along the heading and on each axis across it, alike where it has none."""
    whole, axes = norm(kicks) ** 2, kicks.shape[1]
    along = np.einsum("na,na->n", kicks, unit_vectors(velocity)) ** 2
    along = np.where(velocity.any(axis=1), along, whole / axes)
    return np.column_stack([along, (whole - along).clip(0) / (axes - 1) if axes > 1 else along])


def _noise_share(process: Process) -> float:
    """About how much of each innovation's variance is tracking error."""
    tracking = Process((process.white[0], *[0.0] * process.order))
    return float(np.mean(tracking.spectrum() / process.spectrum()))
