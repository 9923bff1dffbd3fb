"""Cutting a Dataset into blocks of frames.

Blocks and folds are fixed by the shape of the data, never by its chunks, so nothing that is
computed from them depends on how the data are stored.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from xcollective.numerics.arrays import Floats, Ints
from xcollective.tracks.columns import columns
from xcollective.tracks.patches import Crowd
from xcollective.tracks.schema import times

#: Cells of the (replicate, time, agent) grid in one block.
BLOCK_CELLS = 2**16


@dataclass(frozen=True)
class Source:
    """The arrays of a Dataset over (replicate, time, agent, dim), NumPy or dask.

    With a `crowd`, blocks that are too large come in patches of space.
    """

    arrays: dict[str, Any]
    time: Floats
    kind: Ints
    crowd: Crowd | None = None

    def within(self, cutoff: float | None, box: Floats | None) -> "Source":
        """The same source, for work in which agents feel each other only within `cutoff`."""
        return replace(self, crowd=None if cutoff is None else Crowd(cutoff, box))

    @property
    def shape(self) -> tuple[int, int, int]:
        """The number of replicates, frames and agents."""
        return self.arrays["position"].shape[:3]


def source_of(ds: xr.Dataset, names: Sequence[str] = (), kind: Ints | None = None) -> Source:
    """The `columns` of `ds` with these names; `kind` as `kinds_of` gives it."""
    arrays = {name: column.data for name, column in columns(ds, names).items()}
    replicates, _, agents, _ = arrays["position"].shape
    kinds = np.broadcast_to(0 if kind is None else kind, (replicates, agents))
    return Source(arrays, times(ds), kinds)


@dataclass(frozen=True)
class Block:
    """Some frames of some replicates, the halo around them, and the fold they belong to."""

    replicates: slice
    frames: slice
    halo: int = 0
    fold: int = 0

    @property
    def reach(self) -> slice:
        """The frames to read, halo included."""
        return slice(max(0, self.frames.start - self.halo), self.frames.stop + self.halo)

    @property
    def core(self) -> slice:
        """Where the block's own frames lie among those read."""
        return slice(self.frames.start - self.reach.start, self.frames.stop - self.reach.start)


def cover(
    shape: tuple[int, int, int], halo: int = 0, folds: int = 1, length: int = 1
) -> list[Block]:
    """Blocks that hold every frame once, in about `folds` folds.

    A fold is a group of whole replicates where there are enough of them, and otherwise a long
    stretch of one replicate, so that folds are nearly independent. However many the agents, a block
    may be `length` frames long.
    """
    replicates, total, agents = shape
    stretches = 1 if 2 * replicates > folds else min(-(-folds // replicates), total)
    groups = _split(slice(0, replicates), min(folds, replicates))
    frames = max(BLOCK_CELLS // agents, 2 * halo, length)
    blocks = []
    areas = [(g, s) for g in groups for s in _split(slice(0, total), stretches)]
    for fold, (group, stretch) in enumerate(areas):
        span = _size(stretch)
        for chosen in _split(group, -(-_size(group) // max(1, frames // span))):
            blocks += [Block(chosen, s, halo, fold) for s in _split(stretch, -(-span // frames))]
    return blocks


def scatter(
    shape: tuple[int, int, int], cells: int, length: int, unit: int = 1
) -> list[Block] | None:
    """Stretches of `length` frames spread over the data, of about `cells` cells in all.

    They start at multiples of `unit`. None if that would be most of the data. They lie on a grid
    from the first frame, so a recording that is a little longer or shorter gives nearly the same.
    """
    replicates, frames, agents = shape
    length = min(length, frames)
    count = max(1, cells // (length * agents))
    if 1.5 * count * length > replicates * frames:
        return None
    if length == frames:
        chosen = np.unique(np.linspace(0, replicates - 1, count).round().astype(int))
        return [Block(slice(r, r + 1), slice(0, frames), fold=k) for k, r in enumerate(chosen)]
    starts = np.minimum(np.arange(0, frames, length), frames - length) // unit * unit
    # By the golden ratio, any run of this order is spread evenly in time. Replicates take turns.
    order = starts[np.argsort(np.arange(len(starts)) * 0.6180339887 % 1)]
    chosen = np.arange(count) * replicates // count
    places = sorted(
        zip(chosen.tolist(), np.resize(np.roll(order, -1), count).tolist(), strict=True)
    )
    return [
        Block(slice(r, r + 1), slice(start, start + length), fold=k)
        for k, (r, start) in enumerate(places)
    ]


def _split(whole: slice, parts: int) -> list[slice]:
    edges = [whole.start + _size(whole) * part // parts for part in range(parts + 1)]
    return [slice(low, high) for low, high in pairwise(edges)]


def _size(span: slice) -> int:
    return span.stop - span.start
