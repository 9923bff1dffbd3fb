"""Long tables, with a row for each agent in each frame: trackpy, Tracktor, GPS logs, and yours."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from xcollective.io.options import Options
from xcollective.io.rows import COMPONENTS, Rows, repeated_label
from xcollective.io.tables.columns import Header, find_header, find_roles, has, key, listed, unit_of
from xcollective.io.tables.numbers import looks_numeric
from xcollective.io.tables.table import Sheet, Table
from xcollective.io.units import factor
from xcollective.messages import warn
from xcollective.numerics.arrays import Bools
from xcollective.tracks.schema import AXES, Units

CLOCKS = ("frame", "time", "date")
_LABELS = ("agent", "replicate")
#: Sets of columns that mark a tracker which measures in pixels: Tracktor and trackpy.
_IN_PIXELS = ({"", "frame", "posx", "posy", "id"}, {"frame", "particle", "x", "y", "mass", "ecc"})
#: Cells are joined by "|". Digits in the next cell may be decimals cut off at a comma.
_RATE = re.compile(
    r"\b(?:frame\W?rate|fps)\W+(\d+(?:[.,]\d+)?)(?![.,]?\d|/|\|\d+(?:\||$))", re.IGNORECASE
)


def header_of(sheet: Sheet, options: Options, axis: str = "x") -> Header | None:
    """The header with a column for `axis`, or none at all if the user numbers the columns."""
    given = options.columns or {}
    if isinstance(given.get(axis), int):
        return _by_position(sheet)
    return find_header(sheet, lambda names: has(names, axis, given))


def read(sheet: Sheet, options: Options, name: str) -> Rows:
    """Read a long table; if it has no column of agents, it is one track called `name`."""
    header = header_of(sheet, options) or no_positions(sheet, options)
    roles = find_roles(header.names, options.columns, (*_LABELS, *CLOCKS, *AXES))
    rows = read_rows(sheet, header, roles, options, name)
    keys = {key(re.sub(r"^Unnamed: 0$", "", name)) for name in header.names}
    if not rows.units.length and any(marks <= keys for marks in _IN_PIXELS):
        rows = replace(rows, units=replace(rows.units, length="px"))
    if "y" not in roles and "y" not in (options.columns or {}) and _has_measurements(rows):
        warn(
            f"{name}: only x was recognised among {listed(header.names)}, so the agents move on "
            "a line. Name y with columns={'y': ...}, or confirm this with columns={'y': None}."
        )
    if "z" in roles and "z" not in (options.columns or {}) and _is_height(rows):
        warn(
            f"{name}: z differs between agents but not along a track, as body height would. "
            "Leave it out with columns={'z': None}, or confirm it with columns={'z': ...}."
        )
    return rows


def read_rows(
    sheet: Sheet,
    header: Header,
    roles: dict[str, int],
    options: Options,
    name: str,
    lenient: bool = False,
) -> Rows:
    """The rows of a long table whose columns have been told apart."""
    _check_roles(roles, header.names)
    table = sheet.table(header.names, header.start, [roles[r] for r in _LABELS if r in roles])
    keys, time_unit = read_clocks(table, roles)
    keys |= {role: table.labels(roles[role]) for role in _LABELS if role in roles}
    values, length_unit = _coordinates(table, roles)
    _warn_of_unused_dates(table, roles, keys)
    kept = placed(table, roles, keys, np.isfinite(next(iter(values.values()))))
    kept &= table.readable(lenient)
    keys.setdefault("agent", repeated_label(name, len(kept)))
    found = pd.DataFrame(keys | values, copy=False)
    unused = {header.names[n]: table.cells[n].array for n in table.cells if n not in roles.values()}
    extras = pd.DataFrame(unused, copy=False)
    if not kept.all():
        found, extras = _without_unused_labels(found[kept]), extras[kept] if unused else extras
    return Rows(found, Units(length_unit, time_unit), stated_rate(sheet, header), extras)


def read_clocks(table: Table, roles: dict[str, int]) -> tuple[dict[str, Any], str]:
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


def placed(table: Table, roles: dict[str, int], keys: dict[str, Any], seen: Bools) -> Bools:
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


def no_positions(sheet: Sheet, options: Options) -> NoReturn:
    """Raise the error for a table in which no positions were found."""
    rows = [row for row in sheet.head if any(row)]
    if not rows:
        raise ValueError("The table is empty.")
    first = next((n for n, row in enumerate(rows) if sum(map(looks_numeric, row)) > 1), 1)
    if first == 0:
        raise ValueError(
            "The table has no header. Say what its columns hold by their positions, as in "
            "columns={'frame': 0, 'agent': 1, 'x': 2, 'y': 3}."
        )
    find_roles(rows[first - 1], options.columns, ())
    raise ValueError(
        f"No column of positions was recognised among {listed(rows[first - 1])}. Name the columns "
        "with columns={'frame': ..., 'agent': ..., 'x': ..., 'y': ...}."
    )


def _by_position(sheet: Sheet) -> Header | None:
    """The line above the first row of numbers if it is a header, or else numbers for names."""
    for start, row in enumerate(sheet.head):
        if sum(map(looks_numeric, row)) > 1 and not row[0].startswith("#"):
            above = sheet.head[start - 1] if start else []
            return Header(above if len(above) == len(row) else [*map(str, range(len(row)))], start)
    return None


def _check_roles(roles: dict[str, int], names: Sequence[str]) -> None:
    if "frame" not in roles and "time" not in roles:
        raise ValueError(
            f"No column of frames or times was recognised among {listed(names)}. Name it with "
            "columns={'frame': ...} or columns={'time': ...}."
        )
    axes = [axis in roles for axis in AXES]
    if axes != sorted(axes, reverse=True):
        raise ValueError("The table has z but no y. For a plane, say columns={'y': <its z>}.")
    for variable, parts in COMPONENTS.items():
        if (given := [part in roles for part in parts]) != axes and any(given):
            raise ValueError(f"columns= must name the {variable} along each axis: {parts}.")


def _coordinates(table: Table, roles: dict[str, int]) -> tuple[dict[str, np.ndarray], str]:
    """Every column of numbers that has a role, with the positions in the unit of x."""
    if "lon" in roles:
        return {role: _degrees(table, roles[role], role) for role in ("lon", "lat")}, ""
    parts = [part for parts in COMPONENTS.values() for part in parts if part in roles]
    values = {part: table.positions(roles[part]) for part in parts}
    units = {axis: unit_of(table.names[roles[axis]], axis) for axis in AXES if axis in roles}
    unit = next(filter(None, units.values()), "")
    for axis, own in units.items():
        if (stretch := factor(own, unit)) is None:
            raise ValueError(f"The axes are in different units, {units}. Convert them to one.")
        values[axis] = values[axis] if stretch == 1 else values[axis] * stretch
    return values, unit


def _degrees(table: Table, column: int, role: str) -> np.ndarray:
    values = table.positions(column)
    limit, angle = (360, "longitude") if role == "lon" else (90, "latitude")
    table.flag(np.abs(values) > limit, column, f"is not a {angle} in degrees")
    return values


def _warn_of_unused_dates(table: Table, roles: dict[str, int], keys: dict[str, Any]) -> None:
    if "date" not in roles or "replicate" in roles:
        return
    dated = "time" in keys and keys["time"].dtype.kind == "M"
    if not dated and table.cells[roles["date"]].nunique() > 1:
        warn(
            f"{table.source}: the rows have several dates, but were read as one recording. If "
            f"each date is its own, say columns={{'replicate': {table.names[roles['date']]!r}}}; "
            "if not, columns={'date': None}."
        )


def _without_unused_labels(found: pd.DataFrame) -> pd.DataFrame:
    labels = [role for role in _LABELS if role in found]
    return found.assign(**{role: found[role].cat.remove_unused_categories() for role in labels})


def _is_height(rows: Rows) -> bool:
    z = rows.table["z"].groupby(rows.table["agent"], observed=True).agg(["min", "max"]).dropna()
    return bool(
        (z["min"] == z["max"]).all() and z["min"].nunique() > 1 and len(z) < len(rows.table)
    )


def _has_measurements(rows: Rows) -> bool:
    """Whether some unused column holds fractions, as a coordinate would."""
    return bool((rows.extras.select_dtypes(float).head(1000) % 1 > 0).any(axis=None))
