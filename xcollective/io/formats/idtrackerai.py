"""idtracker.ai, as .npy or HDF5. Its CSV is a wide table."""

import math
from typing import Any

import numpy as np

from xcollective.io import hdf5
from xcollective.io.formats import wide
from xcollective.io.limits import check_memory
from xcollective.io.pickles import load_plain
from xcollective.io.rows import Rows, dense_table
from xcollective.io.source import Source
from xcollective.tracks.schema import AXES, Units


def recognises(source: Source) -> bool:
    """Whether the file is NumPy's or holds idtracker.ai's array."""
    return source.container == "npy" or "trajectories" in source.members


def read(source: Source) -> Rows:
    """Read the trajectories. A bare array has no frame rate and no unit."""
    if source.is_table:
        return wide.read(source.sheet, source.options, source.stem)
    content = _read_hdf5(source) if source.container == "hdf5" else _read_npy(source)
    if not isinstance(content, dict):
        return Rows(dense_table(_checked(content)))
    if "trajectories" not in content:
        raise ValueError(
            f"The file has no 'trajectories' as idtracker.ai writes them; it has "
            f"{list(content)[:15]}. Pass your own arrays to xc.from_array."
        )
    rate, body = (_number(content.get(name)) for name in ("frames_per_second", "body_length"))
    attrs = {"body_length_px": body} if body else {}
    return Rows(dense_table(_checked(content["trajectories"])), Units("px"), rate, attrs=attrs)


def _read_hdf5(source: Source) -> dict[str, Any]:
    import h5py

    with h5py.File(source.path, "r") as file:
        facts = {name: file.attrs.get(name) for name in ("frames_per_second", "body_length")}
        return facts | {"trajectories": hdf5.read_array(file, "trajectories")}


def _read_npy(source: Source) -> Any:
    npy = np.lib.format
    with source.path.open("rb") as file:
        try:
            first = npy.read_magic(file) == (1, 0)
            shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
                file
            )
        except ValueError as error:
            raise EOFError(error) from error
        if dtype.hasobject:
            return load_plain(file)
        size = math.prod(shape) * dtype.itemsize
        if size > source.path.stat().st_size - file.tell():
            raise EOFError(f"it is too short for an array of shape {shape}")
    check_memory(4 * size, "The array", "Open it with dask, and pass it to xc.from_array.")
    return np.load(source.path, allow_pickle=False)


def _checked(position: Any) -> np.ndarray:
    shape: tuple[int, ...] = getattr(position, "shape", ())
    if len(shape) != 3 or shape[2] > len(AXES) or position.dtype.kind not in "fiu":
        raise ValueError(
            f"Expected numbers of shape (frame, agent, 2), but found {shape or 'no array'}. "
            "Rearrange the array, and pass it to xc.from_array."
        )
    return position


def _number(value: Any) -> float | None:
    """A positive number from the file, or None for anything else."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    return float(value) if isinstance(value, int | float) and 0 < value < np.inf else None
