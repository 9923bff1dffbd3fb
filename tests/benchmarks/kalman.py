"""The Kalman-RTS smoother against pykalman: CPU time and agreement, on 100 tracks of 1,000 steps.

Run: python tests/benchmarks/kalman.py
"""

import time

import numpy as np
from pykalman import KalmanFilter

import xcollective as xc

TRACKS, STEPS, MEASUREMENT, PROCESS = 100, 1000, 0.5, 0.02
TRANSITION = np.array([[1, 1, 1 / 2], [0, 1, 1], [0, 0, 1]])
JERK = PROCESS**2 * np.array([[1 / 20, 1 / 8, 1 / 6], [1 / 8, 1 / 3, 1 / 2], [1 / 6, 1 / 2, 1]])


def simulate():
    rng = np.random.default_rng(0)
    states = rng.multivariate_normal(np.zeros(3), JERK, (STEPS, TRACKS))
    for step in range(1, STEPS):
        states[step] += states[step - 1] @ TRANSITION.T
    return states[..., :1] + MEASUREMENT * rng.normal(size=(STEPS, TRACKS, 1))


def timed(function):
    start = time.process_time()
    result = function()
    return result, time.process_time() - start


def with_pykalman(track, start):
    # Ours has no prior, which is the same as a prior centred on the first smoothed state.
    model = KalmanFilter(
        TRANSITION, [[1, 0, 0]], JERK, [[MEASUREMENT**2]], initial_state_mean=start
    )
    return model.smooth(track)[0]


def main():
    position = simulate()
    smooth = xc.from_array(position).collective.smooth
    smooth()  # Compile.
    ours, given = timed(lambda: smooth(measurement_noise=MEASUREMENT, process_noise=PROCESS))
    _, estimated = timed(smooth)
    states = ours.isel({"dim": 0}).to_dataarray().transpose("agent", "time", ...).to_numpy()
    theirs, reference = timed(
        lambda: list(map(with_pykalman, position.swapaxes(0, 1), states[:, 0]))
    )
    print(f"pykalman                   {reference:7.3f} s")
    print(f"smooth(), noise given      {given:7.3f} s  {reference / given:6.0f} times faster")
    print(
        f"smooth(), noise estimated  {estimated:7.3f} s  {reference / estimated:6.0f} times faster"
    )
    print(f"largest difference         {np.abs(states - theirs).max():.1e}")


if __name__ == "__main__":
    main()
