"""The one way from the variables of a Dataset to the columns that terms read."""

from collections.abc import Iterable
from hashlib import blake2b
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcollective.numerics.arrays import Floats
from xcollective.tracks.schema import DIMS, HEADING, canonical, has_heading

_PREFIX = "ds."
#: The column that holds each agent's place along ``agent``.
AGENT = "agent_index"


def variable(name: str) -> str:
    """The column that holds a variable of the Dataset, and that no built-in one can be called."""
    return _PREFIX + name


def variable_of(column: str) -> str:
    """The variable of the Dataset that a column holds."""
    return column.removeprefix(_PREFIX)


def readable(ds: xr.Dataset) -> list[str]:
    """The variables and coordinates that hold a number or a label for an agent in a frame."""
    return [
        str(name)
        for name, values in ds.variables.items()
        if set(values.dims) <= set(DIMS[:3]) and values.dtype.kind in "fiubOUS"
    ]


def check_marks(ds: xr.Dataset, name: str, called: str) -> None:
    """Raise unless a variable holds booleans, of which some may be missing."""
    values = ds[name]
    if values.dtype.kind != "b" and not bool((values.isin([0, 1]) | values.isnull()).all()):
        raise ValueError(
            f"{called} must hold True or False. Compare it, as in ds[{name!r}] > 0, or rename it."
        )


def as_numbers(values: Any) -> Floats:
    """Numbers and booleans as they are, each text as a number of its own, and NaN for the missing.

    The number follows from the text alone, so blocks and Datasets agree with no table between them.
    """
    values = np.asarray(values)
    if values.dtype.kind in "fiub":
        return values.astype(float, copy=False)
    index, labels = pd.factorize(values.ravel())
    return np.array([*map(_number, labels), np.nan])[index].reshape(values.shape)


def _number(label: Any) -> float:
    if isinstance(label, int | float | np.number | np.bool_):
        return float(label)
    text = label if isinstance(label, bytes) else str(label).encode()
    return float(int.from_bytes(blake2b(text, digest_size=6).digest())) if text else np.nan


def columns(ds: xr.Dataset, names: Iterable[str]) -> dict[str, xr.DataArray]:
    """The position and these variables, as lazy as they came; the heading only if it was measured.

    Each is over (replicate, time, agent) and a last axis, which for a number has length 1.
    """
    tracks = canonical(ds)
    names = [name for name in ("position", *names) if name != HEADING or has_heading(ds)]
    return {
        name: tracks[name] if name in tracks.data_vars else _spread(ds, name, tracks["position"])
        for name in names
    }


def _spread(ds: xr.Dataset, column: str, position: xr.DataArray) -> xr.DataArray:
    """A variable or coordinate on any of the dimensions, repeated along the others."""
    name = variable_of(column)
    if column == AGENT:
        values = xr.Variable("agent", np.arange(ds.sizes["agent"], dtype=float))
    elif name in readable(ds) or (
        name in ds.variables and name == column and "dim" in ds[name].dims
    ):
        values = ds.variables[name].to_base_variable()
        values = xr.apply_ufunc(as_numbers, values, dask="parallelized", output_dtypes=[float])
    else:
        raise ValueError(
            f"A term reads {name!r}, but what the Dataset has on replicate, time and agent is "
            f"{readable(ds)}. Add it with ds.assign or ds.assign_coords."
        )
    values = values.set_dims((*DIMS[:3], "dim" if "dim" in values.dims else "value"))
    shape = (*position.shape[:3], values.shape[-1])
    return xr.DataArray(np.broadcast_to(values.data, shape), dims=values.dims)
