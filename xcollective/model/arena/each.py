"""One arena for each replicate, as when the camera or the tank moved between recordings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xcollective.model.arena.base import Region
from xcollective.model.codec import storable
from xcollective.numerics.arrays import Floats, Ints


@storable("arena_each")
@dataclass(frozen=True, eq=False, repr=False)
class Arenas(Region):
    """The `members` in the order of the replicates, and their `labels` as text, if known."""

    members: tuple[Region, ...]
    labels: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, label: Any) -> Region:
        """The arena of the replicate with this label, or else with this index."""
        if str(label) in self.labels:
            return self.members[self.labels.index(str(label))]
        if isinstance(label, int | np.integer):
            return self.members[label]
        raise KeyError(f"No replicate is labelled {label!r}; there are {list(self.labels)}.")

    def of(self, replicate: int) -> Region:
        return self.members[replicate]

    def matching(self, labels: Sequence[Any]) -> "Arenas":
        names = tuple(map(str, labels))
        if names == self.labels or (not self.labels and len(names) == len(self)):
            return Arenas(self.members, names)
        if not self.labels:
            raise ValueError(
                f"There are {len(self)} arenas for {len(names)} replicates. Give one for each, "
                "or a single one for all."
            )
        known = dict(zip(self.labels, self.members, strict=True))
        if missing := [name for name in names if name not in known]:
            raise ValueError(
                f"Replicate {missing[0]!r} has no arena; there is one for {list(known)[:8]}. "
                "Give it one, in fit(arena=...) or with model.with_arena(...)."
            )
        return Arenas(tuple(known[name] for name in names), names)

    @property
    def bounds(self) -> Floats:
        corners = np.vstack([member.bounds for member in self.members])
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    @property
    def dimension(self) -> int:
        return self.members[0].dimension

    @property
    def inradius(self) -> float:
        return min(member.inradius for member in self.members)

    @property
    def wall_count(self) -> int:
        return max(member.wall_count for member in self.members)

    def describe(self) -> str:
        return f"one for each of {len(self)} replicates, the first {self.members[0].describe()}"

    def outline(self, plane: tuple[int, int] = (0, 1)) -> list[Floats]:
        return [line for member in dict.fromkeys(self.members) for line in member.outline(plane)]

    def walls(self, points: Floats, replicate: Ints | None = None) -> tuple[Floats, Floats]:
        shares = self._shares(replicate)
        count = self.wall_count
        distance, normal = np.full((count, len(points)), np.inf), np.zeros((count, *points.shape))
        for member, rows in shares:
            own = slice(member.wall_count)
            distance[own, rows], normal[own, rows] = member.walls(points[rows])
        return distance, normal

    def nearest(self, points: Floats, replicate: Ints | None = None) -> tuple[Floats, Floats]:
        distance, normal = np.empty(len(points)), np.empty(points.shape)
        for member, rows in self._shares(replicate):
            distance[rows], normal[rows] = member.nearest(points[rows])
        return distance, normal

    def _shares(self, replicate: Ints | None) -> list[tuple[Region, Ints]]:
        """Each arena that is needed, with its rows."""
        if replicate is None:
            raise ValueError(
                "Each replicate has its own arena, so a position alone does not tell where the "
                "wall is. Choose one with arena[label], or model.with_arena(model.arena[label])."
            )
        order = np.argsort(replicate, kind="stable")
        used, starts = np.unique(replicate[order], return_index=True)
        if len(used) and not 0 <= used[0] <= used[-1] < len(self):
            raise ValueError(
                f"There are arenas for {len(self)} replicates, and no more. Choose one for all "
                "with model.with_arena(model.arena[label])."
            )
        shares = zip(used, np.split(order, starts[1:]), strict=False)
        return [(self.members[int(index)], rows) for index, rows in shares]
