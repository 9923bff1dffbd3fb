"""Design rows along the tracks of one kind of agent, with the pair forces as late as they act."""

from copy import copy
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from xcollective.numerics.arrays import Bools, Floats, Ints, weighted
from xcollective.numerics.compiled import in_place
from xcollective.numerics.splines.products import Product, Rows
from xcollective.numerics.tracks.derivatives import Derivatives

_BATCH = 1024


@dataclass(frozen=True)
class Roles:
    """For each coefficient, whether it is of a `pair` force, and whether it depends on velocity."""

    pair: Bools
    moving: Bools


class RowSource(Protocol):
    """Whatever gives rows as a `Design` does, with a last column left for the derivative."""

    @property
    def row_bytes(self) -> int:
        """The memory that one row takes."""

    @property
    def roles(self) -> Roles:
        """Of the coefficients, in the layout's order."""

    @property
    def pair_vectors(self) -> Bools:
        """Which vector columns hold pair forces."""

    def rows(self, rows: Ints) -> Rows:
        """The design at these rows of the frames."""

    def dense(self, rows: Rows) -> Floats:
        """The rows as (n, d, columns + 1), in the layout's order. They may share its memory."""

    def product(self, sides: int) -> Product:
        """An empty sum of products of such rows."""

    def in_order(self, matrix: Floats) -> Floats:
        """A matrix of a `product`, with its columns as the layout has them."""


@dataclass(frozen=True)
class Table:
    """Rows that are already known: `values` (m, d, columns + 1), at `place` for each of a block.

    The place of a row that it lacks is −1.
    """

    values: Floats
    place: Ints
    roles: Roles

    @classmethod
    def of(
        cls, design: RowSource, rows: Ints, shape: tuple[int, ...], coefficients: Floats | None
    ) -> "Table":
        """Some `rows` of the design for positions of this `shape`, or their `forces`."""
        place, width = np.full(shape[0], -1), len(design.roles.pair) + 1
        place[rows] = np.arange(len(rows))
        values = np.empty((len(rows), shape[1], width if coefficients is None else 3))
        for low in range(0, len(rows), _BATCH):
            part = cls(design.dense(design.rows(rows[low : low + _BATCH])), place, design.roles)
            part = part if coefficients is None else part.forces(coefficients)
            # A position with no velocity is in no equation, and must not spoil a sum over rows.
            if np.isnan(part.values.sum()):
                part.values[np.isnan(part.values)] = 0
            values[low : low + _BATCH] = part.values
        return cls(values, place, part.roles)

    @classmethod
    def of_forces(cls, alone: Floats, social: Floats, place: Ints | None = None) -> "Table":
        """Two columns: the force on an agent alone, and that of its neighbours."""
        roles = Roles(np.array([False, True]), np.array([True, True]))
        values = np.stack([alone, social, np.zeros(alone.shape)], axis=-1)
        return cls(values, np.arange(len(values)) if place is None else place, roles)

    def forces(self, coefficients: Floats) -> "Table":
        """The two columns that these coefficients give."""
        both: Floats = np.zeros((*self.values.shape[:2], 2))
        if coefficients.any():
            pair = self.roles.pair[: len(coefficients)]
            both = weighted(self.values, coefficients[:, None] * np.column_stack([~pair, pair]))
        return self.of_forces(both[..., 0], both[..., 1], self.place)

    @property
    def row_bytes(self) -> int:
        """The memory that one row takes."""
        return self.values[:1].nbytes

    @property
    def pair_vectors(self) -> Bools:
        """Which columns hold pair forces."""
        return np.append(self.roles.pair, False)

    def rows(self, rows: Ints) -> Rows:
        """The design at these rows of the frames."""
        return Rows.dense(self.values.take(self.place[rows], axis=0))

    def dense(self, rows: Rows) -> Floats:
        """The rows as an array."""
        return rows.vector

    def product(self, sides: int) -> Product:
        """An empty sum of products of such rows."""
        return Product(self.values.shape[1], self.values.shape[2], sides=sides)

    def in_order(self, matrix: Floats) -> Floats:
        """A matrix of a `product`, as it is."""
        return matrix


class Tracks:
    """The `equations` of one `kind` among those `found`, and the rows at any entry of its tracks.

    With a `delay`, pair columns are interpolated linearly between the agent's own earlier rows.
    If there are several `folds`, the frames' column "fold" rises through them from 0 to 1.
    """

    def __init__(
        self, design: RowSource, found: Derivatives, kind: int, delay: float, folds: int = 1
    ) -> None:
        self.folds = folds
        self.design, self.found, self.kind, self.delay = design, found, kind, delay
        self.equations = np.flatnonzero(found.frames.kind[found.rows[found.anchor]] == kind)
        self._earlier = found.earlier(delay) if delay else None

    def of(self, design: RowSource) -> "Tracks":
        """The same tracks, with other columns."""
        other = copy(self)
        other.design = design
        return other

    def fold(self, entries: Ints) -> Ints:
        """The fold of the equations at these entries."""
        if self.folds == 1:
            return np.zeros(len(entries), dtype=int)
        return (self.found.frames.column("fold")[self.found.rows[entries]] * self.folds).astype(int)

    def rows(self, entries: Ints) -> Rows:
        """The design at these entries, which rise."""
        if self._earlier is None:
            return self.design.rows(self.found.rows[entries])
        low, share = self._earlier[0][entries], self._earlier[1][entries]
        high = np.minimum(low + 1, entries)
        needed, place = np.unique([entries, low, high], return_inverse=True)
        single, (now, low, high) = self.design.rows(self.found.rows[needed]), place.reshape(3, -1)
        vector = np.empty((len(now), *single.vector.shape[1:]))
        _interpolate(vector, single.vector, (now, low, high), share, self.design.pair_vectors)
        return Rows(vector, single.scalar.window_sums(now, np.ones((1, 1))))

    def windows(self, starts: Ints, length: int) -> tuple[Rows, Ints]:
        """The rows under windows of `length` at rising `starts`, and each start among them."""
        fresh = np.minimum(np.diff(starts, append=starts[-1] + length), length)
        place = np.cumsum(fresh) - fresh
        return self.rows(np.repeat(starts - place, fresh) + np.arange(fresh.sum())), place


@in_place
def _interpolate(
    out: Floats, rows: Floats, places: tuple[Ints, Ints, Ints], share: Floats, late: Bools
) -> None:
    """Take the `late` columns from between the last two `places`, and the rest from the first."""
    for n in range(len(out)):
        now, low, high, part = places[0][n], places[1][n], places[2][n], share[n]
        for a in range(out.shape[1]):
            for c in range(out.shape[2]):
                present, before = rows[now, a, c], rows[low, a, c]
                between = before + part * (rows[high, a, c] - before)
                out[n, a, c] = between if late[c] else present
