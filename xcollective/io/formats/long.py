"""Long tables, with a row for each agent in each frame: trackpy, Tracktor, GPS logs, and yours."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xcollective.io.agents import bodies, poses
from xcollective.io.options import Options
from xcollective.io.record import listed
from xcollective.io.rows import (
    COMPONENTS,
    IMAGE,
    Detections,
    natural_order,
    repeated_label,
    whole_if_all,
)
from xcollective.io.tables import marks
from xcollective.io.tables.advice import no_positions
from xcollective.io.tables.columns import (
    Header,
    by_position,
    check_twins,
    find_header,
    find_roles,
    has,
    key,
    unit_of,
)
from xcollective.io.tables.coordinates import box_roles, coordinates, point_columns
from xcollective.io.tables.dialects import dialect_of
from xcollective.io.tables.table import CellTable, Sheet
from xcollective.numerics.arrays import Bools
from xcollective.tracks.schema import AXES, Units

CLOCKS = ("frame", "time", "date")
_LABELS = ("agent", "replicate", "keypoint")
#: Cells are joined by "|". Digits in the next cell may be decimals cut off at a comma.
_RATE = re.compile(
    r"\b(?:frame\W?rate|fps)\W+(\d+(?:[.,]\d+)?)(?![.,]?\d|/|\|\d+(?:\||$))", re.IGNORECASE
)


def header_of(sheet: Sheet, options: Options, axis: str = "x") -> Header | None:
    """The header with a column for `axis`, or none at all if the user numbers the columns."""
    given = options.columns or {}
    if isinstance(given.get(axis, given.get("left") if axis == "x" else None), int):
        return by_position(sheet)

    def fits(names: list[str]) -> bool:
        if axis != "x" or has(names, axis, given):
            return has(names, axis, given)
        boxes = has(names, "left", given) if "left" in given else box_roles(names, {})
        chosen = options.keypoints or options.heading_keypoints
        points = any(point_columns(names, point) for point in chosen)
        return axis not in given and bool(boxes or points or "x" in dialect_of(names).roles)

    return find_header(sheet, fits)


def read(sheet: Sheet, options: Options, name: str) -> Detections:
    """Read a long table; if it has no column of agents, it is one track called `name`."""
    header = header_of(sheet, options) or no_positions(sheet, options)
    dialect, given = dialect_of(header.names), options.columns or {}
    columns = dict(dialect.columns(header.names, given))
    outer = [name for name in header.names if key(name) == dialect.within != ""]
    if isinstance(ids := columns.get("agent"), list | tuple):
        *outer, columns["agent"] = (
            header.names[find_roles(header.names, {"agent": one}, ())["agent"]] for one in ids
        )
    roles = find_roles(header.names, columns, (*_LABELS, *CLOCKS, *AXES))
    note_roles(roles, header.names, options)
    rows = read_rows(sheet, header, roles, options, name, loose=dialect.loose)
    rows = _qualified(rows, [name for name in outer if name in rows.extras])
    if dialect.name:
        options.record.note("format", f"written by {dialect.name}")
    if "y" not in rows.table and "y" not in given and _has_measurements(rows):
        options.record.doubt(
            f"{name}: only x was recognised among {listed(header.names)}, so the agents move on "
            "a line. Name y with columns={'y': ...}, or confirm this with columns={'y': None}."
        )
    if "z" in rows.table and "z" not in given and _is_height(rows):
        options.record.doubt(
            f"{name}: z differs between agents but not along a track, as body height would. "
            "Leave it out with columns={'z': None}, or confirm it with columns={'z': ...}."
        )
    attrs = IMAGE if box_roles(header.names, roles) and "z" not in rows.table else {}
    return dialect.applied(replace(rows, attrs=attrs, guessed=True))


def read_rows(
    sheet: Sheet,
    header: Header,
    roles: dict[str, int],
    options: Options,
    name: str,
    lenient: bool = False,
    loose: bool = False,
) -> Detections:
    """The rows of a long table whose columns have been told apart.

    A `lenient` format may garble a few rows, and a `loose` one has rows in no track.
    """
    _check_roles(roles, header.names, options)
    table = sheet.table(header.names, header.start, [roles[r] for r in _LABELS if r in roles])
    check_twins(table, roles)
    keys, time_unit = read_clocks(table, roles)
    keys |= {role: table.labels(roles[role]) for role in _LABELS if role in roles}
    keys.setdefault("agent", repeated_label(name, len(table.cells)))
    values, length_unit = coordinates(table, roles)
    _warn_of_unused_dates(table, roles, keys)
    first = next(iter(values))
    seen = np.isfinite(values[first])
    hidden = marks.marked(table, roles, seen)
    untracked = _untracked(table, keys["agent"], seen & ~hidden, loose)
    kept = placed(table, roles, keys, seen & ~hidden & ~untracked) & ~untracked
    kept &= table.readable(lenient)
    if hidden.any():  # They keep their frames, unless nothing else is left of the agent.
        values[first] = np.where(hidden, np.nan, values[first])
        kept &= np.isin(keys["agent"].codes, keys["agent"].codes[~hidden]) | hidden.all()
    found = pd.DataFrame(keys | values, copy=False)
    if not keys.keys() & {"frame", "time"}:
        found["frame"] = found.groupby([r for r in _LABELS if r in keys], observed=True).cumcount()
    unused = {header.names[n]: table.cells[n].array for n in table.cells if n not in roles.values()}
    extras = pd.DataFrame(unused, copy=False)
    if not kept.all():
        found, extras = _without_unused_labels(found[kept]), extras[kept] if unused else extras
    rows = Detections(found, Units(length_unit, time_unit), stated_rate(sheet, header), extras)
    rows = rows if options.agents is None else _regrouped(rows, options)
    return poses.one_row_each(rows, options) if "keypoint" in rows.table else rows


def read_clocks(table: CellTable, roles: dict[str, int]) -> tuple[dict[str, Any], str]:
    """The columns "frame" and "time" as far as they are needed, and the unit of the latter."""
    clocks, unit = {}, ""
    if "frame" in roles:
        clocks["frame"] = table.frames(roles["frame"])
    if "time" not in roles:
        return clocks, unit
    only_a_day = roles["time"] == roles.get("date")
    if not clocks or not (table.options.rate or only_a_day):
        clocks["time"], unit = table.times(roles["time"], None if only_a_day else roles.get("date"))
        unit = unit or unit_of(table.names[roles["time"]], "time")
        if clocks.keys() == {"frame", "time"} and pd.isna(clocks["time"]).all():
            del clocks["time"]
    if unit == "frame":
        return {"frame": clocks.get("frame", clocks.get("time"))}, ""
    return clocks, unit


def placed(table: CellTable, roles: dict[str, int], keys: dict[str, Any], seen: Bools) -> Bools:
    """Which rows say who and when. One that does not, yet has a position, is a fault."""
    complete = np.ones(len(table.cells), dtype=bool)
    for role, column in keys.items():
        if (absent := pd.isna(column)).any():
            table.flag(absent & seen, roles.get(role, roles.get("time", 0)), "is missing")
            complete &= ~absent
    return complete


def stated_rate(sheet: Sheet, header: Header) -> float | None:
    """The frame rate in a comment above the header, such as "# framerate: 25 fps"."""
    for row in sheet.head[: header.start]:
        if match := _RATE.search("|".join(row)):
            return float(match[1].replace(",", ".")) or None
    return None


def _check_roles(roles: dict[str, int], names: Sequence[str], options: Options) -> None:
    if (
        not roles.keys() & {"frame", "time"}
        and (options.columns or {}).get("frame", "") is not None
    ):
        raise ValueError(
            f"No column of frames or times was recognised among {listed(names)}. Name it with "
            "columns={'frame': ...} or columns={'time': ...}. If each agent has a row for every "
            "frame, in order, say columns={'frame': None}."
        )
    axes = [axis in roles for axis in AXES]
    if axes != sorted(axes, reverse=True):
        raise ValueError("The table has z but no y. For a plane, say columns={'y': <its z>}.")
    for variable, parts in COMPONENTS.items():
        if (given := [part in roles for part in parts]) != axes and any(given):
            raise ValueError(f"columns= must name the {variable} along each axis: {parts}.")


def note_roles(roles: dict[str, int], names: Sequence[str], options: Options) -> None:
    """Record which columns were taken for what."""
    for topic, own in (
        ("agents", ["agent"]),
        ("replicates", ["replicate"]),
        (
            "position",
            (
                [*AXES, "lon", "lat"]
                if not options.keypoints and not box_roles(names, roles)
                else []
            ),
        ),
        ("time", ["frame", "time"]),
    ):
        if columns := [names[roles[role]] for role in own if role in roles]:
            options.record.note(topic, f"from {listed(columns)} (columns=)")
    if "agent" not in roles:
        options.record.note("agents", "no column names any, so each table is one track (columns=)")


def _untracked(table: CellTable, agent: pd.Categorical, seen: Bools, loose: bool) -> Bools:
    """The rows that a tracker puts in no track: by a blank if it is `loose`, or by the id -1."""
    blank = np.asarray(agent.isna()) & seen & loose
    if blank.any():
        table.options.record.warn_left_out(blank.sum(), "rows in no track", table.source)
    if agent.categories.dtype.kind != "i" or agent.categories.min() != -1:
        return blank
    strays = seen & (agent == -1)
    if not (seen & ~strays).any():
        return blank
    return blank | marks.left_out(strays, "rows with the id -1", table.source, table.options)


def _qualified(rows: Detections, outer: list[str]) -> Detections:
    """The rows with each id after the values of the columns within which the ids start afresh."""
    extras = rows.extras.reindex(rows.table.index)
    if not (outer := [name for name in outer if extras[name].nunique() > 1]):
        return rows
    ids = rows.table["agent"].astype(str)
    for name in reversed(outer):
        ids = extras[name].astype(str) + ":" + ids
    agent = pd.Categorical(ids, sorted(ids.unique(), key=natural_order))
    return replace(rows, table=rows.table.assign(agent=agent))


def _regrouped(rows: Detections, options: Options) -> Detections:
    """The rows under the agents that the argument ``agents`` makes of their labels."""
    labels = rows.table["agent"].array
    owners = bodies.chosen([str(label) for label in labels.categories], options)
    table = rows.table[np.isin(labels.codes, list(owners))]
    code = pd.Series(table["agent"].array.codes, table.index)
    agents, parts = (list(column) for column in zip(*owners.values(), strict=True))
    table = table.assign(
        agent=code.map(dict(zip(owners, whole_if_all(agents), strict=True))).astype("category")
    )
    if any(parts):
        table["keypoint"] = code.map(dict(zip(owners, parts, strict=True))).astype("category")
    return replace(rows, table=table, extras=rows.extras.reindex(table.index))


def _warn_of_unused_dates(table: CellTable, roles: dict[str, int], keys: dict[str, Any]) -> None:
    if "date" not in roles or "replicate" in roles:
        return
    dated = "time" in keys and keys["time"].dtype.kind == "M"
    if not dated and table.cells[roles["date"]].nunique() > 1:
        table.options.record.doubt(
            f"{table.source}: the rows have several dates, but were read as one recording. If "
            f"each date is its own, say columns={{'replicate': {table.names[roles['date']]!r}}}; "
            "if not, columns={'date': None}."
        )


def _without_unused_labels(found: pd.DataFrame) -> pd.DataFrame:
    labels = [role for role in _LABELS if role in found]
    return found.assign(**{role: found[role].cat.remove_unused_categories() for role in labels})


def _is_height(rows: Detections) -> bool:
    z = rows.table["z"].groupby(rows.table["agent"], observed=True).agg(["min", "max"]).dropna()
    return bool(
        (z["min"] == z["max"]).all() and z["min"].nunique() > 1 and len(z) < len(rows.table)
    )


def _has_measurements(rows: Detections) -> bool:
    """Whether some unused column holds fractions, as a coordinate would."""
    return bool((rows.extras.select_dtypes(float).head(1000) % 1 > 0).any(axis=None))
