"""A first look at a recording: its size, its gaps, its jumps and its noise."""

import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from operator import itemgetter

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xcollective import words
from xcollective.numerics.arrays import Bools, Floats, Ints, norm
from xcollective.numerics.tracks.frames import Frames
from xcollective.numerics.tracks.jumps import find_jumps
from xcollective.numerics.tracks.noise import roughness
from xcollective.numerics.tracks.screening import Flag, Screen
from xcollective.numerics.tracks.steps import steps_of
from xcollective.tracks import schema
from xcollective.tracks.along_time import Timeline
from xcollective.tracks.blocks import cover, source_of
from xcollective.tracks.joins import find_joins
from xcollective.tracks.reduce import reduce_blocks, sample

#: The most joins that are printed.
_SHOWN = 8


@dataclass(frozen=True, repr=False)
class Overview:
    """What a Dataset of trajectories holds, in its own units.

    Attributes
    ----------
    replicates, frames, dimension : int
    agents : int
        The most agents seen in any one replicate.
    present : float
        The mean number of agents in a frame that holds any.
    observations : int
    duration, step : float
        The time from the first frame to the last, and the typical time between two.
    gaps : int
        Steps within a track that are longer than 1.5 typical steps.
    missing, longest_gap : float
        The share of frames lost in gaps, and the time lost in the longest.
    misdetections, jumps, swaps : int
        What ``clean()`` would find. A swap counts once for each agent in it.
    speed, noise : float
        The median speed between frames, and the standard deviation of the error in position
        on each axis, both from a sample.
    reading : str
        How `load` read the file: what it chose, left out and doubted, a line for each.
    joins : tuple of int
        The index of each frame, of any replicate, to which nearly all agents jump at once, as
        they do where recordings were joined end to end, or frames were lost.
    """

    replicates: int
    frames: int
    dimension: int
    agents: int
    present: float
    observations: int
    duration: float
    step: float
    gaps: int
    missing: float
    longest_gap: float
    misdetections: int
    jumps: int
    swaps: int
    speed: float
    noise: float
    units: schema.Units
    reading: str = ""
    joins: tuple[int, ...] = ()

    def __repr__(self) -> str:
        def amount(value: float, length: int = 0, time: int = 0, digits: int = 3) -> str:
            return words.amount(value, self.units.of(length, time), digits)

        duration = f"{self.frames:,} frames"
        if self.units.time == "frame":
            duration += " (no frame rate is known)"
        else:
            duration += f", {amount(self.step, time=1)} apart: {amount(self.duration, 0, 1, 5)}"
        gaps = f"{self.gaps:,}, losing {100 * self.missing:.2g}% of the frames within tracks"
        gaps += f"; the longest {amount(self.longest_gap, time=1)}"
        jumps = f"{self.misdetections:,} misdetected, {self.jumps:,} lasting"
        jumps += f", {self.swaps:,} in swaps of identity"
        lines = {
            "agents": f"{self.agents:,}, on average {amount(self.present)} at a time",
            "replicates": f"{self.replicates:,}",
            "duration": duration,
            "gaps": gaps if self.gaps else "none",
            "jumps": jumps if self.misdetections + self.jumps + self.swaps else "none",
            **({"joins": self._joined()} if self.joins else {}),
            "speed": f"{amount(self.speed, 1, -1)} (median)",
            "noise": f"{amount(self.noise, 1, digits=2)} in position"
            if self.noise
            else "too small to tell from the motion",
        }
        title = f"{self.observations:,} positions in {self.dimension}-D"
        read = [line.partition(": ")[::2] for line in self.reading.splitlines()]
        return "\n".join(
            [title, *_rows(lines.items()), *(["Read as"] if read else []), *_rows(read)]
        )

    def _joined(self) -> str:
        frames = ", ".join(map(str, self.joins[:_SHOWN])) + (
            ", ..." if len(self.joins) > _SHOWN else ""
        )
        remedy = (
            "take one replicate at a time, and cut it there."
            if self.replicates > 1
            else "make each a replicate with xc.from_array(np.split(ds.position.values, "
            "ds.collective.overview().joins), fps=...)."
        )
        return (
            f"{len(self.joins):,}: nearly all agents jump at once, at the frame index {frames}. If "
            f"recordings were joined end to end, {remedy} If frames were only lost there, do "
            "nothing: fit() cuts the tracks at jumps."
        )


def _rows(entries: Iterable[tuple[str, str]]) -> Iterator[str]:
    """Lines of a name and a text, in which a repeated name is left out."""
    for name, texts in groupby(entries, key=itemgetter(0)):
        for number, (_, text) in enumerate(texts):
            lead = f"  {'' if number else name:<12}"
            yield textwrap.fill(text, 100, initial_indent=lead, subsequent_indent=" " * 14)


@dataclass(frozen=True)
class _Tally:
    """Counts over a stretch of frames; the sum of two, in order, adds the gaps between them."""

    tracks: Ints
    first: Floats  # The first and the last sighting of each track, in steps.
    last: Floats
    found: Ints  # Observations, frames, misdetections, jumps and swaps.
    joins: Floats  # Their times.
    gaps: int = 0
    lost: float = 0.0
    longest: float = 0.0

    def with_steps(self, steps: Floats) -> "_Tally":
        lost = steps[steps > 1.5] - 1
        longest = max(self.longest, lost.max(initial=0))
        return replace(
            self, gaps=self.gaps + len(lost), lost=self.lost + lost.sum(), longest=longest
        )

    def __add__(self, later: "_Tally") -> "_Tally":
        names = ("tracks", "first", "last")
        joined = _spans(*(np.concatenate([getattr(self, n), getattr(later, n)]) for n in names))
        return _Tally(
            *joined[:3],
            self.found + later.found,
            np.union1d(self.joins, later.joins),
            self.gaps + later.gaps,
            self.lost + later.lost,
            max(self.longest, later.longest),
        ).with_steps(joined[3])


def overview(ds: xr.Dataset, *, box: ArrayLike | None = None) -> Overview:
    """The `Overview` of `ds`, from a sample and one pass."""
    source, clock = source_of(ds), Timeline.of(ds)
    replicates, frames, agents = source.shape
    some, _ = sample(source)
    screen = Screen.suited_to(some, schema.LONG_GAP * clock.step, schema.box_of(ds, box))
    steps = [steps_of(part, screen.max_gap, screen.box) for part in some]
    steps = [part.cut(find_jumps(part, screen.threshold)) for part in steps]
    speeds = np.concatenate([norm(part.velocity)[part.linked] for part in steps])
    # Each track is a kind of its own, which names it across blocks.
    source = replace(source, kind=np.arange(replicates * agents).reshape(replicates, agents))
    blocks = cover(source.shape, halo=clock.frames_within(screen.reach / clock.step))
    (tally,) = reduce_blocks(source, blocks, partial(_tally, screen, clock.step), label="surveying")
    observations, occupied, misdetections, jumps, swaps = tally.found.tolist()
    return Overview(
        replicates=replicates,
        frames=frames,
        dimension=ds.sizes["dim"],
        agents=int(np.bincount(tally.tracks // agents).max()),
        present=observations / occupied,
        observations=observations,
        duration=float(source.time[-1] - source.time[0]),
        step=clock.step,
        gaps=tally.gaps,
        missing=float(tally.lost / (tally.lost + observations)),
        longest_gap=float(tally.longest * clock.step),
        misdetections=misdetections,
        jumps=jumps,
        swaps=swaps,
        speed=float(np.median(speeds)) if len(speeds) else np.nan,
        noise=roughness(steps, clock.step).position_noise,
        units=schema.units(ds),
        reading=str(ds.attrs.get("reading", "")),
        joins=tuple(np.searchsorted(source.time, np.unique(tally.joins)).tolist()),
    )


def _tally(screen: Screen, step: float, frames: Frames) -> _Tally:
    flags, lands = screen.flags(frames)
    joins = _joins(screen, frames, lands & frames.core)
    flags, lands, own = flags[frames.core], lands[frames.core], frames.take(frames.core)
    found = [
        len(own),
        np.count_nonzero(np.bincount(own.frame)),
        np.sum(flags == Flag.MISDETECTION),
        np.sum(lands & (flags == Flag.JUMP)),
        np.sum(lands & (flags == Flag.SWAP)),
    ]
    tracks, first, last, between = _spans(own.kind, own.time / step, own.time / step)
    return _Tally(tracks, first, last, np.array(found), joins).with_steps(between)


def _joins(screen: Screen, frames: Frames, lands: Bools) -> Floats:
    """The times at which nearly all rows are among those that a jump `lands` on."""
    if lands.sum() < 2:
        return np.zeros(0)
    steps = steps_of(frames, screen.max_gap, screen.box)
    jumps = steps.linked & np.roll(lands[steps.rows], -1)
    entries = find_joins(steps.position, frames.frame[steps.rows], steps.linked, jumps, screen.box)
    return frames.time[steps.rows[entries]]


def _spans(track: Ints, first: Floats, last: Floats) -> tuple[Ints, Floats, Floats, Floats]:
    """Join stretches, given in order of time, into one for each track; and the steps between."""
    order = np.argsort(track, kind="stable")
    track, first, last = track[order], first[order], last[order]
    opens = np.diff(track, prepend=-1) != 0
    between = (first[1:] - last[:-1])[~opens[1:]]
    return track[opens], first[opens], last[np.roll(opens, -1)], between
