"""The time axis: which frames there are, and in which of them each row falls."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from xcollective.io.rows import Rows
from xcollective.messages import warn
from xcollective.numerics.arrays import Floats, Ints
from xcollective.tracks.schema import typical_step

#: More frames than this are refused if under one in a hundred of them holds a row.
MOST_EMPTY_FRAMES = 5_000_000


@dataclass(frozen=True)
class Clock:
    """The times of the frames, and the frame of each row; dates are seconds after `epoch`."""

    time: Floats
    index: Ints
    unit: str
    epoch: np.datetime64 | None = None

    @property
    def labels(self) -> np.ndarray:
        """The values of the time coordinate."""
        if self.epoch is None:
            return self.time
        return self.epoch + np.rint(self.time * 1e6).astype("m8[us]").astype("m8[ns]")


def clock_of(rows: Rows, shared: bool) -> Clock:
    """Count frames where the rows have them, and take their times from the file if it has any.

    Unless the agents' clock is taken to be `shared`, times are kept exactly as they are.
    """
    table = rows.table
    if "frame" not in table:
        time, epoch = _seconds(table["time"].to_numpy())
        ticks, index = _distinct(time)
        return Clock(evened(ticks) if shared else ticks, index, rows.units.time, epoch)
    frames = _frame_clock(table["frame"].to_numpy())
    if "time" not in table or rows.units.time == "frame":
        return frames
    time, epoch = _seconds(table["time"].to_numpy())
    if (timed := _time_of_frames(frames, time)) is None:
        warn(
            "The times do not rise with the frame numbers, or differ within a frame, so time is "
            "counted in frames. Give fps=, or go by the times with columns={'frame': None}."
        )
        return frames
    return Clock(timed, frames.index, rows.units.time, epoch)


def restarted(rows: Rows) -> Rows:
    """Start each replicate at 0 and note its `start`, unless all already share some moment."""
    table = rows.table
    if "replicate" not in table:
        return rows
    clocks = [name for name in ("frame", "time") if name in table]
    apart = [name for name in clocks if not _share_a_moment(table[name], table["replicate"])]
    extras = rows.extras
    for name in clocks if "frame" in apart else apart:
        start = table[name].groupby(table["replicate"], observed=True).transform("min")
        elapsed = table[name] - start
        if elapsed.dtype.kind == "m":
            elapsed = elapsed.dt.total_seconds()
        elif elapsed.dtype.kind == "f":  # Shed the noise of subtracting from a late start.
            elapsed = elapsed.round(14 - int(np.log10(1 + table[name].abs().max())))
        table, extras = table.assign(**{name: elapsed}), extras.assign(start=start)
    return replace(rows, table=table, extras=extras)


def _share_a_moment(clock: pd.Series, replicate: pd.Series) -> bool:
    spans = clock.groupby(replicate, observed=True).agg(["min", "max"])
    latest_start = spans["min"].max()
    if clock.name == "frame":
        return bool(latest_start <= spans["max"].min())
    return bool(replicate[clock == latest_start].nunique() == len(spans))


def evened(time: Floats) -> Floats:
    """Undo the rounding of even times, which would read as jolts in every velocity.

    >>> evened(np.round(np.arange(30) / 30, 3))[:3]
    array([0.        , 0.03333333, 0.06666667])
    """
    if len(time) < 10:
        return time
    gaps, resolution = np.diff(time), _resolution(time)
    step = np.quantile(gaps, 0.5, method="lower")
    if resolution > step / 2.5:
        return time
    counts = np.rint(gaps / gaps[np.abs(gaps - step) < step / 2].mean())
    if counts.min() < 1 or np.ptp(gaps / counts) < 1e-9 * step:
        return time
    frame = np.append(0, np.cumsum(counts))
    fitted = np.polyfit(frame, time - time[0], 1)[0]
    # Coarse times may be truly uneven, and are mended only if they point to a camera's rate.
    rates = [np.rint(1 / fitted)] if fitted < 1 / 4.5 else []
    rates += [1 / fitted] if resolution < step / 7 else []
    for rate in rates:
        if np.ptp(offset := time - frame / rate) <= 1.2 * resolution:
            on_beat = np.rint(time[0] * rate) / rate
            fits = np.abs(offset - on_beat).max() <= 0.6 * resolution
            return frame / rate + (on_beat if fits else offset.mean())
    return time


def _resolution(time: Floats) -> float:
    """The last decimal place that the times use, or the precision of their floats."""
    largest = np.abs(time).max()
    for places in range(7):
        if np.abs(time - time.round(places)).max() <= 2 * np.spacing(largest):
            return 10.0**-places
    return float(np.spacing(np.float32(largest))) if (time == np.float32(time)).all() else 0.0


def _seconds(time: np.ndarray) -> tuple[Floats, np.datetime64 | None]:
    if time.dtype.kind != "M":
        return time.astype(float, copy=False), None
    epoch = time.min().astype("M8[s]")
    return (time - epoch) / np.timedelta64(1, "s"), epoch


def _distinct(time: Floats) -> tuple[Floats, Ints]:
    """The sorted times, with those merged that differ only as 0.1 + 0.2 does from 0.3."""
    index, ticks = pd.factorize(time, sort=True)
    noise = 4 * np.spacing(np.abs(ticks)) + 1e-11 * np.abs(ticks - ticks[0])
    new = np.diff(ticks, prepend=-np.inf) > noise
    return (ticks, index) if new.all() else (ticks[new], (np.cumsum(new) - 1)[index])


def _frame_clock(frame: np.ndarray) -> Clock:
    """Every frame from the first to the last, in the largest stride that meets them all."""
    seen = np.sort(pd.unique(frame)).astype(float)
    gaps = np.diff(seen)
    stride = int(np.gcd.reduce(np.minimum(gaps, 2**62).astype(np.int64)))
    stride = stride if 0 < stride < MOST_EMPTY_FRAMES else 1
    count = (seen[-1] - seen[0]) // stride + 1
    if count > 100 * len(seen):
        widest = gaps.argmax()
        jump = f"The frame numbers jump from {seen[widest]:.0f} to {seen[widest + 1]:.0f}"
        remedy = (
            "Mend the stray frame number, or keep only the frames that occur with "
            "columns={'frame': None, 'time': <the column's name>}."
        )
        if count > MOST_EMPTY_FRAMES:
            raise MemoryError(f"{jump}: {count:,.0f} frames are too many for memory. {remedy}")
        warn(f"{jump}, so nearly all of the {count:,.0f} frames are empty. {remedy}")
    index = frame.astype(np.int64, copy=False) - int(seen[0])
    time = seen[0] + stride * np.arange(count)
    return Clock(time, index if stride == 1 else index // stride, "frame")


def _time_of_frames(frames: Clock, time: Floats) -> Floats | None:
    """The time of every frame; None if the rows do not agree on a rising one."""
    timed = np.full(len(frames.time), np.inf)
    np.minimum.at(timed, frames.index, time)
    seen = np.isfinite(timed)
    if (np.diff(timed[seen]) <= 0).any():
        return None
    timed = np.interp(frames.time, frames.time[seen], evened(timed[seen]))
    return timed if np.abs(time - timed[frames.index]).max() < typical_step(timed) / 2 else None
