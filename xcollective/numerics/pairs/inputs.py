"""What a pair term can ask to know of an agent and one of its neighbours."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from xcollective.numerics.arrays import Floats, Ints, dot, nearest_image, norm
from xcollective.numerics.tracks.frames import Frames


class DirectedPairs(dict[str, Floats]):
    """Pairs in which the agent at row `own` of `frames` feels the one at row `other`.

    Index it by the name of an input, which is then computed once: any of `INPUTS`, or a column
    of the frames with the prefix ``own_`` or ``other_``.
    """

    def __init__(
        self,
        frames: Frames,
        own: Ints,
        other: Ints,
        box: Floats | None,
        body_size: float | None,
        excess: Floats | None = None,
    ) -> None:
        self.frames, self.own, self.other = frames, own, other
        self.box, self.body_size, self.excess = box, body_size, excess

    def __missing__(self, name: str) -> Floats:
        if compute := INPUTS[name].compute if name in INPUTS else None:
            return self.setdefault(name, compute(self))
        side, _, column = name.partition("_")
        rows = {"own": self.own, "other": self.other}[side]
        return self.setdefault(name, self.frames.column(column).take(rows, axis=0))

    def take(self, index: Ints) -> "DirectedPairs":
        """Some of the pairs, with what is known of them already."""
        if len(index) == len(self.own):
            return self
        own, other = self.own[index], self.other[index]
        some = DirectedPairs(self.frames, own, other, self.box, self.body_size, self.excess)
        some.update({name: values.take(index, axis=0) for name, values in self.items()})
        return some


@dataclass(frozen=True)
class Input:
    """A quantity of a directed pair, (n,) or (n, d), which is not finite where it is undefined.

    Attributes
    ----------
    length, time : int
        The powers in its unit.
    moving : bool
        Whether it needs velocities.
    difference : str or None
        The column of which it is the neighbour's value less the agent's own, if it is that.
    share : float
        The share of its values that knots span: less than all, if it has a long tail.
    reads : tuple of str
        The variables of the Dataset that it needs, beside the motion and the time.
    """

    compute: Callable[[DirectedPairs], Floats] | None = None
    length: int = 0
    time: int = 0
    moving: bool = False
    difference: str | None = None
    share: float = 1.0
    reads: tuple[str, ...] = ()


INPUTS: dict[str, Input] = {
    **dict.fromkeys(["own_velocity", "other_velocity"], Input(length=1, time=-1, moving=True)),
    **dict.fromkeys(["own_heading", "other_heading"], Input(moving=True)),
}
Compute = Callable[[DirectedPairs], Floats]


def column_input(name: str) -> Input:
    """The input that is a column of the agent or of its neighbour, such as ``"other_size"``."""
    side, _, column = name.partition("_")
    if side not in ("own", "other"):
        raise ValueError(
            f"{name!r} is no input of a pair. Give one of {list(INPUTS)}, a variable of the "
            "Dataset after own_ or other_, or a function that is marked @pair_input."
        )
    built_in = column in Frames.__dataclass_fields__
    return Input(time=int(column == "time"), reads=() if built_in else (column,))


def pair_input(**about: Any) -> Callable[[Compute], Compute]:
    """Make a function of `DirectedPairs` an `Input` under its own name, with these attributes."""

    def register(compute: Compute) -> Compute:
        INPUTS[compute.__name__] = Input(compute, **about)
        return compute

    return register


def stretch(distance: Floats, excess: Floats, first: Ints, second: Ints) -> Floats:
    """The factor that takes a distance to that of two usual bodies with the same gap."""
    return np.maximum(1 - (excess[first] + excess[second]) / np.maximum(distance, 1e-300), 1e-6)


@pair_input(length=1)
def separation(pairs: DirectedPairs) -> Floats:
    """The neighbour's position less the agent's own."""
    return nearest_image(pairs["other_position"] - pairs["own_position"], pairs.box)


@pair_input(length=1, difference="position")
def offset(pairs: DirectedPairs) -> Floats:
    """The separation; for bodies of several sizes, that of two usual ones with the same gap."""
    to = pairs["separation"]
    if pairs.excess is None:
        return to
    return to * stretch(norm(to), pairs.excess, pairs.own, pairs.other)[:, None]


@pair_input(length=1)
def distance(pairs: DirectedPairs) -> Floats:
    """The length of the offset."""
    return norm(pairs["offset"])


@pair_input(length=1, time=-1, moving=True, difference="velocity")
def relative_velocity(pairs: DirectedPairs) -> Floats:
    """The neighbour's velocity less the agent's own."""
    return pairs["other_velocity"] - pairs["own_velocity"]


@pair_input(length=1, moving=True)
def seen_offset(pairs: DirectedPairs) -> Floats:
    """The offset (n, 2) ahead of the agent and to its left; in 3-D, away from its axis."""
    heading, to = pairs["own_heading"], pairs["offset"]
    ahead = np.where(dot(heading, heading) > 0, dot(heading, to), np.nan)
    if to.shape[1] == 2:
        return np.column_stack([ahead, heading[:, 0] * to[:, 1] - heading[:, 1] * to[:, 0]])
    return np.column_stack([ahead, norm(to - ahead[:, None] * heading)])


@pair_input(moving=True)
def bearing(pairs: DirectedPairs) -> Floats:
    """The angle from the agent's heading to the neighbour; in 2-D, positive to the left."""
    ahead, left = pairs["seen_offset"].T
    return np.where(pairs["distance"] > 0, np.arctan2(left, ahead), np.nan)
