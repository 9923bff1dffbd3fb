"""Rules that choose an agent's neighbours by rank or by adjacency, in time linear in a crowd.

Each gives the rows (own, other) of every directed pair, sorted by `own`. `sides` is the periodic
box, with zero on an open axis.
"""

from itertools import pairwise, product
from typing import Any

import numpy as np

from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.tracks.frames import Frames

#: From this many agents, a margin of half the box holds every image that can touch a cell.
_DENSE = 64


def folded(frames: Frames, sides: Floats) -> Floats:
    """The positions, inside the box on its periodic axes, as SciPy's trees take them."""
    points = np.clip(frames.position, -1e100, 1e100)  # Their squares must be finite.
    periodic = sides > 0
    points[:, periodic] = (points - points.min(axis=0))[:, periodic] % sides[periodic]
    return points


def nearest(frames: Frames, sides: Floats, count: int) -> tuple[Ints, Ints]:
    """Each agent's `count` nearest, the closest first; all the others where there are fewer."""
    from scipy.spatial import KDTree

    points = folded(frames, sides)
    count = min(count, int(frames.present.max()) - 1)
    # One tree serves all frames, which lie far apart along an axis of their own.
    reach = 2 * float(np.linalg.norm(np.ptp(points, axis=0))) or 1.0
    points = np.column_stack([points, 2 * reach * frames.frame])
    tree = KDTree(points, boxsize=np.append(sides, 0) if sides.any() else None, balanced_tree=False)
    other = tree.query(points, np.arange(1, count + 2), distance_upper_bound=reach)[1]
    kept = (other != np.arange(len(frames))[:, None]) & (other < len(frames))
    kept &= kept.cumsum(axis=1) <= count  # Among agents that coincide, it may not find itself.
    return np.nonzero(kept)[0], other[kept]


def voronoi(frames: Frames, sides: Floats) -> tuple[Ints, Ints]:
    """The agents whose Voronoi cells touch."""
    points, size = folded(frames, sides), len(frames)
    codes = [np.empty(0, np.int64)]
    for low, high in pairwise(frames.start.tolist()):
        if high - low > 1:
            images, row = _with_images(points[low:high], sides)
            own, other = _delaunay(images)
            real = (own < high - low) & (row[own] != row[other])
            codes.append((low + row[own[real]]) * size + low + row[other[real]])
    own, other = np.divmod(np.unique(np.concatenate(codes)), size)
    return own, other


def _with_images(points: Floats, sides: Floats) -> tuple[Floats, Ints]:
    """The points followed by their periodic images, and the row that each stands for."""
    row = np.arange(len(points))
    if not sides.any():
        return points, row
    shifts = np.array(list(product(*([0, -side, side] if side else [0] for side in sides))))
    images = (shifts[:, None] + points).reshape(-1, len(sides))
    near = ((np.abs(images - sides / 2) <= sides) | (sides == 0)).all(axis=1)
    near |= len(points) < _DENSE
    return images[near], np.tile(row, len(shifts))[near]


def _delaunay(points: Floats) -> tuple[Ints, Ints]:
    """The edges of the Delaunay triangulation, in both directions."""
    from scipy.spatial import Delaunay, QhullError

    centred = points - points.mean(axis=0)
    if points.shape[1] == 1:
        order = np.argsort(centred[:, 0], kind="stable")
        return np.append(order[:-1], order[1:]), np.append(order[1:], order[:-1])
    if len(points) > points.shape[1] + 1:
        try:
            return _edges(Delaunay(centred))
        except QhullError:  # They lie in a plane or on a line.
            return _delaunay(centred @ np.linalg.svd(centred, False)[2][:-1].T)
    own, other = np.nonzero(~np.eye(len(points), dtype=bool))
    return own, other


def _edges(triangles: Any) -> tuple[Ints, Ints]:
    """Qhull leaves out a point that coincides with another. Both get that cell, and each other."""
    from scipy.sparse import csr_array, identity

    (start, other), count = triangles.vertex_neighbor_vertices, triangles.npoints
    if not len(triangles.coplanar):
        return np.repeat(np.arange(count), np.diff(start)), other.astype(np.int64)
    cell = np.arange(count)
    cell[triangles.coplanar[:, 0]] = triangles.coplanar[:, 2]
    touching = csr_array((np.ones(len(other)), other, start), (count, count)) + identity(count)
    own, other = touching.tocsr()[cell][:, cell].nonzero()
    return own[own != other].astype(np.int64), other[own != other].astype(np.int64)
