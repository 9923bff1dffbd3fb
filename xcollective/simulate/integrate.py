"""Many copies of one differential equation, each with its own adaptive step.

A state is (replicate, order, agent, dim): positions, then at order 2 velocities. A solver
with one step for all would slow every replicate to the pace of whichever is crossing a jump.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xcollective.numerics.arrays import Floats, Ints

#: The rate of change of the states of the replicates with these indices, at these times.
Rate = Callable[[Floats, Ints, Floats], Floats]

#: The error allowed in one step, as a share of the group's size or speed.
TOLERANCE = 1e-8
#: How far the tolerance gives way where agents slide along a jump in a force.
LOOSEST = 1e-4
#: The pace of a replicate is judged after this many steps.
WINDOW = 150
#: Growth by this factor counts as divergence.
DIVERGED = 1e9


class SimulationError(ValueError):
    """A model's motion diverges, or is too stiff to follow."""


def step_budget(time: Floats) -> int:
    """The number of steps that a run over `time` may take at an even pace."""
    return 10_000 + 50 * len(time)


def diverged(replicate: int, time: float) -> SimulationError:
    """The error for motion that runs away."""
    return SimulationError(
        f"The simulation diverges near time {time:.6g}, in replicate {replicate}. Simulate a "
        "shorter time, or start closer to the states that the model was fitted on."
    )


def too_stiff(replicate: int, time: float, step: float) -> SimulationError:
    """The error for motion that needs too many steps."""
    return SimulationError(
        f"The simulation is too stiff, or diverges, near time {time:.6g}: replicate {replicate} "
        f"needs steps of {step:.2g}. Simulate a shorter time or more frames, or use a smoother "
        "model."
    )


def size(values: Floats) -> Floats:
    """The root mean square over (agent, dim)."""
    *_, agents, axes = values.shape
    return np.sqrt(np.einsum("...ia,...ia->...", values, values) / (agents * axes))


def spread(state: Floats) -> Floats:
    """The (replicate, order) size of each group about its first agent, and its speed."""
    sizes = size(state)
    sizes[:, 0] = size(state[:, 0] - state[:, 0, :1])
    return sizes


@dataclass
class _Runs:
    """The replicates that have not reached the last time."""

    index: Ints
    now: Floats
    step: Floats
    state: Floats
    slope: Floats
    scale: Floats
    limit: Floats
    tolerance: Floats
    judged_at: Floats

    def take(self, keep: np.ndarray) -> "_Runs":
        return _Runs(**{name: values[keep] for name, values in vars(self).items()})


def integrate(given: Rate, start: Floats, time: Floats) -> tuple[Floats, float]:
    """States (replicate, time, order, agent, dim) by the Dormand-Prince method.

    Also returns the loosest tolerance that was needed to keep moving.
    """
    time, origin = time - time[0], time[0]

    def rate(state: Floats, index: Ints, now: Floats) -> Floats:
        return given(state, index, origin + now)

    out = np.empty((len(start), len(time), *start.shape[1:]))
    out[:, 0] = start
    runs, loosest, steps = _first_runs(rate, start, time[-1]), TOLERANCE, 0
    while (going := runs.now < time[-1]).any():
        runs = runs if going.all() else runs.take(going)
        _attempt(rate, runs, time, out)
        if (wild := runs.scale[:, 0] > runs.limit).any():
            raise diverged(runs.index[wild][0], origin + runs.now[wild][0])
        if (steps := steps + 1) % WINDOW == 0:
            slow = runs.now - runs.judged_at < time[-1] * WINDOW / step_budget(time)
            slow &= runs.now < time[-1]
            if (stuck := slow & (runs.tolerance > LOOSEST / 2)).any():
                first = stuck.argmax()
                raise too_stiff(runs.index[first], origin + runs.now[first], runs.step[first])
            runs.tolerance = np.maximum(runs.tolerance * np.where(slow, 10, 0.1), TOLERANCE)
            runs.tolerance = np.minimum(runs.tolerance, LOOSEST)
            runs.judged_at = runs.now
            loosest = max(loosest, float(runs.tolerance.max()))
    return out, loosest


def _first_runs(rate: Rate, start: Floats, span: float) -> _Runs:
    index, zeros = np.arange(len(start)), np.zeros(len(start))
    slope, scale = rate(start, index, zeros), spread(start)
    reach = scale[:, 0] + size(slope) @ span ** np.arange(1, start.shape[1] + 1)
    step, tolerance = zeros + 1e-3 * span, zeros + TOLERANCE
    return _Runs(index, zeros, step, start.copy(), slope, scale, DIVERGED * reach, tolerance, zeros)


def _attempt(rate: Rate, runs: _Runs, time: Floats, out: Floats) -> None:
    """Try one step in every run, record the frames that it passes, and choose the next."""
    from scipy.integrate import RK45

    end = np.minimum(runs.now + runs.step, time[-1])
    step = end - runs.now
    h = step[:, None, None, None]
    stages = np.empty((7, *runs.state.shape))
    stages[0] = runs.slope

    def combined(weights: Floats) -> Floats:
        flat = weights @ stages[: len(weights)].reshape(len(weights), -1)
        return h * flat.reshape(runs.state.shape)

    for stage in range(1, 7):
        state = runs.state + combined(RK45.A[stage, :stage] if stage < 6 else RK45.B)
        share = RK45.C[stage] if stage < 6 else 1.0
        stages[stage] = rate(state, runs.index, runs.now + share * step)
    moved = size(state - out[runs.index, 0])
    scale = np.maximum(runs.scale, moved)
    error = (size(combined(RK45.E)) / np.maximum(scale, 1e-300)).max(axis=1) / runs.tolerance
    error[~np.isfinite(error + moved.sum(axis=1))] = np.inf
    good = error <= 1

    first, last = np.searchsorted(time, [runs.now, end], side="right")
    if (counts := (last - first) * good).any():
        run = np.repeat(np.arange(len(counts)), counts)
        frame = first[run] + np.arange(len(run)) - (np.cumsum(counts) - counts)[run]
        powers = ((time[frame] - runs.now[run]) / step[run])[:, None] ** np.arange(1, 5)
        change = np.einsum("ns,sn...->n...", powers @ RK45.P.T, stages[:, run])
        out[runs.index[run], frame] = runs.state[run] + h[run] * change
    runs.state[good], runs.slope[good], runs.scale[good] = state[good], stages[6, good], scale[good]
    runs.now = np.where(good, end, runs.now)
    runs.step = step * np.clip(0.85 * np.maximum(error, 1e-10) ** -0.2, 0.2, 5)
