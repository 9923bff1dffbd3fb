"""Spline kernels laid out as tables for the compiled pair loop."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.pairs import Neighbourhood
from xcollective.numerics.splines import SplineSpace

#: The highest degree that the compiled loop takes.
MAX_DEGREE = 3
_TABLE = 4096


@dataclass(frozen=True)
class PairSpline:
    """One kernel's space, and for each kind of neighbour the column where its functions start.

    With a positive `floor` the spline is a force, and is divided by max(r, floor).
    """

    space: SplineSpace
    of: str
    floor: float
    columns: Sequence[int]


class PairSplines:
    """Sums the columns of one or two spline kernels over neighbours, measuring distances once."""

    def __init__(self, kernels: Sequence[PairSpline], neighbourhood: Neighbourhood) -> None:
        frames = neighbourhood.frames
        edges = np.unique(np.concatenate([kernel.space.edges for kernel in kernels]))
        pieces = np.zeros((len(edges) - 1, len(kernels), 4, 4))
        columns = np.empty((len(kernels[0].columns), len(edges) - 1, len(kernels)), np.int64)
        for index, kernel in enumerate(kernels):
            first, own = kernel.space.pieces_on(edges)
            pieces[:, index, : own.shape[1], : own.shape[2]] = own
            columns[:, :, index] = np.add.outer(kernel.columns, first)
        starts = np.linspace(edges[0], edges[-1], _TABLE)
        table = np.clip(np.searchsorted(edges, starts) - 1, 0, len(edges) - 2).astype(np.uint16)
        spans = np.array([kernel.space.span for kernel in kernels])
        slack = 1e-9 * edges[-1]
        position = np.ascontiguousarray(frames.position.T)
        self._low, self._high, listed = neighbourhood.ranges
        self._shared = (
            listed,
            position,
            position if frames.velocity is None else np.ascontiguousarray(frames.velocity.T),
            frames.kind,
            tuple(neighbourhood.sides),
            tuple(float(kernel.floor) for kernel in kernels),
            np.array([kernel.of == "velocity" for kernel in kernels], dtype=np.int64),
            np.array([neighbourhood.reach, spans[:, 0].max() - slack, spans[:, 1].min() + slack]),
            edges,
            table,
            pieces,
            columns,
        )

    def add(self, out: Floats, width: int, rows: Ints, scale: Floats) -> tuple[int, int]:
        """See `add_spline_columns`."""
        from xcollective.numerics.pair_loop import add_spline_columns

        low, high = self._low[rows], self._high[rows]
        return add_spline_columns(out, width, rows, scale, low, high, *self._shared)
