"""Grids of (replicate, time, agent, dim) that are built from their few filled cells."""

import math
import uuid
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from xcollective.numerics.arrays import Floats, Ints
from xcollective.tracks.chunks import stretch


def filled_grid(shape: tuple[int, ...], cell: Ints, columns: list[Floats]) -> Floats:
    """An array (*shape, columns) with values at these flat cells, and NaN elsewhere."""
    block = np.full((math.prod(shape), len(columns)), np.nan)
    for axis, column in enumerate(columns):
        block[cell, axis] = column
    return block.reshape(*shape, len(columns))


def lazy_grid(shape: tuple[int, int, int], cell: Ints, columns: list[Floats]) -> Any:
    """A dask array whose every chunk is a stretch of time, built from its own rows alone."""
    import dask.array

    replicates, frames, agents = shape
    stride = stretch({"time": frames, "agent": agents, "dim": len(columns)})["time"]
    edges = [*range(0, frames, stride), frames]
    lengths = np.tile(np.diff(edges), replicates)
    # Small integers sort in one pass, and the rows of a chunk need no order among themselves.
    numbers = np.arange(len(lengths), dtype=np.min_scalar_type(len(lengths)))
    chunk = np.repeat(numbers, lengths)[cell // agents]
    order = np.argsort(chunk, kind="stable")
    members = np.split(order, np.searchsorted(chunk[order], numbers[1:]))
    name, graph, start = f"tracks-{uuid.uuid4().hex}", {}, 0
    for number, (own, length) in enumerate(zip(members, lengths.tolist(), strict=True)):
        task = partial(
            filled_grid, (1, length, agents), cell[own] - start, [c[own] for c in columns]
        )
        graph[name, *divmod(number, len(edges) - 1), 0, 0] = (task,)
        start += length * agents
    chunks = ((1,) * replicates, tuple(np.diff(edges).tolist()), (agents,), (len(columns),))
    return dask.array.Array(graph, name, chunks, meta=np.empty((0, 0, 0, 0)))


def filled_cells(values: Any) -> tuple[Ints, list[Floats]]:
    """The flat cells of a dask array (replicate, time, agent, ·) that hold values, and those."""
    import dask

    values = (values if values.ndim > 3 else values[..., None]).rechunk({2: -1, 3: -1})
    starts = product(*(np.cumsum([0, *sizes[:-1]]) for sizes in values.chunks[:2]))

    def found(block: Floats, start: tuple[int, int]) -> tuple[Ints, Floats]:
        replicate, frame, agent = own = np.nonzero(np.isfinite(block[..., 0]))
        place = replicate + start[0], frame + start[1], agent
        return np.ravel_multi_index(place, shape), block[own]

    shape, blocks = values.shape[:3], values.to_delayed().flat
    cells, rows = zip(*dask.compute(*map(dask.delayed(found), blocks, starts)), strict=True)
    return np.concatenate(cells), [*np.concatenate(rows).T]
