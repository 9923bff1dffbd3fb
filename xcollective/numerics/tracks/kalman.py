"""The Kalman-RTS smoother of a motion whose jerk is white noise.

The state of each axis is (position, velocity, acceleration). Nothing is assumed of the state
at the start of a run: it is estimated by least squares from the innovations, so a parabola
comes back exactly and the ends are not pulled toward a prior. The backward pass is in adjoint
form, which inverts no covariance and so allows either noise level to be zero.

A position is counted from that which was observed, and time in units of about one step.
"""

from dataclasses import dataclass

import numpy as np

from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.compiled import in_place
from xcollective.numerics.tracks.steps import Steps

STATES = 3
#: The smoothing widths, in steps, among which the likelihood chooses.
_WIDTHS = np.geomspace(0.05, 100.0, 12)


@dataclass(frozen=True)
class KalmanNoise:
    """The standard deviation of a measured position, and the root intensity of the jerk."""

    measurement: float
    process: float

    def memory(self, max_gap: float) -> float:
        """The time beyond which an observation's weight is below round-off."""
        if self.process == 0:
            return np.inf
        width = (min(max_gap, 1e100) * (self.measurement / self.process) ** 2) ** (1 / 6)
        # Weights fall as exp(-t / 2 width), and at best by 0.43 for each observation.
        return 64 * max(width, 0.6 * max_gap)


def kalman_smooth(steps: Steps, noise: KalmanNoise) -> Floats:
    """Position, velocity and acceleration (3, n, d); NaN for what a run is too short to give."""
    long, entries = steps.select(steps.lengths >= STATES)
    scale = noise.measurement**2 + noise.process**2
    forward = _Forward.over(long, noise.measurement**2 / scale, noise.process**2 / scale)
    _smooth_backward(
        long.duration, long.bounds, forward.covariance, forward.weighted, forward.state
    )
    forward.state[0] += long.position
    if long is steps:
        return forward.state
    states = steps.local_fit(window=2, degree=1)
    states[:, entries] = forward.state
    return states


def estimate_noise(
    steps: Steps, measurement: float | None = None, process: float | None = None
) -> KalmanNoise:
    """The most likely noise levels, shared by all runs and axes; one of them may be given.

    Every run must have more than `STATES` rows.
    """
    from scipy.optimize import minimize_scalar

    if measurement == 0 or process == 0:  # Only their ratio shapes the result.
        shape = KalmanNoise(float(measurement != 0), float(process != 0))
        return _likelihood(steps, shape, None)[1]

    def at(log_width: float) -> tuple[float, KalmanNoise]:
        shape = KalmanNoise(1.0, float(np.exp(-3 * log_width)))
        return _likelihood(steps, shape, measurement or (process and process / shape.process))

    # The likelihood is flat toward both ends, where a local search alone would stall.
    grid = np.log(_WIDTHS)
    best = int(np.argmin([at(log_width)[0] for log_width in grid]))
    bracket = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return at(minimize_scalar(lambda x: at(x)[0], bounds=bracket, options={"xatol": 1e-4}).x)[1]


def _likelihood(steps: Steps, shape: KalmanNoise, scale: float | None) -> tuple[float, KalmanNoise]:
    """Minus twice the log likelihood of `shape` times `scale` (by default the best scale)."""
    forward = _Forward.over(steps, shape.measurement**2, shape.process**2)
    variance = forward.covariance[:, 3]
    squares = float(np.sum(variance @ forward.weighted**2))
    axes = steps.offset.shape[1]
    freedom = axes * (len(steps.rows) - STATES * len(steps.lengths))
    scale = scale or max(float(np.sqrt(squares / freedom)), 1e-100)
    volume = np.log(variance).sum() + np.linalg.slogdet(forward.information)[1].sum()
    deviance = axes * volume + 2 * freedom * np.log(scale) + squares / scale**2
    return float(deviance), KalmanNoise(scale * shape.measurement, scale * shape.process)


@dataclass(frozen=True)
class _Forward:
    """What the filter knows of each row before it sees that row."""

    covariance: Floats  # (n, 7): P00, P01, P02, the innovation's variance, P11, P12, P22
    state: Floats  # (3, n, d)
    weighted: Floats  # (n, d): the innovation over its variance
    information: Floats  # (runs, 3, 3): on the first state of each run

    @classmethod
    def over(cls, steps: Steps, measurement: float, process: float) -> "_Forward":
        """Filter runs of at least three rows, given the variances of the two noises."""
        rows, axes = steps.offset.shape
        covariance = np.empty((rows, 7))
        _predict_covariance(steps.duration, steps.bounds, measurement, process, covariance)
        state, weighted = np.empty((STATES, rows, axes)), np.empty((rows, axes))
        start = np.zeros((len(steps.lengths), STATES, axes))
        arguments = steps.duration, steps.bounds, covariance
        _filter(*arguments, steps.offset, start, state, weighted)
        normal = np.zeros((len(start), STATES, STATES + axes))
        _start_equations(*arguments, weighted, normal, np.empty((3, 3)))
        start += np.linalg.solve(normal[..., :STATES], normal[..., STATES:])
        _filter(*arguments, steps.offset, start, state, weighted)
        return cls(covariance, state, weighted, normal[..., :STATES])


@in_place
def _predict_covariance(duration: Floats, bounds: Ints, r: float, q: float, out: Floats) -> None:
    for run in range(len(bounds) - 1):
        # Any covariance would do here, since the mean that goes with it is free.
        xx, xv, xa, vv, va, aa = q, 0.0, 0.0, q, 0.0, q
        for row in range(bounds[run], bounds[run + 1]):
            if row > bounds[run]:
                h = duration[row - 1]
                g = h * h / 2
                fx, fv, fa = xx + h * xv + g * xa, xv + h * vv + g * va, xa + h * va + g * aa
                xx = fx + h * fv + g * fa + q * g * g * h / 5
                xv = fv + h * fa + q * g * g / 2
                xa = fa + q * g * h / 3
                vv = vv + 2 * h * va + 2 * g * aa + 2 * q * g * h / 3
                va = va + h * aa + q * g
                aa = aa + q * h
            variance = xx + r
            out[row, 0], out[row, 1], out[row, 2], out[row, 3] = xx, xv, xa, variance
            out[row, 4], out[row, 5], out[row, 6] = vv, va, aa
            vv, va, aa = vv - xv * xv / variance, va - xv * xa / variance, aa - xa * xa / variance
            xx, xv, xa = xx * r / variance, xv * r / variance, xa * r / variance


@in_place
def _filter(
    duration: Floats,
    bounds: Ints,
    cov: Floats,
    offset: Floats,
    start: Floats,
    state: Floats,
    weighted: Floats,
) -> None:
    for run in range(len(bounds) - 1):
        for axis in range(offset.shape[1]):
            x, v, a = start[run, 0, axis], start[run, 1, axis], start[run, 2, axis]
            for row in range(bounds[run], bounds[run + 1]):
                if row > bounds[run]:
                    h = duration[row - 1]
                    x, v = x + h * v + h * h / 2 * a - offset[row - 1, axis], v + h * a
                state[0, row, axis], state[1, row, axis], state[2, row, axis] = x, v, a
                e = weighted[row, axis] = -x / cov[row, 3]
                x, v, a = x + cov[row, 0] * e, v + cov[row, 1] * e, a + cov[row, 2] * e


@in_place
def _start_equations(
    duration: Floats, bounds: Ints, cov: Floats, weighted: Floats, normal: Floats, effect: Floats
) -> None:
    """Normal equations for the change of each run's first state that best explains the rest.

    `effect` gets that of each component of the first state on the predicted state.
    """
    for run in range(len(bounds) - 1):
        for i in range(9):
            effect[i // 3, i % 3] = i % 4 == 0
        for row in range(bounds[run], bounds[run + 1]):
            h = duration[row - 1] if row > bounds[run] else 0.0
            for i in range(3):
                effect[i, 0] += h * effect[i, 1] + h * h / 2 * effect[i, 2]
                effect[i, 1] += h * effect[i, 2]
            for i in range(3):
                for j in range(3):
                    normal[run, i, j] += effect[i, 0] * effect[j, 0] / cov[row, 3]
                for axis in range(weighted.shape[1]):
                    normal[run, i, 3 + axis] += effect[i, 0] * weighted[row, axis]
            left = 0.0
            for i in range(3):
                e = effect[i, 0] / cov[row, 3]
                for j in range(3):
                    effect[i, j] -= cov[row, j] * e
                    left += abs(effect[i, j])
            if left < 1e-20:  # The start is forgotten.
                break


@in_place
def _smooth_backward(
    duration: Floats, bounds: Ints, cov: Floats, weighted: Floats, state: Floats
) -> None:
    for run in range(len(bounds) - 1):
        for axis in range(weighted.shape[1]):
            x = v = a = 0.0  # The adjoint: what later rows say about each component.
            for row in range(bounds[run + 1] - 1, bounds[run] - 1, -1):
                xx, xv, xa = cov[row, 0], cov[row, 1], cov[row, 2]
                x += weighted[row, axis] - (xx * x + xv * v + xa * a) / cov[row, 3]
                state[0, row, axis] += xx * x + xv * v + xa * a
                state[1, row, axis] += xv * x + cov[row, 4] * v + cov[row, 5] * a
                state[2, row, axis] += xa * x + cov[row, 5] * v + cov[row, 6] * a
                h = duration[row - 1] if row > bounds[run] else 0.0
                v, a = v + h * x, a + h * v + h * h / 2 * x
