"""The observations of some frames, packed so that absent agents cost nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from xcollective.numerics.arrays import Bools, Floats, Ints, finite_rows, norm, unit_vectors
from xcollective.numerics.columns import Columns
from xcollective.thresholds import CROWD


@dataclass(frozen=True)
class Frames:
    """One row for each agent seen in each frame, frame after frame.

    Attributes
    ----------
    cell : (n,) int
        Each row's flat index in the (replicate, time, agent) grid that was packed.
    frame, track : (n,) int
        Rows of one frame are neighbours; rows of one track are one agent of one replicate.
    replicate : (n,) int
        The index of the row's replicate in the whole Dataset.
    kind : (n,) int
        The index of the agent's kind.
    core : (n,) bool
        False in the halo: frames that belong to another block and are here as context.
    time : (n,) float
    position, velocity, acceleration : (n, d) float
        Positions are finite. A derivative may hold NaN, or be None.
    measured : mapping of str to (n, d) or (n,) float
        Whatever else was measured, such as ``"heading"``. Read it through `column`.
    """

    cell: Ints
    frame: Ints
    track: Ints
    replicate: Ints
    kind: Ints
    core: Bools
    time: Floats
    position: Floats
    velocity: Floats | None = None
    acceleration: Floats | None = None
    measured: Mapping[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.cell)

    @property
    def is_patch(self) -> bool:
        """Whether they are part of a crowd, so that agents come and go without being lost."""
        return "elsewhere" in self.measured

    @property
    def dimension(self) -> int:
        """The number of axes of space."""
        return self.position.shape[1]

    @cached_property
    def start(self) -> Ints:
        """Frame f holds the rows from ``start[f]`` up to ``start[f + 1]``."""
        return np.concatenate([[0], np.cumsum(np.bincount(self.frame))])

    @cached_property
    def present(self) -> Ints:
        """The number of agents in each row's frame."""
        return np.diff(self.start)[self.frame]

    @property
    def crowded(self) -> bool:
        """Whether agents are so many that nearly all pairs are far apart."""
        return bool(np.median(self.present) >= CROWD)

    @cached_property
    def group_size(self) -> Ints:
        """The N of a mean over pairs. A patch of a crowd counts those ``"elsewhere"`` too."""
        return self.present + np.asarray(self.measured.get("elsewhere", 0), dtype=int)

    @cached_property
    def heading(self) -> Floats:
        """Unit vectors: as measured, or else the direction of motion; zero where there is none."""
        given = self.measured.get("heading", self.velocity)
        return np.zeros(self.position.shape) if given is None else unit_vectors(given)

    @property
    def speed(self) -> Floats | None:
        """The length of the velocity."""
        return None if self.velocity is None else norm(self.velocity)

    def at_speed(self, speed: float) -> "Frames":
        """The same rows, whose velocities all have this length. The column "speed" stays true."""
        velocity = self.column("velocity")
        measured = {"speed": norm(velocity), **self.measured}
        return replace(
            self, velocity=speed * unit_vectors(velocity) + 0 * velocity, measured=measured
        )

    @cached_property
    def searches(self) -> dict[object, Ints | None]:
        """Lists of neighbours, kept because the choices of a fit visit a sample many times."""
        return {}

    def column(self, name: str) -> Floats:
        """A column by its name: a field, the `heading`, or something else that was measured."""
        measured = name in self.measured and name != "heading"
        values = self.measured[name] if measured else getattr(self, name, None)
        if values is None:
            raise ValueError(
                f"A term depends on the {name}, which is not given here. Give a Dataset that has "
                "it; a pair input of your own must also name it, as in reads=(name,)."
            )
        return values

    def turning(self) -> "Frames":
        """The same rows, with the heading in place of the velocity."""
        known = self.heading.any(axis=1, keepdims=True)
        return replace(self, velocity=np.where(known, self.heading, np.nan), acceleration=None)

    def take(self, keep: Bools) -> "Frames":
        """The rows where `keep` is true."""
        # Indices are many times faster than a mask on short rows.
        return self if keep.all() else self.at(np.flatnonzero(keep))

    def at(self, rows: Ints) -> "Frames":
        """A copy of these rows, which keep the frames in order."""
        columns = {one.name: getattr(self, one.name) for one in fields(self)}
        measured = {k: v.take(rows, 0) for k, v in columns.pop("measured").items()}
        taken = {k: v.take(rows, 0) for k, v in columns.items() if v is not None}
        return replace(self, **taken, measured=measured)

    def state(self, rows: Ints) -> Columns:
        """The columns of these rows by name, each taken when a part first asks for it."""
        return Columns(lambda name: self.column(name).take(rows, axis=0))

    def unpack(self, values: Floats, shape: tuple[int, ...]) -> Floats:
        """Put values (n, ...) back on the (replicate, time, agent) grid, NaN elsewhere."""
        grid = np.full((int(np.prod(shape)), *values.shape[1:]), np.nan)
        grid[self.cell] = values
        return grid.reshape(*shape, *values.shape[1:])


def joined(blocks: Sequence[Frames]) -> Frames:
    """Blocks one after another, with their cells, frames and tracks kept apart."""
    first, columns = blocks[0], {}
    for name in (one.name for one in fields(first) if one.name != "measured"):
        parts = [getattr(block, name) for block in blocks]
        if name in ("cell", "frame", "track"):
            ends = np.cumsum([0, *(part.max(initial=0) + 1 for part in parts[:-1])])
            parts = [part + end for part, end in zip(parts, ends, strict=True)]
        if parts[0] is not None:
            columns[name] = np.concatenate(parts)
    measured = {k: np.concatenate([block.measured[k] for block in blocks]) for k in first.measured}
    return replace(first, **columns, measured=measured)


def pack(
    position: Floats,
    velocity: Floats | None = None,
    acceleration: Floats | None = None,
    *,
    replicate: Ints | None = None,
    time: Floats | None = None,
    kind: Ints | None = None,
    core: slice = slice(None),
    **measured: Floats,
) -> Frames:
    """Pack arrays over (replicate, time, agent, dim).

    `kind` broadcasts to (replicate, agent), and `core` selects the frames outside the halo.
    Further arrays of that shape, such as `heading`, become named columns. Those of one
    number for each agent have a last axis of length 1.
    """
    replicates, length, agents, dimension = position.shape
    seen = finite_rows(position.reshape(-1, dimension))
    cell = np.flatnonzero(seen)
    frame = cell // agents  # NumPy vectorises this, but not divmod.
    own = frame // length
    step, track = frame - own * length, cell - (frame - own) * agents
    in_core = np.zeros(length, dtype=bool)
    in_core[core] = True

    def rows(values: Floats) -> Floats:
        flat = values.reshape(-1, values.shape[-1])
        return np.array(flat if len(cell) == len(flat) else flat.take(cell, axis=0), dtype=float)

    def column(name: str, values: Floats) -> Floats:
        return rows(values)[:, 0] if values.shape[-1] == 1 and name != "heading" else rows(values)

    kinds = np.broadcast_to(0 if kind is None else kind, (replicates, agents))
    return Frames(
        cell=cell,
        frame=frame,
        track=track,
        replicate=own if replicate is None else np.asarray(replicate)[own],
        kind=kinds.ravel().astype(np.int64)[track],
        core=in_core[step],
        time=step.astype(float) if time is None else time[step],
        position=rows(position),
        velocity=None if velocity is None else rows(velocity),
        acceleration=None if acceleration is None else rows(acceleration),
        measured={name: column(name, values) for name, values in measured.items()},
    )
