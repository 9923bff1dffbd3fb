"""A table's extra columns, such as species or treatment, as coordinates."""

import re
from typing import Any

import numpy as np
import pandas as pd

from xcollective.io.rows import Detections
from xcollective.messages import warn
from xcollective.tracks.schema import AXES, DIMS, HEADING, VARIABLES

#: Columns that a user is likely to pass to ``fit(by=...)``, and to miss if they are left out.
_KINDS = ("kind", "species", "type", "sex")
#: Most extra columns are measurements, which this many rows suffice to rule out.
_FIRST_LOOK = 50_000


def traits(rows: Detections) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
    """The extra columns that have one value for each agent, replicate, or pair of the two."""
    choices: list[tuple[str, ...]] = [("agent",)]
    if "replicate" in rows.table:
        choices += [("replicate",), ("replicate", "agent")]
    found = {}
    for heading, column in rows.extras.items():
        name = re.sub(r"\W+", "_", str(heading)).strip("_")
        name = name.lower() if name.lower() in _KINDS else name
        if not name or name in (*DIMS, *VARIABLES, *AXES) or column.isna().all():
            continue
        if name == HEADING and "hx" in rows.table:
            continue
        for dims in choices:
            keys = [rows.table[dim].array for dim in dims]
            if (values := _value_of_each(column, keys)) is not None:
                found[name] = (dims, values)
                break
        else:
            if name in _KINDS:
                warn(f"The column {heading!r} changes along a track, so it is not a coordinate.")
    return found


def for_netcdf(values: Any) -> np.ndarray:
    """Labels as an array that netCDF and zarr can hold: numbers if all are, or else text."""
    column = pd.Series(np.asarray(values, dtype=object)).infer_objects()
    if column.dtype.kind == "f" and (column % 1 == 0).all() and column.abs().max() < 2**53:
        return column.to_numpy(dtype=np.int64)
    if column.dtype.kind in "biufmM" and isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    return np.array(["" if pd.isna(label) else str(label).strip() for label in column], dtype=str)


def _value_of_each(column: pd.Series, keys: list[pd.Categorical]) -> np.ndarray | None:
    """The column's one value for each combination of keys; None if any has two."""
    shape = [len(key.categories) for key in keys]
    for part in (slice(_FIRST_LOOK), slice(None)):
        try:
            cells = column.iloc[part].astype("category").array
        except TypeError:  # Cells that hold lists or arrays.
            return None
        codes, group = cells.codes, tuple(key.codes[part] for key in keys)
        if codes.min() < 0:
            codes, group = codes[codes >= 0], tuple(key[codes >= 0] for key in group)
        chosen = np.full(shape, -1, dtype=codes.dtype)
        chosen[group] = codes
        if (chosen[group] != codes).any():
            return None
    return for_netcdf(pd.Series(cells.categories).reindex(chosen.ravel())).reshape(shape)
