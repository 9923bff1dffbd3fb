"""One pass over a Dataset: a function of each block, combined in a tree by dask."""

import math
import operator
import uuid
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import chain, groupby
from typing import Any, TypeVar

import numpy as np

from xcollective.messages import warn
from xcollective.numerics.tracks.frames import Frames, pack
from xcollective.tracks import patches
from xcollective.tracks.blocks import Block, Source, cover, scatter
from xcollective.tracks.scheduling import compute

T = TypeVar("T")
#: Results that one task combines. They wait in memory for each other, so they are few.
FAN_IN = 2
#: Chunks that one block needs should hold fewer bytes than this.
LARGE_BYTES = 10**9


def reduce_blocks(
    source: Source,
    blocks: Sequence[Block],
    function: Callable[[Frames], T],
    combine: Callable[[T, T], T] = operator.add,
    label: str = "reading",
) -> list[T]:
    """Apply `function` to the packed frames of each block; one combined result per fold.

    Each chunk of lazy data is read once. `label` names the pass on the progress bar.
    """
    from dask.delayed import Delayed
    from dask.optimization import cull

    name = f"{label}-{uuid.uuid4().hex}"
    graph, pieces = _pieces(source)
    results, crowd = [], _crowd(source, blocks)
    for fold, members in groupby(blocks, key=lambda block: block.fold):
        keys: list[Any] = []
        for block in members:
            found = {variable: piece(block) for variable, piece in pieces.items()}
            task = partial(
                partial(_in_patches, crowd, block.halo, combine) if crowd else _apply,
                function,
                {variable: read for variable, (read, _) in found.items()},
                {
                    "time": source.time[block.reach],
                    "replicate": np.arange(block.replicates.start, block.replicates.stop),
                    "kind": source.kind[block.replicates],
                    "core": block.core,
                },
            )
            keys.append((name, fold, 0, len(keys)))
            graph[keys[-1]] = (task, *(chunks for _, chunks in found.values()))
        level = 0
        while len(keys) > 1:
            level += 1
            groups = [keys[low : low + FAN_IN] for low in range(0, len(keys), FAN_IN)]
            keys = [(name, fold, level, index) for index in range(len(groups))]
            graph.update(
                (k, (partial(reduce, combine), g)) for k, g in zip(keys, groups, strict=True)
            )
        results.append(keys[0])
    graph[name] = (list, results)
    # Older versions of dask would also read the chunks that no block needs.
    return compute(Delayed(name, cull(graph, name)[0]), label)


def sample(
    source: Source, rows: int = 40_000, length: int = 100, unit: int = 1
) -> tuple[list[Frames], bool]:
    """About `rows` observations in stretches of `length` frames, and whether that is all.

    Stretches start at multiples of `unit`. Raises if the data hold no position at all.
    """
    cells = rows
    while True:
        blocks = scatter(source.shape, cells, length, unit)
        chosen = blocks or cover(source.shape, length=length)
        if crowd := _crowd(source, chosen):
            source = replace(source, crowd=replace(crowd, rows=-(-rows // len(chosen))))
        found = reduce_blocks(source, chosen, _listed, label="sampling")
        frames = [part for fold in found for part in fold if len(part)]
        count = sum(map(len, frames))
        if blocks is None or 3 * count >= rows or 3 * count >= length * source.shape[2] > rows:
            break
        cells = int(cells * min(rows / max(count, 1), 30))  # The grid is mostly empty.
    if not frames:
        raise ValueError(
            "Every position is NaN, so there is nothing to work with. "
            "Check that they are not all NaN in the file, and any selection or cleaning since."
        )
    return frames, blocks is None and not crowd


def _listed(frames: Frames) -> list[Frames]:
    return [frames]


def _apply(
    function: Callable[[Frames], T],
    readers: dict[str, Callable[[list[Any]], np.ndarray]],
    labels: dict[str, Any],
    *chunks: list[Any],
) -> T:
    reads = zip(readers.items(), chunks, strict=True)
    arrays: dict[str, Any] = {name: read(own) for (name, read), own in reads}
    return function(pack(**arrays, **labels))


def _crowd(source: Source, blocks: Sequence[Block]) -> patches.Crowd | None:
    """The source's crowd, if any of these blocks is too large to be packed whole."""
    replicates, frames, agents = source.shape
    sizes = (len(range(replicates)[b.replicates]) * len(range(frames)[b.reach]) for b in blocks)
    return source.crowd if source.crowd and max(sizes) * agents > patches.PATCH_ROWS else None


def _in_patches(
    crowd: patches.Crowd,
    halo: int,
    combine: Callable[[T, T], T],
    function: Callable[[Frames], T],
    readers: dict[str, Callable[..., Any]],
    labels: dict[str, Any],
    *chunks: list[Any],
) -> T:
    """As `_apply`, without ever copying the whole block."""
    reads = zip(readers.items(), chunks, strict=True)
    arrays = {name: read(own, apart=True) for (name, read), own in reads}
    each = (
        crowd.patches(
            {name: values[k] for name, values in arrays.items()},
            halo,
            **labels | {"kind": kind, "replicate": labels["replicate"][k : k + 1]},
        )
        for k, kind in enumerate(labels["kind"])
    )
    return reduce(combine, map(function, chain.from_iterable(each)))


def _pieces(source: Source) -> tuple[dict[Any, Any], dict[str, Callable[[Block], Any]]]:
    """The graph that makes the chunks, and for each variable how a block is cut from them."""
    import dask

    lazy = {k: array for k, array in source.arrays.items() if dask.is_dask_collection(array)}
    lazy = dict(zip(lazy, dask.optimize(*lazy.values()), strict=True)) if lazy else {}
    graph: dict[Any, Any] = {}
    pieces: dict[str, Callable[[Block], Any]] = {}
    for name, array in source.arrays.items():
        if name in lazy:
            _check_chunks(array)
            graph.update(lazy[name].__dask_graph__())
            edges = [np.cumsum((0, *sizes)) for sizes in lazy[name].chunks]
            pieces[name] = partial(_lazy_piece, lazy[name].name, edges)
        else:
            pieces[name] = partial(_eager_piece, array)
    return graph, pieces


def _check_chunks(array: Any) -> None:
    """A block holds whole frames, and a chunk can only be read whole."""
    size = array.itemsize * math.prod((*array.chunksize[:2], *array.shape[2:]))
    if size > LARGE_BYTES:
        warn(
            f"The chunks are so long in time that they put {size / 1e9:.1f} GB in memory at once. "
            "Open the data with xc.load, or with shorter chunks such as chunks={'time': 1000}."
        )


def _eager_piece(array: np.ndarray, block: Block) -> tuple[Any, list[Any]]:
    return partial(_constant, array[block.replicates, block.reach]), []


def _constant(array: np.ndarray, chunks: list[Any], apart: bool = False) -> np.ndarray:
    return array


def _lazy_piece(name: str, edges: list[np.ndarray], block: Block) -> tuple[Any, list[Any]]:
    spans = [block.replicates, block.reach, slice(0, edges[2][-1]), slice(0, edges[3][-1])]
    overlaps = []
    for span, edge in zip(spans, edges, strict=True):
        first, last = np.searchsorted(edge, [span.start, min(span.stop, edge[-1]) - 1], "right") - 1
        overlaps.append(
            [
                (index, slice(max(0, span.start - int(edge[index])), span.stop - int(edge[index])))
                for index in range(first, last + 1)
            ]
        )
    counts = tuple(map(len, overlaps))
    chosen = [[overlaps[a][k] for a, k in enumerate(place)] for place in np.ndindex(counts)]
    keys = [(name, *(index for index, _ in chunk)) for chunk in chosen]
    return partial(_join, counts, [tuple(cut for _, cut in chunk) for chunk in chosen]), keys


def _join(
    counts: tuple[int, ...], cuts: list[tuple[slice, ...]], chunks: list[Any], apart: bool = False
) -> Any:
    """One array; or if `apart`, each replicate as a list of frames that are not copied."""
    grid = np.empty(counts, dtype=object)
    for place, cut, chunk in zip(np.ndindex(counts), cuts, chunks, strict=True):
        grid[place] = np.asarray(chunk[cut])
    if not apart:
        return np.block(grid.tolist())
    slabs = [
        [one[0, 0] if one.size == 1 else np.block(one.tolist()) for one in row] for row in grid
    ]
    return [[x for slab in row for x in slab[k]] for row in slabs for k in range(len(row[0]))]
