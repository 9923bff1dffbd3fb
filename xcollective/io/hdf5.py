"""Reading from an open HDF5 file."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xcollective.io.limits import check_memory
from xcollective.io.pickles import load_plain


def members(path: Path) -> frozenset[str]:
    """The names at the root of the file."""
    import h5py

    with h5py.File(path, "r") as file:
        return frozenset(file)


def read_array(group: Any, name: str) -> np.ndarray:
    """A whole dataset, unless it is absent or could not fit in memory."""
    if not hasattr(group.get(name), "dtype"):
        raise ValueError(f"The file has no array {name!r}; it has {list(group)[:15]}.")
    dataset = group[name]
    # Turning an array into rows takes about four times its size.
    check_memory(4 * dataset.nbytes, f"The array {name!r}", "Export a part of the recording.")
    values = np.asarray(dataset[()])
    if "field_names" in dataset.attrs and values.ndim == 2:  # Browsers cannot write records.
        return np.rec.fromarrays(values.T, names=json.loads(text(dataset.attrs["field_names"])))
    return values


def text(value: object) -> str:
    """A name that HDF5 holds as bytes or as text."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def dataframes(path: Path) -> dict[str, int]:
    """The key of each table that pandas wrote, and how many levels its columns have."""
    import h5py

    levels = {}
    with h5py.File(path, "r") as file:
        for name, group in file.items():
            if isinstance(group, h5py.Group) and _blocks(group):
                first = _unpickled(group["table"].attrs[f"{_blocks(group)[0]}_kind"])[0]
                levels[name] = len(first) if isinstance(first, tuple) else 1
            elif text(getattr(group, "attrs", {}).get("pandas_type")) == "frame":
                levels[name] = int(group.attrs.get("axis0_nlevels", 1))
    return levels


def read_dataframe(path: Path, name: str) -> pd.DataFrame:
    """A table of pandas in either layout. `pandas.read_hdf` would unpickle whatever it finds."""
    import h5py

    with h5py.File(path, "r") as file:
        group = file[name]
        if blocks := _blocks(group):
            records, attrs = read_array(group, "table"), group["table"].attrs
            index = records["index"] if "index" in (records.dtype.names or ()) else None
            parts = [(_unpickled(attrs[f"{block}_kind"]), records[block]) for block in blocks]
        else:
            index = read_array(group, "axis1") if "axis1" in group else None
            numbers = range(int(group.attrs["nblocks"]))
            parts = [(_labels(group, f"block{n}_items"), _values(group, n)) for n in numbers]
    columns = {
        label: [*map(text, column)] if column.dtype.kind == "S" else column
        for labels, values in parts
        for label, column in zip(labels, values.reshape(len(values), len(labels)).T, strict=True)
    }
    return pd.DataFrame(columns, index=index)


def _blocks(group: Any) -> list[str]:
    """The fields that hold columns in pandas' layout "table"; none in any other group."""
    table = group.get("table")
    fields = getattr(getattr(table, "dtype", None), "names", None) or ()
    return [field for field in fields if field != "index" and f"{field}_kind" in table.attrs]


def _labels(group: Any, name: str) -> list[Any]:
    if name in group:
        return [*map(text, read_array(group, name))]
    levels = [
        map(text, read_array(group, f"{name}_level{n}")[read_array(group, f"{name}_label{n}")])
        for n in range(int(group.attrs[f"{name}_nlevels"]))
    ]
    return list(zip(*levels, strict=True))


def _values(group: Any, block: int) -> np.ndarray:
    values = read_array(group, f"block{block}_values")
    if values.dtype.kind == "O":  # Text is one pickled array.
        return np.array(_unpickled(values[0]), dtype=object).reshape(len(group["axis1"]), -1)
    return values


def _unpickled(content: Any) -> Any:
    return load_plain(io.BytesIO(bytes(content)))
