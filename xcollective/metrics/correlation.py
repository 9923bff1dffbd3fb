"""The pair correlation g(r): how much commoner a distance is than among agents placed at random."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcollective.numerics.arrays import Floats, unit_vectors
from xcollective.numerics.pairs.pairs import Neighbours, check_cutoff
from xcollective.numerics.tracks.frames import Frames
from xcollective.tracks import schema
from xcollective.tracks.blocks import cover, source_of
from xcollective.tracks.kinds import kinds_of
from xcollective.tracks.reduce import reduce_blocks, sample


def pair_correlation(
    ds: xr.Dataset, bins: Any, by: str | None, box: Any, cutoff: float | None
) -> xr.DataArray:
    """See ``Dataset.collective.measure``. Along open axes, space ends where the positions do."""
    schema.validate(ds)
    box = schema.box_of(ds, box)
    check_cutoff(cutoff, box)
    kinds, codes = kinds_of(ds, by) if by else ((), None)
    source = source_of(ds, kind=codes)
    seen = sample(source)[0]
    position = np.concatenate([frames.position for frames in seen])
    sides = np.full(position.shape[1], np.inf) if box is None else box
    window = _Window(position, sides)
    spacing = (window.volume / np.mean(seen[0].group_size)) ** (1 / len(sides))
    farthest = cutoff or min(np.minimum(sides, np.ptp(position, axis=0)).min() / 2, 6 * spacing)
    edges = (
        np.asarray(bins, float) if np.ndim(bins) else np.linspace(0, farthest, (bins or 100) + 1)
    )
    check_cutoff(edges[-1], box)
    count = partial(_counts, Neighbours(box, float(edges[-1])), edges, len(kinds) or 1)
    total = reduce_blocks(source, cover(source.shape), count, label="measuring")[0]
    middles, axes = (edges[1:] + edges[:-1]) / 2, len(sides)
    shells = np.diff(edges**axes) * (2, np.pi, 4 / 3 * np.pi)[axes - 1]
    usual = np.diff(edges ** (axes + 1)) / np.diff(edges**axes) * axes / (axes + 1)
    chance = total[..., -1:] * shells * window.overlap(usual) / window.volume
    values = total[..., :-1] / np.where(chance > 0, chance, np.nan)
    coords = {"distance": ("distance", middles, schema.unit_attrs(schema.units(ds).length))}
    found = xr.DataArray(values, coords, ("on", "by", "distance"), "pair_correlation")
    return found.assign_coords(on=list(kinds), by=list(kinds)) if kinds else found[0, 0]


def _counts(pairing: Neighbours, edges: Floats, kinds: int, frames: Frames) -> Floats:
    """The directed pairs (on, by, bins + 1) in each bin, and last those at any distance."""
    counts = np.zeros((kinds, kinds, len(edges)))
    ticks = np.arange(kinds + 1)
    for pairs in pairing.among(frames).pairs() if len(frames) else ():
        values = frames.kind[pairs.first], frames.kind[pairs.second], pairs.distance
        counts[..., :-1] += np.histogramdd(values, (ticks, ticks, edges))[0]
    counts += counts.swapaxes(0, 1).copy()
    present = np.bincount(
        frames.frame * kinds + frames.kind, minlength=kinds * len(frames.start)
    ).reshape(-1, kinds)
    counts[..., -1] = present.T @ present - np.diag(present.sum(axis=0))
    return counts


class _Window:
    """The convex hull of some positions along the open axes, times the periodic sides."""

    def __init__(self, position: Floats, sides: Floats) -> None:
        from scipy.spatial import ConvexHull

        self.open = ~np.isfinite(sides)
        points, random = position[:, self.open], np.random.default_rng(0)
        low, high = points.min(axis=0), points.max(axis=0)
        if points.shape[1] > 1:
            self.faces = ConvexHull(points - low, qhull_options="QJ").equations
        else:
            self.faces = np.array([[1.0, -(high - low).sum()], [-1.0, 0.0]])[: 2 * len(low)]
        drawn = random.uniform(0, high - low, (40_000, len(low)))
        self.points = drawn[self._inside(drawn)]
        self.courses = unit_vectors(random.normal(size=(len(self.points), len(sides))))
        self.volume = (
            np.prod(sides[~self.open]) * np.prod(high - low) * len(self.points) / len(drawn)
        )

    def _inside(self, points: Floats) -> Any:
        return (points @ self.faces[:, : points.shape[1]].T + self.faces[:, -1] <= 0).all(axis=1)

    def overlap(self, distances: Floats) -> Floats:
        """The chance that a point at each distance from one in the window lies in it too."""
        normals = self.faces[:, : self.points.shape[1]].T
        depth = -(self.points @ normals + self.faces[:, -1])
        speed = self.courses[:, self.open] @ normals
        reach = np.sort((depth / np.maximum(speed, 1e-300)).min(axis=1, initial=np.inf))
        return 1 - np.searchsorted(reach, distances) / len(reach)
