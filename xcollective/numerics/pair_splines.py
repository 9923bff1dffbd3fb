"""Spline kernels laid out as tables for the compiled pair loop."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.pairs import Neighbourhood
from xcollective.numerics.splines import SplineSpace

if TYPE_CHECKING:
    from xcollective.numerics.pair_loop import Kernels

#: The highest degree that the compiled loop takes.
MAX_DEGREE = 3
#: Summing moments pays from this many neighbours for each slot.
MANY = 2.5
_CELLS = 2048


@dataclass(frozen=True)
class PairSpline:
    """One kernel's space, and for each kind of neighbour the column where its functions start.

    With a positive `floor` the spline is a force, and is divided by max(r, floor).
    """

    space: SplineSpace
    of: str
    floor: float
    columns: tuple[int, ...]


class PairSplines:
    """Sums the columns of one or two spline kernels over neighbours, measuring distances once.

    A kernel of position comes before one of velocity, and only the first may be a force.
    """

    def __init__(self, kernels: tuple[PairSpline, ...], neighbourhood: Neighbourhood) -> None:
        from xcollective.numerics.pair_loop import Agents

        frames = neighbourhood.frames
        names = dict.fromkeys(["position", kernels[-1].of])
        state = np.array([axis for name in names for axis in getattr(frames, name).T])
        low, high, listed = neighbourhood.ranges
        sides = tuple(neighbourhood.sides.tolist())
        self._agents = Agents(state, frames.kind, low, high, listed, sides, neighbourhood.reach)
        self._kernels = _tables(kernels, frames.dimension)
        self._many = bool((high - low).mean() > MANY * len(self._kernels.columns))

    def add(self, out: Floats, width: int, rows: Ints, scale: Floats) -> tuple[int, int]:
        """See `add_spline_columns`."""
        from xcollective.numerics.pair_loop import add_spline_columns

        return add_spline_columns(out, width, rows, scale, self._agents, self._kernels, self._many)


@lru_cache(maxsize=16)  # Every block of a fit needs the same tables.
def _tables(kernels: tuple[PairSpline, ...], dimension: int) -> "Kernels":
    from xcollective.numerics.pair_loop import Kernels

    edges = np.unique(np.concatenate([kernel.space.edges for kernel in kernels]))
    shape = (len(kernels[0].columns), len(edges) - 1, len(kernels))
    pieces, columns = np.zeros((*shape, 4, 4)), np.empty(shape, np.int64)
    for index, kernel in enumerate(kernels):
        first, own = kernel.space.pieces_on(edges)
        pieces[:, :, index, : own.shape[1], : own.shape[2]] = own
        columns[:, :, index] = np.add.outer(kernel.columns, first)
    pieces /= np.power.outer(np.diff(edges), np.arange(4))[:, None, :, None]
    slack = 1e-9 * edges[-1]
    starts = np.linspace(edges[0], edges[-1], _CELLS) - slack
    low, high = np.array([kernel.space.span for kernel in kernels]).T
    source = dimension * (kernels[0].of == "velocity")
    return Kernels(
        sources=tuple(range(source, source + dimension * len(kernels))),
        floor=float(kernels[0].floor),
        span=(float(edges[0]), float(edges[-1])),
        inner=(float(low.max() - slack), float(high.min() + slack)),
        edges=np.append(edges[:-1], np.inf),
        table=np.searchsorted(edges[1:-1], starts).astype(np.uint16),
        pieces=pieces.reshape(-1, len(kernels), 4, 4),
        columns=columns.reshape(-1, len(kernels)),
    )
