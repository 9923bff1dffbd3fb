"""Something that a force may depend on: a time, a stimulus, a state or a trait."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xcollective.model.arena import Arenas, Region
from xcollective.model.codec import storable
from xcollective.model.functions import State
from xcollective.numerics.arrays import Floats, norm
from xcollective.numerics.columns import Columns
from xcollective.numerics.pairs.inputs import DirectedPairs
from xcollective.numerics.priors import Prior, curve_prior
from xcollective.numerics.splines.splines import SplineSpace
from xcollective.tracks.columns import as_numbers, readable, variable
from xcollective.tracks.kinds import Label

#: The covariates that follow from the tracks, and the column that each is worked out from.
BUILT_IN = {
    "time": "time",
    "speed": "velocity",
    "wall_distance": "position",
    "group_size": "group_size",
}


def column_of(name: str, ds: xr.Dataset) -> tuple[str, bool]:
    """The column that a covariate's name stands for, and whether it is the neighbour's.

    A variable of the Dataset comes before a built-in one of its name, except for the time.
    """
    known = dict.fromkeys([*BUILT_IN, *readable(ds)])
    other = name not in known and name.startswith("other_")
    own = name.removeprefix("other_") if other else name
    if own not in known:
        raise ValueError(
            f"There is no covariate {name!r}. Choose from {list(known)}, each also with other_ in "
            "front for the neighbour's; or add yours with ds.assign."
        )
    return own if own == "time" or own not in readable(ds) else variable(own), other


@storable("covariate")
@dataclass(frozen=True, eq=False)
class Covariate:
    """Functions of one quantity, each with a mean of zero over the data.

    Where the quantity is missing, or not given, they are zero: the force is then its mean.

    Attributes
    ----------
    name : str
        As the user wrote it.
    column : str
        One of `BUILT_IN`, or the column of a variable of the Dataset.
    other : bool
        Whether it is the neighbour's, and not the agent's own.
    levels, space
        Its labels, or else its splines. Beyond their knots these hold their value.
    mean : array
        That of the indicators of the levels, or of the splines.
    tracked : bool
        Whether it may have been worked out from the noisy positions, as a speed is.
    held : array or None
        The functions at a value that was asked for, which then stands for every other.
    """

    name: str
    column: str
    other: bool = False
    levels: tuple[Label, ...] = ()
    space: SplineSpace | None = None
    mean: Floats | float = 0.0
    tracked: bool = False
    arena: Region | None = None
    unit: str = ""
    held: Floats | None = None

    @property
    def size(self) -> int:
        """The number of its functions."""
        return (self.space.size if self.space else len(self.levels)) - 1

    @property
    def arguments(self) -> tuple[str, ...]:
        """The columns that it reads, and the velocity if it shares that one's errors."""
        return (BUILT_IN.get(self.column, self.column), *(["velocity"] if self.tracked else []))

    @property
    def reads(self) -> tuple[str, ...]:
        """The variable of the Dataset that it needs, if it needs one."""
        return () if self.column in BUILT_IN else (self.column,)

    def prior(self) -> Prior:
        """Levels differ alike. A number acts as a line or a parabola, plus a smooth curve."""
        if self.space is None or self.size == 1:
            return Prior(np.eye(self.size), np.ones((1, self.size)), usual=1)
        curve = curve_prior(self.space, None)
        profiles = curve.profiles[1 : curve.usual + 1, 1:]
        return Prior(np.eye(self.size), profiles[profiles.any(axis=1)], usual=curve.usual - 1)

    def raw(self, values: Floats) -> Floats:
        """The (n, size + 1) splines or indicators at these values, which are finite."""
        if self.space is not None:
            return self.space.design(values)
        found = values[:, None] == as_numbers(np.array(self.levels, dtype=object))
        if not found.any(axis=1).all():
            raise ValueError(
                f"{self.name!r} has a label that the fit never saw; it knows {list(self.levels)}. "
                "Relabel it, or fit all the data together."
            )
        return 1.0 * found

    def at(self, values: Floats) -> Floats:
        """Its (n, size) functions."""
        if self.space is not None:
            contrasts = (
                curve_prior(self.space, None).transform[:, 1:]
                if self.size > 1
                else np.array([[0.0], [1]])
            )
        else:
            contrasts = np.linalg.svd(np.ones((1, self.size + 1)))[2][1:].T
        found, known = np.zeros((len(values), self.size)), np.isfinite(values)
        found[known] = (self.raw(values[known]) - self.mean) @ contrasts
        return found

    def values(self, state: State) -> Floats:
        """The quantity in each row of `state`."""
        values = state[self.arguments[0]]
        if self.column == "speed":
            return state["speed"] if isinstance(state, Columns) else norm(values)
        if self.column == "wall_distance" and self.arena is not None:
            place: Any = state["replicate"] if isinstance(self.arena, Arenas) else None
            return self.arena.nearest(values, place)[0]
        return 1.0 * values

    def functions(self, state: State, count: int) -> Floats:
        """Its (count, size) functions for the agents or the pairs of `state`."""
        if self.held is not None:
            return np.broadcast_to(self.held, (count, self.size))
        if not isinstance(state, DirectedPairs):
            try:
                return self.at(self.values(state))
            except KeyError:
                return np.zeros((count, self.size))
        frames, rows = state.frames, state.other if self.other else state.own
        if frames.measured.get("time", 0) is None:  # An encounter, of which only speeds are known.
            speed = frames.column("speed")[rows] * (self.column == "speed")
            return self.at(np.where(speed > 0, speed, np.nan))
        rows, place = np.unique(rows, return_inverse=True)
        return self.at(self.values(frames.state(rows)))[place]

    def within(self, arena: Region) -> "Covariate":
        """The same in another arena, if it is a distance to the wall."""
        return replace(self, arena=self.arena and arena)

    def holding(self, given: Mapping[str, Any]) -> "Covariate":
        """The same, held at its value among those `given`, if it is there."""
        if self.name not in given:
            return self
        value = given[self.name]
        number = isinstance(value, int | float | np.number) and np.isfinite(value)
        if np.ndim(value) or not (value in self.levels if self.levels else number):
            wanted = f"one of {list(self.levels)}" if self.levels else "one finite number"
            raise ValueError(f"at={{{self.name!r}: {value!r}}} must give {wanted}.")
        return replace(self, held=self.at(as_numbers(np.array([value], dtype=object)))[0])
