"""From rows to the Dataset: in memory, or lazily where most of the grid is empty."""

import math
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
from xcollective.numerics.arrays import Floats
from xcollective.tracks.build import from_array
from xcollective.tracks.schema import AXES, box_sides, storable_labels, units
from xcollective.tracks.sparse import filled_grid, lazy_grid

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
    if options.rate and "time" in rows.table and rows.table["time"].dtype.kind == "M":
        options.record.doubt(
            "The file has timestamps, but the rate that was given replaces them. Leave out fps= "
            "and dt=, unless that clock is wrong."
        )
    if options.dt and not options.time_unit and rows.step_unit:
        options = replace(options, time_unit=rows.step_unit)
    rows = rows.by_frames(options.rate)
    if "replicate" in rows.table and len(rows.table["replicate"].cat.categories) == 1:
        rows = replace(rows, table=rows.table.drop(columns="replicate"))
    rows = restarted(projected(rows) if geographic else rows)
    resampling = geographic or options.resample is not None
    read, index = _sightings(rows, clock_of(rows, options, shared=not resampling), options)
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
    return storable_labels(ds.assign_attrs(reading=record.text()))


def _sightings(rows: Detections, clock: Clock, options: Options) -> tuple[Sightings, pd.Index]:
    """The rows that have a whole position, with their cells, and their index in the table."""
    table = rows.table
    axes = [axis for axis in AXES if axis in table and (axis != "z" or _has_height(table, options))]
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


def _has_height(table: pd.DataFrame, options: Options) -> bool:
    """Whether z is an axis. 2-D trackers write one that never changes, or one for a ball alone."""
    if not table["z"].max() > table["z"].min():
        return False
    placed = table["x"].notna() & table["y"].notna()
    if not (blank := placed & table["z"].isna()).any():
        return True
    agents = table["agent"]
    if flat := sorted(set(agents[blank].unique()) - set(agents[placed & ~blank].unique())):
        options.record.doubt(
            f"The agents {listed(flat, 4)} have no z, so it was left out for all, and the tracks "
            "are 2-D. Confirm this with columns={'z': None}."
        )
        return False
    remedy = "Keep them, in 2-D, with columns={'z': None}."
    options.record.warn_left_out(blank.sum(), "positions with x and y but no z", "z", remedy)
    return True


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
        grid = lazy_grid(sightings.shape, sightings.cell, columns)
    else:
        check_memory(size, "The positions", "Load fewer files at once, and save each as netCDF.")
        grid = filled_grid(sightings.shape, sightings.cell, columns)
    return grid[0] if sightings.replicates is None else grid
