"""How ordered the group is, frame by frame."""

from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xcollective.numerics.arrays import Floats
from xcollective.numerics.pairs.order import frame_order
from xcollective.numerics.tracks.frames import pack
from xcollective.tracks import schema
from xcollective.tracks.along_time import as_dask, is_lazy
from xcollective.tracks.chunks import working_chunks
from xcollective.tracks.differentiate import with_velocity
from xcollective.tracks.scheduling import compute
from xcollective.tracks.schema import unit_attrs

#: Each variable's description, and its powers of length and time.
_VARIABLES = {
    "polarisation": ("polarisation", 0, 0),
    "milling": ("milling", 0, 0),
    "spacing": ("mean distance to the nearest neighbour", 1, 0),
    "speed": ("mean speed", 1, -1),
    "present": ("agents present", 0, 0),
}


def order_parameters(ds: xr.Dataset, *, box: ArrayLike | None = None) -> xr.Dataset:
    """The order parameters over time; see ``Dataset.collective.order_parameters``."""
    import dask.array as da

    tracks, units = schema.canonical(with_velocity(ds, box)), schema.units(ds)
    position = as_dask(tracks["position"])
    position = position.rechunk(working_chunks(position, halo=0, whole_frames=True))
    values = da.map_blocks(
        partial(_on_block, schema.box_of(ds, box)),
        position,
        as_dask(tracks["velocity"]).rechunk(position.chunks),
        chunks=(*position.chunks[:2], (1,), (len(_VARIABLES),)),
        meta=np.empty((0,) * 4),
    )
    if not is_lazy(tracks["position"]):
        values = compute(values, "order parameters")
    out = xr.Dataset(coords=ds["position"].isel({"agent": 0, "dim": 0}, drop=True).coords)
    for index, (name, (description, length, time)) in enumerate(_VARIABLES.items()):
        attrs = {"long_name": description, **unit_attrs(units.of(length, time))}
        series = xr.DataArray(values[:, :, 0, index], dims=schema.DIMS[:2], attrs=attrs)
        out[name] = schema.shaped_like(series, ds)
    return out


def _on_block(box: Floats | None, position: Floats, velocity: Floats) -> Floats:
    replicates, frames = position.shape[:2]
    values = frame_order(pack(position, velocity), replicates * frames, box)
    return values.reshape(replicates, frames, 1, -1)
