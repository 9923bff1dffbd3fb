"""A bounded look at the data, from which every automatic choice is made."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from xcollective import thresholds
from xcollective.assemble.specification import Specification, check_size
from xcollective.learn.arena import ArenaChoice, checked_arena
from xcollective.learn.settings import Settings
from xcollective.model.diagnostics import Recording
from xcollective.model.laws import LAWS, columns_of
from xcollective.numerics.arrays import finite_rows, norm
from xcollective.numerics.pairs.pairs import check_cutoff
from xcollective.numerics.tracks.derivatives import Derivatives, from_screened
from xcollective.numerics.tracks.frames import Frames, joined
from xcollective.numerics.tracks.kicking import KICK
from xcollective.numerics.tracks.noise import Roughness, roughness
from xcollective.numerics.tracks.resting import MOVING
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.numerics.tracks.screening import Screen, Screened
from xcollective.numerics.tracks.steps import Steps, steps_of
from xcollective.tracks import reduce, schema
from xcollective.tracks.blocks import Source, source_of
from xcollective.tracks.columns import AGENT, check_marks, readable, variable
from xcollective.tracks.kinds import kinds_of


@dataclass(frozen=True)
class Sample:
    """Some stretches of the data, and what follows from them whatever the order and method.

    Attributes
    ----------
    measured : tuple of str
        The derivatives that were measured; an acceleration counts only with its velocity.
    parts : list of Frames
        The stretches as they were read.
    screened : Screened
        All of them as one block, without outliers. In a crowd only some tracks are in its core.
    whole : bool
        Whether its core is all of the data.
    base : Specification
        With no terms yet, and a scheme that holds only the limits for gaps and outliers.
    rows : int
        The observations that its core is meant to hold.
    """

    source: Source
    measured: tuple[str, ...]
    parts: list[Frames]
    screened: Screened
    whole: bool
    step: float
    base: Specification
    rows: int
    arena: ArenaChoice = "auto"
    _latest: dict[tuple[Any, ...], Derivatives] = field(default_factory=dict, init=False)

    @property
    def steps(self) -> Steps:
        """Its steps, with jumps and rests cut."""
        return self.screened.active

    def having(self, **choices: Any) -> "Sample":
        """The same sample, with more of the specification chosen."""
        return replace(self, base=replace(self.base, **choices))

    def within(self, cutoff: float, length: int = thresholds.LASTING_STRETCH) -> "Sample":
        """With a cutoff. Far pairs then cost nothing, so it is redrawn."""
        near = replace(self.having(cutoff=cutoff), source=self.source.within(cutoff, self.base.box))
        return near.redrawn(length)

    def redrawn(self, length: int = thresholds.LASTING_STRETCH) -> "Sample":
        """In stretches of at least this `length`."""
        if self.whole:
            return self
        return self._of(*_stretches(self.source, self.rows, length, self.base.pairing.local))

    def rescreened(self, **changes: Any) -> "Sample":
        """The same stretches, under a scheme with these changes."""
        return self.having(scheme=replace(self.base.scheme, **changes))._of(self.parts, self.whole)

    def _of(self, parts: list[Frames], whole: bool) -> "Sample":
        frames = _one_block(parts, self.base, self.rows)
        screened = self.base.scheme.screen(self.base.box).apply(frames)
        return replace(
            self, parts=parts, screened=screened, whole=whole and bool(frames.core.all())
        )

    def every_other(self) -> "Sample":
        """What a camera at half the frame rate would have seen."""
        frames = self.screened.frames.take(self.screened.frames.frame % 2 == 0)
        scheme = replace(self.base.scheme, max_gap=2 * self.base.scheme.max_gap)
        screened = scheme.screen(self.base.box).apply(replace(frames, frame=frames.frame // 2))
        return replace(self.having(scheme=scheme), screened=screened, step=2 * self.step)

    def equations(self, scheme: Scheme) -> Derivatives:
        """Those that a scheme forms. They are kept, as a new filter seldom changes them."""
        key = (scheme.order, scheme.method, scheme.window, scheme.stencil, scheme.behind)
        key += (scheme.given, scheme.whole_frames, scheme.late)  # type: ignore[assignment]
        if key not in self._latest:
            self._latest.clear()
            self._latest[key] = from_screened(self.screened, scheme)
        return self._latest[key]

    @cached_property
    def roughness(self) -> Roughness:
        """The position noise and random forcing of all agents together."""
        return roughness([self.steps], self.step)

    @cached_property
    def run_length(self) -> int:
        """The length of the unbroken run that a typical observation belongs to, rests aside."""
        steps = np.add(*self.steps.room)
        return int(np.median(steps[steps > 0])) + 1 if steps.any() else 1

    @property
    def whole_run_length(self) -> int:
        """The same in all the data: if no run is longer, it is the sample that cuts them short."""
        longest = np.add(*self.steps.room).max() + 1
        return self.source.shape[1] if self.run_length == longest else self.run_length

    def forcing(self, order: int) -> tuple[float, ...]:
        """The strength of the white noise that would make each kind's tracks as rough."""
        kind, count = self.screened.frames.kind[self.steps.rows], self.base.kind_count
        each = [self.roughness]
        if count > 1:
            each = [roughness([self.steps.cut(kind != own)], self.step) for own in range(count)]
        return tuple((one.velocity_forcing, one.acceleration_forcing)[order - 1] for one in each)

    def recording(self, frames: Frames, inertial: bool) -> Recording:
        """The size of the data, and a few of the fullest of these frames."""
        if inertial:
            frames = frames.take(finite_rows(frames.column("velocity")))
        states = []
        for own in np.array_split(np.unique(frames.frame), thresholds.STARTS):
            if len(own):
                fullest = own[np.diff(frames.start)[own].argmax()]
                rows = np.arange(*frames.start[fullest : fullest + 2])
                states.append(rows[:: -(-len(rows) // thresholds.START_AGENTS)])
        shape = (len(states), max(map(len, states), default=0))
        position, velocity = np.full((2, *shape, frames.dimension), np.nan)
        kind = np.zeros(shape, dtype=np.int64)
        for number, rows in enumerate(states):
            place = number, slice(len(rows))
            position[place], kind[place] = frames.position[rows], frames.kind[rows]
            velocity[place] = frames.column("velocity")[rows] if inertial else np.nan
        moving = velocity if inertial else None
        return Recording(*self.source.shape, self.step, position, moving, kind)


def draw_sample(ds: xr.Dataset, settings: Settings, also: Sequence[str] = ()) -> Sample:
    """Check the data against the settings, and read the sample; `also` names further columns."""
    schema.validate(ds)
    box = schema.box_of(ds, settings.box)
    cutoff = None if settings.cutoff in (None, np.inf) else float(settings.cutoff or 0)
    check_cutoff(cutoff, box)
    kinds, codes = kinds_of(ds, settings.by) if settings.by is not None else ((), None)
    if len(kinds) > 1 and not {"energy", "alignment"} <= set(settings.shared):
        check_size(
            len(kinds) * sum(bool(settings.bases(t)) for t in ("energy", "alignment")), len(kinds)
        )
    measured = _leading([schema.is_measured(ds, name) for name in schema.VARIABLES[1:]])
    present = _leading([name in ds for name in schema.VARIABLES[1:]])
    given = present if settings.method == "direct" else measured
    read = (*columns_of(filter(settings.bases, LAWS)), *settings.columns(ds), *also)
    marks = [name for name in (MOVING, KICK) if name in readable(ds)]
    for name in marks:
        check_marks(ds, name, f"The variable {name!r}, which fit reads as marks of bouts,")
    source = source_of(ds, [*given, schema.HEADING, AGENT, *marks, *read], codes).within(
        cutoff, box
    )
    step = schema.typical_step(source.time)
    rule = None if settings.neighbours == "auto" else settings.neighbours
    local = bool(cutoff or rule)
    by_frame = len(measured) >= (settings.order or 2) and settings.method in ("auto", "direct")
    parts, whole = _first_stretches(source, local, by_frame)
    for name in (name for name in measured if name in source.arrays):
        if not any(finite_rows(getattr(frames, name)).any() for frames in parts):
            raise ValueError(
                f"The values of {name!r} are all NaN. Drop it with ds.drop_vars({name!r}), and it "
                "is estimated from the positions."
            )
    scheme = Scheme(1, "direct", max_gap=settings.max_gap or schema.LONG_GAP * step)
    if MOVING in marks and any((frames.column(MOVING) == 0).any() for frames in parts):
        scheme = replace(scheme, rests=True)
    if isinstance(settings.where, str):
        scheme = replace(scheme, where=variable(settings.where))
        if not any((frames.column(scheme.where) == 1).any() for frames in parts):
            raise ValueError(
                f"where={settings.where!r} is true for none of the positions that were sampled. "
                "Check it; if it is true only briefly, select the time around that with ds.sel."
            )
    if settings.outliers is not None and (settings.outliers != "auto" or not measured):
        suited = Screen.suited_to(parts, scheme.max_gap, box)
        jump = suited.threshold if settings.outliers == "auto" else float(settings.outliers)
        scheme = replace(scheme, jump=jump, fences=suited.fences if box is None else None)
    sized = settings.body_size != "auto" and settings.may_read_body_size
    base = Specification(
        scheme,
        ds.sizes["dim"],
        by=settings.by,
        kinds=kinds,
        box=box,
        cutoff=cutoff,
        neighbours=rule,
        body_size=_body_size(settings, parts) if sized or settings.sizes else None,
        sizes=settings.sizes,
        normalization=settings.normalization,
        units=schema.units(ds),
    )
    arena, rows = checked_arena(settings.arena, ds, box, parts), thresholds.SAMPLE_ROWS
    frames = _one_block(parts, base, rows)
    screened, whole = scheme.screen(box).apply(frames), whole and bool(frames.core.all())
    return Sample(source, measured, parts, screened, whole, step, base, rows, arena)


def _body_size(settings: Settings, parts: list[Frames]) -> float:
    """The number that was given, or the mean of the coordinate that was named."""
    if not settings.sizes:
        return float(settings.body_size)
    sizes = np.concatenate([frames.column(settings.sizes) for frames in parts])
    if sizes.ndim > 1 or not ((sizes > 0) & (sizes < np.inf)).all():
        raise ValueError(
            f"body_size={settings.body_size!r} must hold a positive diameter for every agent that "
            "is seen, in the unit of the positions. Fill in those that are missing."
        )
    return float(sizes.mean())


def _stretches(source: Source, rows: int, shortest: int, local: bool) -> tuple[list[Frames], bool]:
    each = source.shape[2] * thresholds.SAMPLE_STRETCHES
    length = int(np.clip(rows // each, shortest, thresholds.STRETCH_LENGTH[1]))
    if not local:  # A group moves as one, so it must be seen at several times.
        growth = min(each * length // thresholds.SAMPLE_ROWS, thresholds.SAMPLE_GROWTH)
        rows = max(rows, growth * thresholds.SAMPLE_ROWS)
    return reduce.sample(source, rows, length)


def _first_stretches(source: Source, local: bool, by_frame: bool) -> tuple[list[Frames], bool]:
    """Stretches that are long enough to show what lasts, unless each frame gives equations.

    A crowd's are brief while its reach is open, since it takes many tracks to tell that.
    """
    rows, agents, brief = thresholds.SAMPLE_ROWS, source.shape[2], thresholds.STRETCH_LENGTH[0]
    if not by_frame and (local or agents < thresholds.CROWD):
        return _stretches(source, rows, thresholds.LASTING_STRETCH, local)
    rows = rows if local else min(rows, thresholds.SAMPLE_PAIRS // agents + 1)
    length = np.clip(
        rows // (agents * thresholds.SAMPLE_STRETCHES), 1 if by_frame else brief, brief
    )
    return reduce.sample(source, rows, int(length))


def _one_block(parts: list[Frames], base: Specification, rows: int) -> Frames:
    """The parts one after another, with a core of bounded size and the column "fold"."""
    frames = joined(parts)
    if not base.pairing.local:
        rows = min(rows, thresholds.SAMPLE_PAIRS // int(np.mean(frames.present)) + 1)
    # In a patch of a crowd, only the tracks that enter its core have all their neighbours.
    tracks = np.flatnonzero(np.bincount(frames.track, frames.core))
    # They are ranked by how far they go, so that neither their order nor the axes matter.
    steps = steps_of(frames, base.scheme.max_gap, base.box)
    key = np.bincount(frames.track[steps.rows], norm(steps.offset) * steps.linked)
    if not key.any():
        key = np.bincount(frames.track, norm(frames.position - frames.position.mean(axis=0)))
    tracks = tracks[np.argsort(-key[tracks], kind="stable")]
    if (count := int(np.bincount(frames.track)[tracks].sum())) > 1.5 * rows:
        tracks = tracks[:: -(-count // rows)]
    rank = np.full(len(key), -1)
    rank[tracks] = np.arange(len(tracks))
    # Folds are stretches of time, or in a short look at a crowd groups of agents.
    if len(tracks) > frames.frame.max() and len(tracks) > thresholds.FOLDS:
        fold = (rank[frames.track] % thresholds.FOLDS + 0.5) / thresholds.FOLDS
    else:
        fold = (frames.start[frames.frame] + 0.5) / len(frames)
    return replace(frames, core=rank[frames.track] >= 0, measured={**frames.measured, "fold": fold})


def _leading(available: list[bool]) -> tuple[str, ...]:
    return schema.VARIABLES[1 : 1 + [*available, False].index(False)]
