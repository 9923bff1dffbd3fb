"""The fitted noise as random forces that a simulation can draw, with their size at each speed."""

from dataclasses import replace

import numpy as np

from xcollective import thresholds
from xcollective.learn.noise.likelihood import Residual
from xcollective.model.forcing import Direction, Forcing, Lasting
from xcollective.numerics.arrays import Floats, norm, unit_vectors
from xcollective.numerics.significance import chi_square
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.numerics.whitening.process import FREQUENCIES, Process


def forcings(
    residuals: dict[int, Residual], scheme: Scheme, brief: bool = False
) -> tuple[Forcing, ...]:
    """The random behaviour of each kind in the units of the data, or as white noise if `brief`."""
    found = []
    for kind, whitening in enumerate(scheme.whitening):
        each = whitening.along, whitening.processes[-1]
        along, across = (_direction(_brief(p) if brief else p, scheme.step) for p in each)
        forcing = Forcing(along, across, individual=0.0 if brief else whitening.individual)
        found.append(_with_activity(forcing, residuals[kind]) if kind in residuals else forcing)
    return tuple(found)


def _brief(process: Process) -> Process:
    """White noise that gives the same impulses over some ten frames, which are what moves one."""
    lasting = Process((0.0,) * len(process.white), process.lasting).spectrum()
    slow = float(lasting[np.pi / 10 > FREQUENCIES].mean())
    return Process((*process.white[:-1], process.white[-1] + slow))


def _direction(process: Process, step: float) -> Direction:
    lasting = (Lasting(v**0.5, frames * step, rate / step) for v, frames, rate in process.lasting)
    return Direction((process.white[-1] * step) ** 0.5, tuple(lasting))


def _with_activity(forcing: Forcing, residual: Residual) -> Forcing:
    """`forcing`, with the usual speed and the dependence on speed that the innovations show.

    The filter took the force to be of one size, so the variance of its innovations at each speed
    says how far off that was. For brief forces, the right variance at each speed gives the right
    speeds. A force that lasts is instead the cause of an agent's speed, and if it were as quiet
    at rest as it seems, agents would hardly start again. So where those prevail, only
    the overall growth is kept.
    """
    white = np.hypot(forcing.along.white, forcing.across.white)
    if np.hypot.reduce([0, *(force.strength for force in forcing.spells)]) > white:
        growth, speed = _growth_with_speed(residual)
        return replace(forcing, growth=growth, speed=speed)
    shares = [process.tracking_shares.mean() for process in residual.whitening.processes]
    return _profiled(forcing, residual.unscaled, residual.chain.velocity, np.array(shares))


def _profiled(forcing: Forcing, kicks: Floats, velocity: Floats, noise: Floats) -> Forcing:
    """`forcing`, with a profile if the variance of the `kicks` clearly depends on speed.

    A table can follow animals that are still at rest and level off as they move, which no power
    of speed does. `noise` is the share of that variance which is the tracker's, on all axes or
    along and across.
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
    variances = np.outer((weights**2).sum(axis=1), powers.var(axis=0)) + 1e-300
    slight = np.sqrt(((means - 1) ** 2).mean()) < thresholds.LEAST_ACTIVITY
    if (
        slight
        or chi_square(((means - 1) ** 2 / variances).sum(), means.size) > thresholds.CHECK_LEVEL
    ):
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


def _growth_with_speed(residual: Residual) -> tuple[float, float]:
    """The share of the forcing's variance that goes as speed squared, and the RMS speed."""
    square, power = norm(residual.chain.velocity) ** 2, (residual.unscaled**2).mean(axis=1)
    if not square.std() > 0 or not power.any():
        return 0.0, 1.0
    offset, power = square / square.mean() - 1, power / power.mean()
    slope = offset @ power / (offset @ offset)
    error = np.linalg.norm(offset * (power - 1 - slope * offset)) / (offset @ offset)
    if (slope / error) ** 2 < thresholds.SOURCE_PRICE or slope < thresholds.LEAST_GROWTH:
        return 0.0, float(np.sqrt(square.mean()))
    # Tracking noise does not grow, and makes up part of each innovation.
    shares = [1 - process.tracking_shares.mean() for process in residual.whitening.processes]
    growth = min(slope / np.mean(shares), thresholds.MOST_GROWTH)
    return float(growth), float(np.sqrt(square.mean()))
