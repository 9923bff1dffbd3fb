"""Motion in steps that all replicates share: with random forces, a delay or an arena."""

import numpy as np

from xcollective.numerics.arrays import Floats
from xcollective.simulate.integrate import (
    DIVERGED,
    WINDOW,
    diverged,
    size,
    spread,
    step_budget,
    too_stiff,
)
from xcollective.simulate.motion import Motion
from xcollective.simulate.random_forces import RandomForces

#: A step lasts at most this share of the time in which the forces respond. A rate of
#: decay is then biased by under 1%.
RESOLUTION = 0.2


def integrate_forced(
    motion: Motion, chance: RandomForces, time: Floats, longest: float, exact: bool = False
) -> Floats:
    """States (replicate, time, order, agent, dim), in steps no longer than `longest`.

    Each step's length is set before its noise is drawn, since rejecting steps would bias the
    noise. If `exact` there is no noise: steps are finer, and the derivative follows the state.
    """
    start, span = motion.state, time[-1] - time[0]
    resolution, recording = RESOLUTION / (4 if exact else 1), motion.model.recording
    enough = recording.step / 2 if recording and not chance.white else 0.0

    def reported(state: Floats, now: float) -> Floats:
        return np.hstack([state, motion.rate_at(state, now)[:, -1:]]) if exact else state

    first, state = reported(start, time[0]), start
    out = np.empty((len(start), len(time), *first.shape[1:]))
    out[:, 0] = first
    motion.record()
    if len(time) == 1:
        return out
    reach = spread(start)[:, 0] + (chance.largest(span)) * span ** start.shape[1]
    reach += size(motion.rate_at(start, time[0])) @ span ** np.arange(1, start.shape[1] + 1)
    response = advance(motion, chance, start, time[0], 1e-3 * (time[1] - time[0]))[1]
    steps, judged_at, spans = 0, time[0], span ** np.arange(start.shape[1])
    for frame in range(1, len(time)):
        left = time[frame] - time[frame - 1]
        while left > 0:
            step = left / np.ceil(
                max(1.0, left * _pace(response.max(), resolution, enough), left / longest - 1e-6)
            )
            state, latest = advance(motion, chance, state, time[frame] - left, step)
            # An average, so that one crossing of a jump in a force does not stall the run.
            response += (np.minimum(latest, 2 / step) - response) / 4
            left -= step
            now = time[frame] - left
            # Within an arena only the velocities can run away.
            if not (tame := size(state - start) @ spans <= DIVERGED * reach).all():
                raise diverged(int(tame.argmin()), now)
            if (steps := steps + 1) % (10 * WINDOW) == 0:
                if now - judged_at < min(span / step_budget(time), longest) * WINDOW:
                    raise too_stiff(int(response.argmax()), now, step)
                judged_at = now
        out[:, frame] = reported(state, time[frame])
        motion.record()
    return out


def _pace(response: float, resolution: float, enough: float) -> float:
    """Steps in a unit of time. Only stability is a reason for steps that are under `enough`.

    Slow agents, whose heading swings, would otherwise set a pace far beyond what was filmed.
    """
    pace = response / resolution
    return max(min(pace, (1 - 1e-9) / enough), response) if enough else pace


def advance(
    motion: Motion, chance: RandomForces, state: Floats, now: float, step: float
) -> tuple[Floats, Floats]:
    """One step of Rößler's SRA1, and how quickly each replicate's forces responded in it.

    For white noise the scheme has strong order 1.5. Positions get the exact integral of the noise.
    """
    first = motion.rate_at(state, now)
    kick, early = chance.draw(state, first, step)
    shift = 0.75 * step * first
    shift[:, -1] += early
    change = motion.rate_at(state + shift, now + 0.75 * step, passing=True) - first
    after = state + step * (first + 2 / 3 * change)
    after[:, -1] += kick
    # The λ with |Δf| = λ|Δx| at order 1, and |Δf| = λ|Δv| + λ²|Δx| at order 2.
    force, moved = size(change[:, -1]), size(shift)
    linear, square = moved[:, -1], moved[:, 0] * (state.shape[1] - 1)
    response = 2 * force / (linear + np.sqrt(linear**2 + 4 * square * force) + 1e-300)
    return motion.constrained(after, state, now, step), np.where(np.isfinite(response), response, 0)
