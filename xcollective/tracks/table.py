"""Trajectories as a tidy table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from xcollective.tracks import schema

_PREFIXES = dict(zip(schema.VARIABLES, ("", "v", "a"), strict=True))
#: Cells of the grid read at a time, so that memory follows the rows and not the grid.
_SLAB = 2**21


def to_table(ds: xr.Dataset) -> pd.DataFrame:
    """One row for each agent seen in each frame; see ``Dataset.collective.to_table``."""
    schema.validate(ds)
    dims = [name for name in schema.DIMS[:3] if name in ds["position"].dims]
    ds = ds.drop_dims(set(ds.dims) - set(ds["position"].dims))
    ds = ds.assign_coords({name: ds[name] for name in dims})
    columns = _columns(ds, dims)
    parts, replicates = [], []
    for frames in _slabs(ds):
        slab = columns.isel(time=frames).compute()
        axes = slab[list(schema.AXES[: ds.sizes["dim"]])].to_dataarray("dim")
        seen = np.nonzero(np.isfinite(axes.transpose("dim", *dims).to_numpy()).all(axis=0))
        rows = {name: xr.Variable("row", index) for name, index in zip(dims, seen, strict=True)}
        picked = {
            name: slab[name].variable.isel(rows, missing_dims="ignore").to_numpy()[()]
            for name in [*dims, *slab.data_vars]
        }
        parts.append(pd.DataFrame(picked))
        replicates.append(seen[0] * ("replicate" in dims))
    order = np.argsort(np.concatenate(replicates), kind="stable")
    table = pd.concat(parts).take(order).reset_index(drop=True)
    units = {name: columns[name].attrs.get("units") for name in table}
    table.attrs["units"] = {name: unit for name, unit in units.items() if unit}
    return table


def _columns(ds: xr.Dataset, dims: list[str]) -> xr.Dataset:
    """Every variable and coordinate as one column, or as one for each axis of space."""
    columns = {}
    others = [name for name in ds.variables if name not in (*schema.DIMS, *schema.VARIABLES)]
    for name in [*(name for name in schema.VARIABLES if name in ds), *others]:
        variable, prefix = ds[name].variable, _PREFIXES.get(str(name), f"{name}_")
        parts = {name: variable}
        if "dim" in variable.dims:
            axes = enumerate(schema.AXES[: ds.sizes["dim"]])
            parts = {prefix + axis: variable.isel({"dim": index}) for index, axis in axes}
        if clash := [column for column in parts if column in columns]:
            raise ValueError(
                f"{name!r} would overwrite the column {clash[0]!r}. Rename it with ds.rename()."
            )
        columns.update(parts)
    return xr.Dataset(columns, coords={name: ds[name].variable for name in dims})


def _slabs(ds: xr.Dataset) -> Iterator[slice]:
    """Stretches of frames that end where chunks do, so that each chunk is read once."""
    position, frames = ds["position"], ds.sizes["time"]
    least = max(_SLAB * frames * ds.sizes["dim"] // position.size, 1)
    chunks = position.variable.chunksizes.get("time")
    start = 0
    for end in np.cumsum(chunks).tolist() if chunks else [*range(least, frames, least), frames]:
        if end - start >= least or end == frames:
            yield slice(start, end)
            start = end
