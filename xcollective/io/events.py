"""A table of events as a variable of the Dataset."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcollective.io.paths import PathLike
from xcollective.io.record import listed
from xcollective.io.sheet import typed_table
from xcollective.messages import warn
from xcollective.tracks import schema
from xcollective.words import counted

#: The label of the time outside all events.
NO_EVENT = "none"


def with_events(ds: xr.Dataset, table: PathLike | pd.DataFrame, name: str) -> xr.Dataset:
    """See ``Dataset.collective.with_events``."""
    schema.validate(ds)
    if name in ds.variables:
        raise ValueError(f"The Dataset has a {name!r} already. Choose another with name=.")
    rows = (
        table
        if isinstance(table, pd.DataFrame)
        else typed_table(Path(table).expanduser(), ("start",))
    )
    rows = rows.dropna(how="all").rename(columns=lambda column: str(column).strip().lower())
    if not {"start", "end"} <= {*rows}:
        raise ValueError(
            "A table of events needs the columns start and end, and may have label; it "
            f"has {listed(rows)}."
        )
    dims = [dim for dim in schema.DIMS[:3] if dim == "time" or (dim in rows and dim in ds.dims)]
    time = ds["time"].to_numpy()
    (start, end) = (_times(rows, column, ds) for column in ("start", "end"))
    labels = (
        rows["label"].astype("string").str.strip().fillna("")
        if "label" in rows
        else pd.Series("event", rows.index)
    )
    names, codes, unused = [NO_EVENT], np.zeros([ds.sizes[dim] for dim in dims], np.int32), 0
    for number, label in enumerate(labels):
        if not (start[number] <= end[number] and label):
            raise ValueError(
                f"Row {number + 1} of the events needs a label, and a start that is no "
                "later than its end."
            )
        names += [] if label in names else [label]
        # An event ends before its end, so that the next may start there.
        span = slice(*np.searchsorted(time, [start[number], end[number]]))
        place = tuple(span if dim == "time" else _which(rows, dim, number, ds) for dim in dims)
        if not np.isin(codes[place], [0, names.index(label)]).all():
            raise ValueError(
                f"Row {number + 1} of the events overlaps one with another label. "
                "Part them, or make "
                "a variable of each kind of event."
            )
        codes[place], unused = names.index(label), unused + (span.start == span.stop)
    if unused:
        warn(
            f"No frame lies within {counted(unused, 'events')}. The frames run from {time[0]} to "
            f"{time[-1]}; check that start and end are in the same unit."
        )
    return ds.assign({name: (dims, np.array(names)[codes] if "label" in rows else codes > 0)})


def _times(rows: pd.DataFrame, column: str, ds: xr.Dataset) -> np.ndarray:
    convert: Any = {"M": pd.to_datetime, "m": pd.to_timedelta}.get(
        ds["time"].dtype.kind, pd.to_numeric
    )
    numbers = ds["time"].dtype.kind in "fiu"
    try:
        if numbers != (rows[column].dtype.kind in "fiu") and rows[column].dtype.kind in "fiumM":
            raise ValueError("they are of another kind")
        return np.asarray(convert(rows[column]))
    except (ValueError, TypeError) as error:
        raise ValueError(
            f"The column {column} must hold times like those of ds.time, such as "
            f"{ds['time'].data[0]}: {error}"
        ) from None


def _which(rows: pd.DataFrame, dim: str, number: int, ds: xr.Dataset) -> int | slice:
    """The place of a row's replicate or agent; a blank is for all."""
    if pd.isna(label := rows[dim].iloc[number]):
        return slice(None)
    known = [str(one) for one in ds[dim].to_numpy()]
    if (text := str(label).strip()) not in known and (text := text.removesuffix(".0")) not in known:
        raise ValueError(
            f"Row {number + 1} of the events is for the {dim} {label!r}, but there "
            f"are {listed(known)}."
        )
    return known.index(text)
