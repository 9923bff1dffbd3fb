"""The Kalman smoother's noise levels, from the user or from a bounded sample of the tracks."""

import numpy as np
import xarray as xr

from xcollective.messages import check_number, warn
from xcollective.numerics.arrays import Floats, norm
from xcollective.numerics.tracks.jumps import departure, find_jumps, jump_threshold
from xcollective.numerics.tracks.kalman import STATES, KalmanNoise, estimate_noise
from xcollective.numerics.tracks.steps import Steps, joined, steps_of
from xcollective.tracks.along_time import Timeline
from xcollective.tracks.blocks import Source
from xcollective.tracks.reduce import sample

#: The process noise is a length over time to this power.
JERK_POWER = 2.5
#: The sample has at most this many observations and frames. Its stretches outlast the widest
#: smoothing, except in a crowd, where they would not fit in memory.
_SAMPLE, _FRAMES, _STRETCH = 80_000, 8000, (20, 1000)
#: Observations kept for the likelihood: enough for both levels to within a few percent.
_OBSERVATIONS = 20_000


def noise_levels(
    position: xr.DataArray,
    clock: Timeline,
    box: Floats | None,
    measurement: float | None,
    process: float | None,
) -> KalmanNoise:
    """The noise levels with time in ticks; those not given are estimated."""
    if measurement is not None and measurement != 0:
        measurement = check_number("measurement_noise", measurement)
    if process is not None and process != 0:
        process = check_number("process_noise", process) * clock.step**JERK_POWER
    if measurement == 0 and process == 0:
        raise ValueError(
            "measurement_noise= and process_noise= cannot both be 0. Leave one out to estimate it."
        )
    if measurement is not None and process is not None:
        return KalmanNoise(measurement, process)
    steps = _sample(position, clock, box)
    if not len(steps.rows):
        raise ValueError(
            f"The noise cannot be estimated: in the frames sampled, no agent is seen {STATES + 1} "
            "times without a long gap. Check that the positions are not all NaN, raise max_gap=, "
            "or give measurement_noise= and process_noise=."
        )
    _warn_of_jumps(steps)
    return estimate_noise(_thinned(steps), measurement, process)


def _warn_of_jumps(steps: Steps) -> None:
    """Warn if jumps, and not the noise, make most of the tracks' roughness."""
    jumps = find_jumps(steps, jump_threshold([steps]))
    squares = departure(steps) ** 2
    if squares[jumps].sum() > squares.sum() / 2:
        warn(
            f"{jumps.sum():,} of the {steps.linked.sum():,} steps sampled are jumps. They inflate "
            "the estimated noise, so every track is smoothed too much. Call "
            "ds.collective.clean() first, or give box= if the positions are periodic."
        )


def _sample(position: xr.DataArray, clock: Timeline, box: Floats | None) -> Steps:
    """The runs of a sample that are long enough to show noise."""
    replicates, _, agents, _ = position.shape
    source = Source({"position": position.data}, clock.ticks, np.zeros((replicates, agents), int))
    length = int(np.clip(4 * _SAMPLE // agents, *_STRETCH))
    parts, _ = sample(source, min(_SAMPLE, _FRAMES * agents), length, unit=length)
    steps = joined([steps_of(frames, clock.max_gap, box) for frames in parts])
    return steps.select(steps.lengths > STATES)[0]


def _thinned(steps: Steps) -> Steps:
    """Runs from the slowest to the fastest, so the choice does not follow the agents' order."""
    travelled = np.add.reduceat(np.where(steps.linked, norm(steps.offset), 0), steps.bounds[:-1])
    ranked = np.argsort(travelled / steps.lengths)
    count = min(len(ranked), int(np.ceil(_OBSERVATIONS / steps.lengths.mean())))
    chosen = ranked[(2 * np.arange(count) + 1) * len(ranked) // (2 * count)]
    return steps.select(np.isin(np.arange(len(ranked)), chosen))[0]
