"""The one way from the variables of a Dataset to the columns that terms read."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from xcollective.tracks.schema import DIMS, HEADING, canonical, has_heading

_PREFIX = "ds."


def variable(name: str) -> str:
    """The column that holds a variable of the Dataset, and that no built-in one can be called."""
    return _PREFIX + name


def variable_of(column: str) -> str:
    """The variable of the Dataset that a column holds."""
    return column.removeprefix(_PREFIX)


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


def _spread(ds: xr.Dataset, name: str, position: xr.DataArray) -> xr.DataArray:
    """A variable or coordinate on any of the dimensions, repeated along the others."""
    name = variable_of(name)
    usable = [
        str(key)
        for key, values in ds.variables.items()
        if set(values.dims) <= set(DIMS) and values.dtype.kind in "fiub"
    ]
    if name not in usable:
        raise ValueError(
            f"A term reads {name!r}, but the Dataset's numbers on replicate, time and agent are "
            f"{usable}. Add it with ds.assign or ds.assign_coords."
        )
    values = ds.variables[name].to_base_variable().astype(float)
    last = "dim" if "dim" in values.dims else "value"
    values = values.set_dims((*DIMS[:3], last))
    shape = (*position.shape[:3], values.shape[-1])
    return xr.DataArray(np.broadcast_to(values.data, shape), dims=values.dims)
