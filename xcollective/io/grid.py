"""From rows to the Dataset: in memory, or lazily where most of the grid is empty."""

import math
import uuid
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcollective.io.agents.traits import for_netcdf, traits
from xcollective.io.check.motion import telling_column
from xcollective.io.clock import Clock, clock_of, restarted
from xcollective.io.limits import check_memory
from xcollective.io.options import Options
from xcollective.io.projection import projected
from xcollective.io.record import listed
from xcollective.io.resample import resampled, warn_if_interleaved
from xcollective.io.rows import COMPONENTS, Detections
from xcollective.io.sightings import Sightings, deduplicated
from xcollective.io.units import overridden
from xcollective.messages import warn
from xcollective.numerics.arrays import Floats, Ints
from xcollective.tracks.build import from_array
from xcollective.tracks.chunks import stretch
from xcollective.tracks.schema import AXES, box_sides, units

#: A grid with more cells (replicates × frames × agents) is refused, however sparse.
MOST_CELLS = 10**11
#: A grid is lazy if it takes more than these bytes, and less than this share of it is filled.
_LAZY_BYTES = 8_000_000
_SPARSE = 1 / 3


def to_dataset(rows: Detections, options: Options) -> xr.Dataset:
    """Lay the rows on a grid of (replicate, time, agent, dim), in the units the user asked for."""
    if rows.table.empty:
        raise ValueError("There are no rows of data: the table is empty.")
    geographic = "lon" in rows.table
    rows = rows.by_frames(options.rate)
    if "replicate" in rows.table and len(rows.table["replicate"].cat.categories) == 1:
        rows = replace(rows, table=rows.table.drop(columns="replicate"))
    rows = restarted(projected(rows) if geographic else rows)
    resampling = geographic or options.resample is not None
    read, index = _sightings(rows, clock_of(rows, options, shared=not resampling))
    sightings = deduplicated(read, options, geographic, partial(telling_column, rows))
    if resampling:
        sightings = resampled(sightings, options.resample)
    elif "frame" not in rows.table:
        warn_if_interleaved(sightings)
    ds = _labelled(sightings, rows)
    for name in options.kept:
        ds = _with_column(ds, name, rows, index[sightings.latest_among(read)], sightings)
    if rows.fps and not options.rate and sightings.clock.unit == "frame":
        ds = overridden(ds, Options(fps=rows.fps), per_new_time=True)
    return described(overridden(ds, options, per_new_time=True), options)


def described(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """`ds` with the record of how it was read, in its attribute "reading"."""
    record, found = options.record, units(ds)
    if options.heading_keypoints:
        record.note("heading", "from {!r} to {!r}".format(*options.heading_keypoints))
    elif options.heading:
        record.note("heading", f"from {options.heading!r}")
    if options.scale:
        record.notes.pop("calibration", None)
    length = "as given" if options.scale or options.length_unit else "as the file says"
    length = "projected from longitude and latitude" if "origin_latitude" in ds.attrs else length
    length = f"in {found.length}, {length}" if found.length else "in no known unit (length_unit=)"
    record.note(
        "length", length + ("; y points down, as in the image" if "y_axis" in ds.attrs else "")
    )
    time = f"in {found.time}, " + ("as given" if options.rate else "as the file says")
    unknown = {"frame": "in frames (fps=)", "": "in no known unit (time_unit=)"}
    record.note("time", unknown.get(found.time, time))
    return ds.assign_attrs(reading=record.text())


def _sightings(rows: Detections, clock: Clock) -> tuple[Sightings, pd.Index]:
    """The rows that have a whole position, with their cells, and their index in the table."""
    table = rows.table
    axes = [axis for axis in AXES if axis in table and not _is_flat(table, axis)]
    names = [name for parts in COMPONENTS.values() for name in parts[: len(axes)] if name in table]
    if "hx" in names and len(axes) == 3 and "hz" not in names:
        raise ValueError(
            "An angle gives a heading in the plane, but the positions have three axes. Name two "
            "keypoints with heading=, or leave z out with columns={'z': None}."
        )
    agent = table["agent"].array
    cell = clock.index * len(agent.categories)
    cell += agent.codes
    replicates = None
    if "replicate" in table:
        replicate = table["replicate"].array
        replicates = replicate.categories
        cell += replicate.codes.astype(np.int64) * (len(clock.time) * len(agent.categories))
    values = {name: table[name].to_numpy() for name in names}
    seen = np.logical_and.reduce([np.isfinite(values[axis]) for axis in axes])
    if not seen.any():
        raise ValueError("No row has a position: all are missing, or below the confidence asked.")
    sightings = Sightings(cell, values, replicates, clock, agent.categories)
    return (sightings, table.index) if seen.all() else (sightings.take(seen), table.index[seen])


def _is_flat(table: pd.DataFrame, axis: str) -> bool:
    """Whether this is a z that never changes, as 2-D trackers write it."""
    return axis == "z" and not table["z"].max() > table["z"].min()


def _labelled(sightings: Sightings, rows: Detections) -> xr.Dataset:
    _check_shape(sightings)
    arrays = {
        name: _grid(sightings, columns)
        for name, parts in COMPONENTS.items()
        if (columns := [sightings.values[part] for part in parts if part in sightings.values])
    }
    ds = from_array(
        **arrays,
        time=sightings.clock.labels,
        agents=for_netcdf(sightings.agents),
        length_unit=rows.units.length,
        time_unit=sightings.clock.unit,
    )
    if sightings.replicates is not None:
        ds = ds.assign_coords(replicate=for_netcdf(sightings.replicates))
    attrs = dict(rows.attrs)
    if (
        box := box_sides(attrs.pop("box", [np.inf] * 3)[: ds.sizes["dim"]], ds.sizes["dim"])
    ) is not None:
        attrs["box"] = box.tolist()
    return ds.assign_coords(traits(rows)).assign_attrs(attrs)


def _with_column(
    ds: xr.Dataset, name: str, rows: Detections, index: pd.Index, sightings: Sightings
) -> xr.Dataset:
    """`ds` with a further column as a variable, with no axis of agents if they all share it."""
    if name not in rows.extras:
        raise ValueError(
            f"keep={name!r} is no further column of these data, which have "
            f"{listed(rows.extras) or 'none'}."
        )
    if name in ds.coords:
        return ds
    if name in ds.variables:
        raise ValueError(f"keep={name!r} is already a name of the tracks. Rename that column.")
    column = rows.extras[name].reindex(index).infer_objects()
    truth = {"true": True, "false": False}
    if column.dtype.kind == "O" and {str(one).lower() for one in column.dropna().unique()} <= {
        *truth
    }:
        column = (
            column.astype(object)
            .map(lambda one: truth.get(str(one).lower(), np.nan))
            .infer_objects()
        )
        column = column if column.dtype.kind == "b" else column.astype(float)
    numeric = column.dtype.kind in "fiub"
    codes, labels = (
        (column.to_numpy(), None)
        if numeric
        else pd.factorize(column.astype("string").str.strip().replace("", None))
    )
    values = np.where(numeric | (codes >= 0), codes.astype(float), np.nan)
    frame, known = sightings.cell // len(sightings.agents), np.isfinite(values)
    shared = np.full(math.prod(sightings.shape[:2]), np.nan)
    shared[frame[known]] = values[known]
    if (shared[frame[known]] == values[known]).all():
        found = xr.Variable(ds["position"].dims[:-2], shared.reshape(ds["position"].shape[:-2]))
    else:
        found = xr.Variable(ds["position"].dims[:-1], _grid(sightings, [values])[..., 0])
    if labels is not None:
        texts = np.array([*labels, ""], dtype=str)
        found = xr.apply_ufunc(
            lambda x: texts[np.nan_to_num(x, nan=-1).astype(int)],
            found,
            dask="parallelized",
            output_dtypes=[texts.dtype],
        )
    elif column.dtype.kind == "b" and not found.isnull().any():
        found = found == 1
    return ds.assign({name: found})


def _check_shape(sightings: Sightings) -> None:
    _, frames, agents = sightings.shape
    remedy = "Check that the agent column names tracks, not single detections; columns= sets it."
    if math.prod(sightings.shape) > MOST_CELLS:
        raise MemoryError(
            f"A grid of {frames:,} frames by {agents:,} agents is too large for memory, even "
            f"piece by piece. {remedy}"
        )
    if frames > 2 and agents >= len(sightings.cell) > 2:
        warn(f"There are as many agents as positions, so there are no tracks. {remedy}")


def _grid(sightings: Sightings, columns: list[Floats]) -> Any:
    cells = math.prod(sightings.shape)
    size = 8 * cells * len(columns)
    if size > _LAZY_BYTES and len(sightings.cell) < _SPARSE * cells:
        grid = _lazy_grid(sightings.shape, sightings.cell, columns)
    else:
        check_memory(size, "The positions", "Load fewer files at once, and save each as netCDF.")
        grid = _block(sightings.shape, sightings.cell, columns)
    return grid[0] if sightings.replicates is None else grid


def _block(shape: tuple[int, ...], cell: Ints, columns: list[Floats]) -> Floats:
    block = np.full((math.prod(shape), len(columns)), np.nan)
    for axis, column in enumerate(columns):
        block[cell, axis] = column
    return block.reshape(*shape, len(columns))


def _lazy_grid(shape: tuple[int, int, int], cell: Ints, columns: list[Floats]) -> Any:
    """A dask array whose every chunk is a stretch of time, built from its own rows alone."""
    import dask.array

    replicates, frames, agents = shape
    stride = stretch({"time": frames, "agent": agents, "dim": len(columns)})["time"]
    edges = [*range(0, frames, stride), frames]
    lengths = np.tile(np.diff(edges), replicates)
    # Small integers sort in one pass, and the rows of a chunk need no order among themselves.
    numbers = np.arange(len(lengths), dtype=np.min_scalar_type(len(lengths)))
    chunk = np.repeat(numbers, lengths)[cell // agents]
    order = np.argsort(chunk, kind="stable")
    members = np.split(order, np.searchsorted(chunk[order], numbers[1:]))
    name, graph, start = f"tracks-{uuid.uuid4().hex}", {}, 0
    for number, (own, length) in enumerate(zip(members, lengths.tolist(), strict=True)):
        task = partial(_block, (1, length, agents), cell[own] - start, [c[own] for c in columns])
        graph[name, *divmod(number, len(edges) - 1), 0, 0] = (task,)
        start += length * agents
    chunks = ((1,) * replicates, tuple(np.diff(edges).tolist()), (agents,), (len(columns),))
    return dask.array.Array(graph, name, chunks, meta=np.empty((0, 0, 0, 0)))
