"""Datasets saved as netCDF or zarr, opened lazily and joined without reading them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import xarray as xr

from xcollective.io.agents.traits import for_netcdf
from xcollective.io.formats import movement
from xcollective.io.grid import described
from xcollective.io.join import check_same
from xcollective.io.limits import require
from xcollective.io.options import Options
from xcollective.io.source import SourceFile
from xcollective.io.units import overridden
from xcollective.messages import check_choice
from xcollective.tracks import headings, schema
from xcollective.tracks.chunks import stretch

#: Files that hold no more than this in all are copied to memory and closed, so that they
#: can be overwritten, even by the Dataset that came from them.
SMALL_BYTES = 32_000_000


def open_dataset(source: SourceFile) -> xr.Dataset:
    """Open one file on the calling thread, as the netCDF library needs, and read no positions."""
    if source.container == "zarr":
        require("zarr", "zarr stores")
        consolidated = None if (source.path / ".zmetadata").exists() else False
        return xr.open_dataset(source.path, engine="zarr", cache=False, consolidated=consolidated)
    ds = xr.open_dataset(source.path, engine="netcdf4", cache=False)
    # The library reads the missing end of a netCDF-3 file as zeros.
    kinds = ((v.size, np.dtype(v.encoding.get("dtype", v.dtype))) for v in ds.data_vars.values())
    stored = sum(size * kind.itemsize for size, kind in kinds)
    if source.container == "netcdf" and source.path.stat().st_size < stored:
        ds.close()
        raise EOFError("it is shorter than its variables")
    return ds


def trajectories(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """A Dataset of ours or of movement's, checked, and free of its former file's encoding."""
    if movement.recognises(ds):
        ds = movement.convert(ds, options)
    elif options.keypoints or options.heading_keypoints or options.confidence is not None:
        raise ValueError(
            "The Dataset holds no poses. Leave keypoint=, heading= and confidence= out."
        )
    schema.validate(ds)
    if isinstance(options.heading, str):
        ds = ds.assign({schema.HEADING: _heading(ds, options.heading, options.angle_unit)})
    return ds.drop_encoding()


def finished(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """`ds` in the user's units. One of ours keeps the record of how it was first read."""
    ds = overridden(ds, options)
    return described(ds, options) if "format" in options.record.notes else ds


def _heading(ds: xr.Dataset, name: str, unit: str | None) -> xr.Variable:
    """Unit vectors from a variable of angles or of vectors."""
    check_choice("heading", name, [other for other in ds.data_vars if other != "position"])
    position = ds["position"].transpose(..., "dim")
    if "dim" in ds[name].dims:
        vectors = headings.normalised(
            ds[name].broadcast_like(position).transpose(*position.dims).data
        )
    elif ds.sizes["dim"] == 2:
        angles = ds[name].broadcast_like(position[..., 0]).transpose(*position.dims[:-1])
        vectors = headings.from_angles(
            angles.data, unit or headings.angle_symbol(angles.attrs.get("units"))
        )
    else:
        raise ValueError("An angle gives a heading only in a plane. Name a variable of vectors.")
    return xr.Variable(position.dims, vectors).transpose(*ds["position"].dims)


def chunked(ds: xr.Dataset, small: bool) -> xr.Dataset:
    """`ds` in chunks that hold all agents over a stretch of time; from memory if `small`."""
    if "position" not in ds or "time" not in ds["position"].dims:
        return ds
    # Whole chunks of the file, where they are small enough, so that each is unpacked once.
    on_disk = ds["position"].encoding.get("preferred_chunks", {}).get("time", 1)
    sizes = stretch(ds["position"].sizes, on_disk)
    if small:
        ds = ds.compute()
    lazy = ds.chunk({dim: sizes.get(dim, -1) for dim in ds.dims})
    return lazy.assign_coords(ds.coords.to_dataset().compute().coords)


def joined(parts: Sequence[xr.Dataset], names: Sequence[str], join: str | None) -> xr.Dataset:
    """Join along `join`: by default along time if the parts follow one another, else replicate."""
    if len(parts) == 1:
        return parts[0]
    _check_alike(parts, names)
    parts = [_with_labels(part) for part in parts]
    in_order = sorted(parts, key=lambda part: part["time"].to_numpy()[0])
    follow = all(a["time"].to_numpy()[-1] < b["time"].to_numpy()[0] for a, b in pairwise(in_order))
    join = join or ("time" if follow else "replicate")
    if join == "time" and not follow:
        raise ValueError(
            "The times in these files overlap, so they cannot be joined along time. Shift them, "
            "or make each file a replicate with join='replicate'."
        )
    if join == "replicate":
        parts = [_as_replicate(part, name) for part, name in zip(parts, names, strict=True)]
    if join != "time":
        longest = max(parts, key=lambda part: part.sizes["time"])
        parts = [_on_times_of(longest, part) for part in parts]
    ds = _concatenated(in_order if join == "time" else parts, join)
    if join != "time":
        _check_one_clock(ds, parts)
    if join not in ds.indexes or not ds.indexes[join].is_unique:
        ds = ds.assign_coords({join: np.arange(ds.sizes[join])})
    return ds


def _concatenated(parts: Sequence[xr.Dataset], join: str) -> xr.Dataset:
    """Pad and concatenate, keeping the agents' coordinates one-dimensional where they agree."""
    traits = [
        xr.Dataset({name: c.variable for name, c in part.coords.items() if c.dims == ("agent",)})
        for part in parts
    ]
    try:
        shared = xr.merge(traits, compat="no_conflicts", join="outer") if join != "agent" else {}
    except xr.MergeError:
        shared = {}
    ds = xr.concat(
        [part.drop_vars(list(shared), errors="ignore") for part in parts],
        join,
        data_vars="minimal",
        coords="different",
        compat="equals",
        join="outer",
        combine_attrs="drop_conflicts",
    )
    return ds.assign_coords(
        {n: ("agent", for_netcdf(shared[n].sel(agent=ds["agent"].data))) for n in shared}
    )


def _on_times_of(reference: xr.Dataset, ds: xr.Dataset) -> xr.Dataset:
    """`ds` with those times replaced that differ from the reference's only by rounding."""
    own, other = ds.indexes["time"], reference.indexes["time"]
    if own.dtype.kind != "f" or other.dtype.kind != "f":
        return ds
    tolerance = 1e-4 * schema.typical_step(other.to_numpy())
    match = other.get_indexer(own, method="nearest", tolerance=tolerance)
    return ds.assign_coords(time=("time", np.where(match < 0, own, other[match]), ds["time"].attrs))


def _check_one_clock(ds: xr.Dataset, parts: Sequence[xr.Dataset]) -> None:
    """Raise if the parts' times interleave, which would leave holes in every track."""
    for part in parts:
        places = ds.indexes["time"].get_indexer(part.indexes["time"])
        if len(places) < 0.8 * (places[-1] - places[0] + 1):
            raise ValueError(
                "The files were not sampled at the same times, so they do not fit on one time "
                "axis. Load them one by one, and add their ds.collective.normal_equations()."
            )


def _with_labels(ds: xr.Dataset) -> xr.Dataset:
    """`ds` with coordinates by which parts of unequal size can be padded."""
    if "time" not in ds.coords:
        ds = ds.assign_coords(time=("time", np.arange(ds.sizes["time"]), {"units": "frame"}))
    return ds if "agent" in ds.coords else ds.assign_coords(agent=np.arange(ds.sizes["agent"]))


def _as_replicate(ds: xr.Dataset, name: str) -> xr.Dataset:
    if "replicate" in ds.dims:
        return ds if "replicate" in ds.coords else ds.assign_coords(replicate=ds["replicate"])
    return ds.expand_dims("replicate" if "replicate" in ds.coords else {"replicate": [name]})


def _check_alike(parts: Sequence[xr.Dataset], names: Sequence[str]) -> None:
    facts: list[dict[str, object]] = [
        {
            "units": schema.units(part),
            "number of axes": part.sizes["dim"],
            "variables": schema.vectors(part),
            "periodic box": str(schema.box_of(part)),
        }
        for part in parts
    ]
    check_same(facts, names)
