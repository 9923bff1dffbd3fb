"""A bounded look at the data, from which every automatic choice is made."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from xcollective import thresholds
from xcollective.assemble.specification import Specification, check_memory
from xcollective.learn.choose.arena import ArenaChoice, checked_arena
from xcollective.learn.settings import Settings
from xcollective.model.diagnostics import Recording
from xcollective.numerics.arrays import Floats, finite_rows
from xcollective.numerics.pairs.pairs import Neighbours, check_cutoff
from xcollective.numerics.tracks.derivatives import Derivatives, derivatives, from_screened
from xcollective.numerics.tracks.frames import Frames
from xcollective.numerics.tracks.noise import Roughness, roughness
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.numerics.tracks.screening import Screen, Screened
from xcollective.numerics.tracks.steps import Steps
from xcollective.tracks import schema
from xcollective.tracks.blocks import Source, source_of
from xcollective.tracks.kinds import kinds_of
from xcollective.tracks.reduce import sample


@dataclass(frozen=True)
class Survey:
    """A sample of the data, and what follows from it whatever the order and method.

    Attributes
    ----------
    measured : tuple of str
        The derivatives that were measured; an acceleration counts only with its velocity.
    whole : bool
        Whether the sample is all of the data.
    base : Layout
        With no slots yet, and a scheme that holds only the thresholds for gaps and outliers.
    """

    source: Source
    measured: tuple[str, ...]
    sample: list[Frames]
    whole: bool
    step: float
    base: Specification
    arena: ArenaChoice = "auto"
    _latest: dict[Scheme, list[Derivatives]] = field(default_factory=dict, init=False)

    @property
    def box(self) -> Floats | None:
        """The sides of the periodic box."""
        return self.base.box

    @property
    def cutoff(self) -> float | None:
        """The distance beyond which agents do not interact."""
        return self.base.cutoff

    @property
    def dimension(self) -> int:
        """The number of axes of space."""
        return self.base.dimension

    @property
    def kind_count(self) -> int:
        """The number of kinds of agent."""
        return self.base.kind_count

    @property
    def screening(self) -> Scheme:
        """A scheme that holds only the limits for gaps and outliers."""
        return self.base.scheme

    @property
    def pairing(self) -> Neighbours:
        """Who feels whom."""
        return self.base.pairing

    def having(self, **choices: Any) -> "Survey":
        """The same sample, with more of the layout chosen."""
        return replace(self, base=replace(self.base, **choices))

    def blank(self, scheme: Scheme) -> Specification:
        """The layout with this scheme, and no slots yet."""
        return replace(self.base, scheme=scheme)

    @cached_property
    def screened(self) -> list[Screened]:
        """The parts of the sample, without outliers."""
        return list(map(self.screening.screen(self.box).apply, self.sample))

    def derivatives(self, scheme: Scheme) -> list[Derivatives]:
        """The equations of each part of the sample, which are kept for the latest scheme."""
        if scheme not in self._latest:
            self._latest.clear()
            self._latest[scheme] = (
                [from_screened(part, scheme) for part in self.screened]
                if scheme.reads_steps
                else [derivatives(part, scheme) for part in self.sample]
            )
        return self._latest[scheme]

    @property
    def steps(self) -> list[Steps]:
        """The sample's steps, with jumps cut."""
        return [part.steps for part in self.screened]

    @cached_property
    def roughness(self) -> Roughness:
        """The position noise and random forcing of all agents together."""
        return roughness(self.steps, self.step)

    @cached_property
    def run_length(self) -> int:
        """The number of observations in the unbroken run that a typical one belongs to."""
        return int(np.median(np.concatenate([np.add(*steps.room) + 1 for steps in self.steps])))

    def forcing(self, order: int) -> tuple[float, ...]:
        """The strength of the random forcing on each kind."""
        count = self.kind_count
        each = [self.roughness] if count == 1 else map(self._roughness_of, range(count))
        return tuple(r.velocity_forcing if order == 1 else r.acceleration_forcing for r in each)

    def _roughness_of(self, kind: int) -> Roughness:
        steps = [
            part.steps.cut(part.frames.kind[part.steps.rows] != kind) for part in self.screened
        ]
        return roughness(steps, self.step)

    def recording(self, scheme: Scheme) -> Recording:
        """The size of the data, and a few of its fullest frames."""
        states = []
        for part in self.derivatives(scheme)[:: -(-len(self.sample) // thresholds.STARTS)]:
            frames = part.frames
            if scheme.order == 2 and frames.velocity is not None:
                frames = frames.take(finite_rows(frames.velocity))
            if len(frames):
                rows = np.flatnonzero(frames.frame == frames.frame[np.argmax(frames.present)])
                states.append((frames, rows[:: -(-len(rows) // thresholds.START_AGENTS)]))
        shape = (len(states), max((len(rows) for _, rows in states), default=0))
        position, velocity = np.full((2, *shape, self.dimension), np.nan)
        kind = np.zeros(shape, dtype=np.int64)
        for number, (frames, rows) in enumerate(states):
            place = number, slice(len(rows))
            position[place], kind[place] = frames.position[rows], frames.kind[rows]
            velocity[place] = np.nan if frames.velocity is None else frames.velocity[rows]
        moving = velocity if scheme.order == 2 else None
        return Recording(*self.source.shape, self.step, position, moving, kind)


def survey(ds: xr.Dataset, settings: Settings) -> Survey:
    """Check the data against the settings, and read the sample."""
    schema.validate(ds)
    box = schema.box_of(ds, settings.box)
    check_cutoff(settings.cutoff, box)
    kinds, codes = kinds_of(ds, settings.by) if settings.by is not None else ((), None)
    if len(kinds) > 1 and not {"energy", "alignment"} <= set(settings.shared):
        check_memory(
            len(kinds) * sum(bool(settings.bases(t)) for t in ("energy", "alignment")), len(kinds)
        )
    measured = _leading([schema.is_measured(ds, name) for name in schema.VARIABLES[1:]])
    present = _leading([name in ds for name in schema.VARIABLES[1:]])
    given = present if settings.method == "direct" else measured
    source = source_of(ds, [*given, *[schema.HEADING] * schema.has_heading(ds)], codes)
    source = source.within(settings.cutoff, box)
    agents, step = source.shape[2], schema.typical_step(source.time)
    rows = thresholds.SAMPLE_ROWS
    rule = None if settings.neighbours == "auto" else settings.neighbours
    if not (settings.cutoff or rule):
        rows = min(rows, 2 * thresholds.SAMPLE_PAIRS // agents + 1)
    by_frame = len(measured) >= (settings.order or 2) and settings.method in ("auto", "direct")
    shortest, longest = thresholds.STRETCH_LENGTH
    length = rows // (agents * thresholds.SAMPLE_STRETCHES)
    length = int(np.clip(length, 1 if by_frame else shortest, longest))
    parts, whole = sample(source, rows, length)
    for name in (name for name in measured if name in source.arrays):
        if not any(finite_rows(getattr(frames, name)).any() for frames in parts):
            raise ValueError(
                f"The values of {name!r} are all NaN. Drop it with ds.drop_vars({name!r}), and it "
                "is estimated from the positions."
            )
    scheme = Scheme(1, "direct", max_gap=settings.max_gap or schema.LONG_GAP * step)
    if settings.outliers is not None and (settings.outliers != "auto" or not measured):
        suited = Screen.suited_to(parts, scheme.max_gap, box)
        jump = suited.threshold if settings.outliers == "auto" else float(settings.outliers)
        scheme = replace(scheme, jump=jump, fences=suited.fences if box is None else None)
    base = Specification(
        scheme,
        ds.sizes["dim"],
        by=settings.by,
        kinds=kinds,
        box=box,
        cutoff=None if settings.cutoff is None else float(settings.cutoff),
        neighbours=rule,
        normalization=settings.normalization,
        units=schema.units(ds),
    )
    arena = checked_arena(settings.arena, ds, box, parts)
    return Survey(source, measured, parts, whole, step, base, arena)


def _leading(available: list[bool]) -> tuple[str, ...]:
    return schema.VARIABLES[1 : 1 + [*available, False].index(False)]
