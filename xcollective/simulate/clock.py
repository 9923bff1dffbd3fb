"""The times that a simulation reports."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcollective.messages import check_number
from xcollective.model.data import ModelData
from xcollective.numerics.arrays import Floats
from xcollective.tracks.schema import times, typical_step

#: A fitted model runs for as many frames as it was fitted on, but by default no more than this.
DEFAULT_FRAMES = 1000
#: The most frames that a duration may stand for.
MOST_FRAMES = 10**7
#: Times closer than this share of a step are one frame, since timestamps are often rounded.
SAME_FRAME = 0.05

_SECONDS = ("s", "sec", "secs", "second", "seconds")


def time_labels(model: ModelData, start: Any, time: Any, default: Floats | None) -> np.ndarray:
    """The times to report: those given, or those of `start`, or the model's usual ones."""
    if time is not None and np.ndim(time):
        labels = np.asarray(time)
        numeric = labels.dtype.kind in "fiumM" and labels.ndim == 1 and len(labels)
        if not (numeric and np.isfinite(labels).all() and (labels[1:] > labels[:-1]).all()):
            raise ValueError("time must be a duration, or a list of finite, increasing times.")
        return labels
    if isinstance(time, np.ndarray | xr.DataArray):
        time = np.asarray(time)[()]
    if not isinstance(time, timedelta | np.timedelta64):
        return _usual(model, start, time, default)
    seconds = _in_seconds(model, start, time)
    usual = _usual(model, start, seconds, default)
    if isinstance(start, xr.Dataset) and "time" in start.coords and start.time.dtype.kind in "mM":
        return _continued(np.ravel(start["time"]), pd.Timedelta(time), typical_step(usual))
    return usual


def _in_seconds(model: ModelData, start: Any, duration: timedelta | np.timedelta64) -> float:
    """The length of `duration`, if the model, or else `start`, counts time in seconds."""
    unit = model.units.time
    if not unit and isinstance(start, xr.Dataset) and "time" in start.coords:
        unit = "s" if start["time"].dtype.kind in "mM" else start["time"].attrs.get("units", "")
    if str(unit).lower() not in _SECONDS:
        raise TypeError(
            f"time={duration!r} needs time in seconds, but here it "
            f"{f'is in {unit!r}' if unit else 'has no unit'}. Give the duration as a number in "
            "the model's own time, or fit data that were loaded with fps= or time_unit='s'."
        )
    tick = np.datetime_data(duration.dtype)[0] if isinstance(duration, np.timedelta64) else "us"
    if tick in ("Y", "M", "generic") or not pd.Timedelta(duration) > pd.Timedelta(0):
        raise ValueError(
            f"time={duration!r} must be a positive duration of fixed length, such as "
            "np.timedelta64(90, 's')."
        )
    return float(pd.Timedelta(duration) / pd.Timedelta(seconds=1))


def _usual(model: ModelData, start: Any, time: Any, default: Floats | None) -> np.ndarray:
    """The usual frames, or frames as far apart over a duration that is a number."""
    begin = 0.0
    if default is None and (recording := model.recording) is not None:
        default = recording.step * np.arange(min(recording.frames, DEFAULT_FRAMES))
    if isinstance(start, xr.Dataset) and start.sizes.get("time", 1) > 1:
        if time is None:
            return start["time"].to_numpy()
        default = times(start)
    elif isinstance(start, xr.Dataset) and "time" in start.coords and default is not None:
        own = np.ravel(start["time"])
        begin = float(own[0] - default[0]) if own.dtype.kind in "fiu" else 0.0
    if time is None and default is None:
        raise ValueError("This model has no usual times. Pass time=, such as np.arange(100) * dt.")
    if default is None:
        return np.linspace(0, check_number("time", time), 101)
    if time is None:
        return begin + default
    step = typical_step(default)
    steps = max(1, round(check_number("time", time) / step))
    if steps > MOST_FRAMES:
        raise MemoryError(f"time={time} is {steps:.2g} frames. Pass the times that you need.")
    labels = begin + default[0] + np.linspace(0, float(time), steps + 1)
    # xarray aligns on equal labels, so a rounding error would drop frames from a comparison.
    shared, known = labels[: len(default)], begin + default[: len(labels)]
    np.copyto(shared, known, where=np.abs(shared - known) < 1e-6 * step)
    return labels


def _continued(own: np.ndarray, duration: pd.Timedelta, step: float) -> np.ndarray:
    """The dates or timedeltas `own` within `duration`, then even steps to its end."""
    end, second = own[0] + duration.to_timedelta64(), np.timedelta64(1, "s")
    own = own[(own - end) / second <= SAME_FRAME * step]
    left = (end - own[-1]) / second / step
    if left <= SAME_FRAME and len(own) > 1:
        return own
    steps, ticks = max(1, round(left)), (end - own[-1]) // np.timedelta64(1, "ns")
    number = np.arange(1, steps + 1)
    # Whole nanoseconds, in two terms so that the product cannot overflow.
    later = number * (ticks // steps) + number * (ticks % steps) // steps
    return np.concatenate([own, own[-1] + later.astype("timedelta64[ns]")])
