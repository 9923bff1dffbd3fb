"""A bounded look at the data, from which every automatic choice is made."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from xcollective.learn.layout import Layout, check_memory
from xcollective.learn.settings import Settings
from xcollective.model.diagnostics import Recording
from xcollective.numerics.arrays import finite_rows
from xcollective.numerics.derivatives import derivatives, screen
from xcollective.numerics.frames import Frames
from xcollective.numerics.jumps import fences, jump_threshold
from xcollective.numerics.noise import Roughness, roughness
from xcollective.numerics.scheme import Scheme
from xcollective.numerics.steps import Steps, steps_of
from xcollective.tracks import schema
from xcollective.tracks.blocks import Source, source_of
from xcollective.tracks.kinds import kinds_of
from xcollective.tracks.reduce import sample

SAMPLE_ROWS = 30_000
SAMPLE_PAIRS = 3_000_000
#: The most states, and agents in each, that a model keeps to start simulations from.
STARTS, START_AGENTS = 5, 300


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

    settings: Settings
    source: Source
    measured: tuple[str, ...]
    sample: list[Frames]
    whole: bool
    step: float
    base: Layout

    @cached_property
    def _screened(self) -> list[tuple[Frames, Steps]]:
        return [screen(frames, self.base.scheme, self.base.box)[:2] for frames in self.sample]

    @property
    def steps(self) -> list[Steps]:
        """The sample's steps, with jumps cut."""
        return [steps for _, steps in self._screened]

    @cached_property
    def roughness(self) -> Roughness:
        """The position noise and random forcing of all agents together."""
        return roughness(self.steps, self.step)

    @cached_property
    def run_length(self) -> int:
        """The number of observations in the unbroken run that a typical one belongs to."""
        return int(np.median(np.concatenate([np.add(*steps.room()) + 1 for steps in self.steps])))

    def forcing(self, order: int) -> tuple[float, ...]:
        """The strength of the random forcing on each kind."""
        found = [self.roughness]
        if len(self.base.kinds) > 1:
            found = [
                roughness([s.cut(f.kind[s.rows] != kind) for f, s in self._screened], self.step)
                for kind in range(len(self.base.kinds))
            ]
        return tuple(r.velocity_forcing if order == 1 else r.acceleration_forcing for r in found)

    def recording(self, scheme: Scheme) -> Recording:
        """The size of the data, and a few of its fullest frames."""
        states = []
        for part in self.sample[:: -(-len(self.sample) // STARTS)]:
            frames = derivatives(part, scheme, self.base.box).frames
            if scheme.order == 2 and frames.velocity is not None:
                frames = frames.take(finite_rows(frames.velocity))
            if len(frames):
                rows = np.flatnonzero(frames.frame == frames.frame[np.argmax(frames.present)])
                states.append((frames, rows[:: -(-len(rows) // START_AGENTS)]))
        shape = (len(states), max((len(rows) for _, rows in states), default=0))
        position, velocity = np.full((2, *shape, self.base.dimension), np.nan)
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
    source = source_of(ds, present if settings.method == "direct" else measured, codes)
    agents, step = source.shape[2], schema.typical_step(source.time)
    rows = SAMPLE_ROWS if settings.cutoff else min(SAMPLE_ROWS, 2 * SAMPLE_PAIRS // agents + 1)
    by_frame = len(measured) >= (settings.order or 2) and settings.method in ("auto", "direct")
    length = int(np.clip(rows // (agents * 20), 1 if by_frame else 60, 120))
    found, whole = sample(source, rows, length)
    for name in (name for name in measured if name in source.arrays):
        if not any(finite_rows(getattr(frames, name)).any() for frames in found):
            raise ValueError(
                f"The values of {name!r} are all NaN. Drop it with ds.drop_vars({name!r}), and it "
                "is estimated from the positions."
            )
    scheme = Scheme(1, "direct", max_gap=settings.max_gap or schema.LONG_GAP * step)
    if settings.outliers is not None and (settings.outliers != "auto" or not measured):
        jump = settings.outliers
        if jump == "auto":
            jump = jump_threshold([steps_of(frames, scheme.max_gap, box) for frames in found])
        bounds = fences(np.concatenate([frames.position for frames in found]))
        scheme = replace(scheme, jump=float(jump), fences=bounds if box is None else None)
    base = Layout(
        scheme,
        ds.sizes["dim"],
        by=settings.by,
        kinds=kinds,
        box=box,
        cutoff=None if settings.cutoff is None else float(settings.cutoff),
        normalization=settings.normalization,
        units=schema.units(ds),
    )
    return Survey(settings, source, measured, found, whole, step, base)


def check_cutoff(cutoff: float | None, box: np.ndarray | None) -> None:
    """Raise if an agent could be within the cutoff of two images of another."""
    if cutoff is not None and box is not None and cutoff > box.min() / 2:
        raise ValueError(
            f"cutoff={cutoff:g} is above half the box, {box.min() / 2:g}, so a neighbour would be "
            "in range twice. Lower the cutoff, or leave it out."
        )


def _leading(available: list[bool]) -> tuple[str, ...]:
    return schema.VARIABLES[1 : 1 + [*available, False].index(False)]
