"""What every reader returns: one row for each sighting of an agent."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from xcollective.numerics.arrays import Floats
from xcollective.tracks.schema import AXES, Units

#: The columns of `Detections.table` that make each variable of the Dataset.
COMPONENTS = {
    "position": AXES,
    "velocity": ("vx", "vy", "vz"),
    "acceleration": ("ax", "ay", "az"),
    "heading": ("hx", "hy", "hz"),
}
#: The columns that say whose position a row holds, and when.
KEYS = ("replicate", "agent", "frame", "time")
#: The attributes of positions in an image, whose y axis points down.
IMAGE = {"y_axis": "down"}


@dataclass(frozen=True)
class Points:
    """Named points of a file that does not say which of them are one agent.

    Attributes
    ----------
    names, position
        Of each point; `position` has the shape (time, point, dim).
    owners
        The agent and the keypoint of each point that is used, by its number.
    guessed
        Whether `owners` is a guess, and not the user's word.
    """

    names: Sequence[str]
    position: Floats
    owners: Mapping[int, tuple[str, str]]
    guessed: bool

    def members(self) -> dict[str, list[str]]:
        """The names of each agent's points."""
        members: dict[str, list[str]] = {}
        for number, (agent, _) in self.owners.items():
            members.setdefault(agent, []).append(self.names[number])
        return members


@dataclass(frozen=True)
class Detections:
    """Sightings in any order, before they are laid on a grid.

    Attributes
    ----------
    table
        The columns "agent" (categorical), "frame" or "time" or both, and "x", "y", "z" as
        far as they exist or else "lon" and "lat". Optionally "replicate" (categorical)
        and the other `COMPONENTS`.
    units
        Of the positions, and of the column "time".
    fps
        The frame rate that the file states.
    extras
        Further columns, row for row. Those that are constant for each agent or each
        replicate become coordinates.
    attrs
        Attributes for the Dataset.
    step_unit
        The unit of a ``dt`` that comes without one, where the format fixes it.
    guessed, points
        What the reader guessed, for `check` to test: the roles of a table's columns, and
        which named points make an agent.
    """

    table: pd.DataFrame
    units: Units = field(default_factory=Units)
    fps: float | None = None
    extras: pd.DataFrame = field(default_factory=pd.DataFrame)
    attrs: dict[str, Any] = field(default_factory=dict)
    guessed: bool = False
    points: Points | None = None
    step_unit: str = ""

    def by_frames(self, rate: float | None) -> "Detections":
        """The rows without their times, if `rate` or the file's own gives those from frames."""
        if not (rate or self.fps) or "frame" not in self.table:
            return self
        table = self.table.drop(columns="time", errors="ignore")
        return replace(self, table=table, units=Units(self.units.length))


def dense_table(
    agents: Sequence[Any] | None, position: Floats, heading: Floats | None = None, **keys: Any
) -> pd.DataFrame:
    """The table of arrays (time, agent, dim); `keys` are further columns, by frame."""
    frames, count, _ = position.shape
    labels = pd.RangeIndex(count) if agents is None else pd.Index(agents)
    if not labels.is_unique:
        raise ValueError(f"Two agents are both called {labels[labels.duplicated()][0]!r}.")
    columns = {"agent": pd.Categorical.from_codes(np.tile(np.arange(count), frames), labels)}
    for name, values in (keys or {"frame": np.arange(frames)}).items():
        columns[name] = values.repeat(count)
    for name, array in (("position", position), ("heading", heading)):
        if array is not None:
            for part, values in zip(COMPONENTS[name], np.moveaxis(array, 2, 0), strict=False):
                columns[part] = values.astype(float).ravel()
    return pd.DataFrame(columns, copy=False)


def repeated_label(label: object, count: int) -> pd.Categorical:
    """A column that holds one label `count` times."""
    return pd.Categorical.from_codes(np.zeros(count, dtype=np.int8), [label])


def whole_if_all(labels: list[str]) -> list[str] | list[int]:
    """The labels as numbers, if each spells a whole one."""
    whole = all(re.fullmatch(r"0|[1-9][0-9]{0,17}", label) for label in labels)
    return [int(label) for label in labels] if whole else labels


def natural_order(label: object) -> list[Any]:
    """A sort key that puts "fish2" before "fish10"."""
    parts = re.split(r"([0-9]+)", str(label))
    return [(int(part), part) if place % 2 else part for place, part in enumerate(parts)]
