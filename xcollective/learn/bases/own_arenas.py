"""Replicates whose arenas differ, in place or in size."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xcollective import thresholds
from xcollective.learn.bases.shape import Edge, closed_edge, edge_of, holding
from xcollective.model.arena import Arenas
from xcollective.model.decision import Decision, warned
from xcollective.numerics.arrays import Floats
from xcollective.numerics.tracks.frames import Frames, joined
from xcollective.tracks import schema
from xcollective.tracks.blocks import source_of
from xcollective.tracks.reduce import sample

_ENDS = thresholds.EDGE_SHARE, 1 - thresholds.EDGE_SHARE


def may_have_walls(frames: Frames) -> bool:
    """Whether a sample ends at an edge, or its best-sampled replicate does."""
    own = frames.position[frames.replicate == np.bincount(frames.replicate).argmax()]
    return any(edge_of(one).shape is not None for one in (own, frames.position))


def own_arenas(ds: xr.Dataset, always: bool = False) -> tuple[Arenas | None, list[Decision]]:
    """Each replicate's arena, where they differ or else `always`, and the warning of that."""
    labels = schema.replicate_labels(ds)
    if len(labels) > thresholds.MOST_UNITS or (len(labels) == 1 and not always):
        return None, []
    shapes, failed, unsure = [], 0, 0.0
    for number in range(len(labels)):
        position, edge = _edge(ds[["position"]].isel(replicate=[number], missing_dims="ignore"))
        if edge.shape is not None:
            shapes.append(holding(edge.shape, position))
            halves = [np.quantile(one, _ENDS, axis=0) for one in np.array_split(position, 2)]
            unsure += np.abs(np.subtract(*halves)).max() / len(labels)
        failed += bool(edge.objection)
        if 2 * failed > min(len(labels), max(number, 4)):
            return None, []
    sizes, bounds = np.array([one.inradius for one in shapes]), [one.bounds for one in shapes]
    differ = np.ptp(bounds, axis=0).max() > thresholds.ARENAS_DIFFER * np.median(sizes) + unsure
    if not (differ or always):
        return None, []
    found = len(shapes) == len(labels)
    doubt = warned("own arenas", sizes=(float(sizes.min()), float(sizes.max())), found=found)
    arenas = Arenas(tuple(shapes), tuple(map(str, labels))) if found else None
    return arenas, [doubt] * bool(differ)


def _edge(ds: xr.Dataset) -> tuple[Floats, Edge]:
    try:
        frames = joined(sample(source_of(ds))[0])
    except ValueError:  # Nobody was seen in it.
        return np.zeros((0, ds.sizes["dim"])), Edge(None, "few")
    edge = closed_edge(frames.position, frames)
    framed = edge.objection in ("open", "still")
    return frames.position, replace(edge, shape=None) if framed else edge
