"""Reading a file in stretches of time, however it was opened."""

import math
from typing import Any

import xarray as xr

#: The numbers in a chunk that is chosen here.
CHUNK_SIZE = 2**18
#: Chunks are replaced where a stretch of whole frames would take this many times that.
TOO_LARGE = 16


def in_stretches(variable: xr.Variable) -> xr.Variable:
    """`variable`, in chunks of whole frames if it would otherwise be read in long pieces."""
    sizes = variable.sizes
    frame = math.prod(size for dim, size in sizes.items() if dim not in ("replicate", "time"))
    frames = max(1, CHUNK_SIZE // frame)
    wanted = {"replicate": max(1, frames // sizes["time"]), "time": frames}
    chunks = tuple(wanted.get(str(dim), -1) for dim in variable.dims)
    if variable.chunks is None:
        return (
            variable
            if variable._in_memory
            else variable.chunk(dict(zip(sizes, chunks, strict=True)))
        )
    if _frames_in({dim: max(own) for dim, own in variable.chunksizes.items()}) < TOO_LARGE * frames:
        return variable
    # A file unpacks its own chunks whole, so cutting them would only read each many times.
    on_disk = variable.encoding.get("preferred_chunks", {})
    if "source" not in variable.encoding or _frames_in(on_disk) >= TOO_LARGE * frames:
        return variable
    if (stored := _stored(variable.data)) is None:
        return variable
    import dask.array as da

    name = f"stretches-{variable.data.name}"
    return variable.copy(data=da.from_array(stored, chunks, name, meta=variable.data._meta))


def _frames_in(chunk: dict[Any, int]) -> int:
    return chunk.get("replicate", 1) * chunk.get("time", 1)


def _stored(array: Any) -> Any:
    """The unread array in the file, if `array` is nothing but its chunks; otherwise None.

    dask reads a chunk whole even for a slice of it, and has no public way back to the source.
    """
    key = f"original-{array.name}"
    layers = getattr(array.dask, "layers", {})
    node = layers[key].get(key) if key in layers else None
    stored = getattr(node, "value", node)
    return stored if type(stored).__module__.startswith("xarray.") else None
