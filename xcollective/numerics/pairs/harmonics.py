"""Spline columns of a kernel that varies with bearing, summed over neighbours."""

import numpy as np

from xcollective.numerics.arrays import Floats, Ints, aligned
from xcollective.numerics.pairs.pairs import Neighbourhood
from xcollective.numerics.splines.splines import SplineSpace
from xcollective.numerics.vector.operands import STRIP


def harmonic_sums(
    neighbourhood: Neighbourhood,
    rows: Ints,
    by: int | None,
    of: str,
    space: SplineSpace,
    floor: float,
    modes: tuple[tuple[int, bool], ...],
) -> Floats:
    """Σ_j B_k(r) h_m(bearing) (of_j − of_i) for each of `rows`, as (rows, d, mode, k).

    B are the cubic splines of `space`, divided by max(r, floor) if `floor` is positive. A mode is
    (m, contrast). h is cos(m b) for m ≥ 0, and otherwise sin(−m b), which needs 2-D. A contrast
    reverses the sum across the heading. Only neighbours of kind `by` count, and an agent with no
    heading has no sum.
    """
    from xcollective.numerics.vector.view_loop import add_harmonics

    frames, sides = neighbourhood.frames, neighbourhood.sides
    out = np.empty((len(rows), frames.dimension, len(modes), space.size))
    position, heading, pulled = (
        np.ascontiguousarray(frames.column(name), float) for name in ("position", "heading", of)
    )
    box = np.array([sides, 1 / np.where(sides > 0, sides, np.inf), sides * (of == "position")])
    limits = tuple(range(len(sides))), box, neighbourhood.reach, -1 if by is None else by
    spline = np.array(space.edges), np.ascontiguousarray(space.pieces[1]), float(floor)
    agents, ranges = (position, heading, pulled, frames.kind), neighbourhood.ranges
    harmonics = sorted({m for m, _ in modes}, key=lambda m: (m >= 0, abs(m)))
    harmonic, contrast = np.array([(harmonics.index(m), c) for m, c in modes], np.int64).T.copy()
    count, waves = frames.dimension * len(harmonics), (np.array(harmonics), harmonic, contrast)
    work = aligned(count * (len(space.edges) - 1) * STRIP), np.zeros(count * space.size)
    add_harmonics(out, rows.astype(np.int64), agents, ranges, limits, spline, waves, work)
    return out
