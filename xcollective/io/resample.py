"""Tracks that were recorded each on its own clock, put on a common one."""

from dataclasses import replace

import numpy as np
import pandas as pd

from xcollective.io.limits import check_memory
from xcollective.io.sightings import Sightings
from xcollective.messages import warn
from xcollective.numerics.arrays import Bools, Floats, Ints

#: A fix within this share of a step from a tick counts as taken on it.
_ON_TICK = 1e-3
#: Nothing is interpolated across more than this many of a track's usual intervals.
_REACH = 1.5


def resampled(sightings: Sightings, step: float | None) -> Sightings:
    """Interpolate linearly to ticks `step` apart; by default the usual interval of a track.

    Fixes that already share a clock are kept as they are, and gaps stay gaps.
    """
    fixes, track, time = _by_track(sightings)
    interval = pd.Series(np.where(np.diff(track) == 0, np.diff(time), np.nan))
    if interval.isna().all():
        return sightings
    usual = interval.groupby(track[:-1]).transform("median").to_numpy()
    chosen = step or float(f"{interval.groupby(track[:-1]).median().median():.6g}")
    phase = pd.Series(np.round(time / chosen % 1, 6) % 1).mode().iloc[0]
    beat = time / chosen - phase
    beat = np.where(np.abs(beat - np.rint(beat)) < _ON_TICK, np.rint(beat), beat)
    exact = np.flatnonzero(beat == np.rint(beat))
    left, between = _ticks_between(beat, interval.to_numpy() <= _REACH * usual)
    share = (between - beat[left]) / (beat[left + 1] - beat[left])
    values = {
        name: np.append(column[exact], column[left] + share * (column[left + 1] - column[left]))
        for name, column in fixes.values.items()
    }
    if step is None and (len(exact) < len(beat) or left.size):
        warn(
            f"The fixes are not simultaneous, so they were interpolated to a common clock with a "
            f"step of {chosen:g} {sightings.clock.unit}".rstrip()
            + ". Set the step with resample=; one as long as the slowest tag's is safest."
        )
    ticks, frame = _ticks(np.append(beat[exact], between))
    replicate, agent = np.divmod(np.append(track[exact], track[left]), len(fixes.agents))
    clock = replace(fixes.clock, time=(ticks + phase) * chosen, index=frame)
    cell = (replicate * len(ticks) + frame) * len(fixes.agents) + agent
    return replace(fixes, cell=cell, values=values, clock=clock)


def warn_if_interleaved(sightings: Sightings) -> None:
    """Warn if the tracks take turns on the time axis, so that they seldom meet in a frame."""
    if len(sightings.cell) > 0.6 * np.prod(sightings.shape, dtype=float):
        return
    replicate, frame, agent = np.unravel_index(sightings.cell, sightings.shape)
    frames = pd.Series(frame).groupby(replicate * len(sightings.agents) + agent)
    if len(frame) < 0.6 * (frames.max() - frames.min() + 1).sum():
        warn(
            "The tracks were seldom recorded at the same times, so each has holes where the "
            "others have values. Put them on a common clock with resample=<the time step>."
        )


def _by_track(sightings: Sightings) -> tuple[Sightings, Ints, Floats]:
    """The sightings sorted by track and then by time, with the track and time of each."""
    replicate, frame, agent = np.unravel_index(sightings.cell, sightings.shape)
    track = replicate * len(sightings.agents) + agent
    order = np.lexsort((frame, track))
    return sightings.take(order), track[order], sightings.clock.time[frame[order]]


def _ticks(beats: Floats) -> tuple[Floats, Ints]:
    """The common clock and each beat's place on it. It skips only what is mostly empty."""
    if not beats.size:
        raise ValueError("No track lasts as long as one step. Give a shorter step in resample=.")
    ticks = np.unique(beats)
    if ticks[-1] - ticks[0] < 10 * len(ticks):
        ticks = np.arange(ticks[0], ticks[-1] + 1)
    return ticks, np.searchsorted(ticks, beats)


def _ticks_between(beat: Floats, bridged: Bools) -> tuple[Ints, Floats]:
    """The whole beats strictly between bridged neighbours, each with the fix before it."""
    first = np.floor(beat[:-1]) + 1
    counts = np.where(bridged, np.ceil(beat[1:]) - first, 0).clip(0)
    check_memory(100 * counts.sum(), "The resampled tracks", "Give a longer step in resample=.")
    left = np.repeat(np.arange(len(counts)), counts.astype(int))
    return left, first[left] + np.arange(len(left)) - (np.cumsum(counts) - counts)[left]
