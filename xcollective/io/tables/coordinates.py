"""The positions and headings of a long table: in plain columns, boxes, or named keypoints."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from xcollective.io.agents.poses import pose_columns
from xcollective.io.options import Options
from xcollective.io.record import Record, listed
from xcollective.io.rows import COMPONENTS
from xcollective.io.tables.columns import LENGTHS, candidates, key, named, split_unit, unit_of
from xcollective.io.tables.table import CellTable
from xcollective.io.units import factor, symbol
from xcollective.numerics.arrays import Floats
from xcollective.tracks.headings import angle_symbol, from_angles
from xcollective.tracks.schema import AXES

#: Along each axis, the roles of a box's near edge, its far edge and its size.
_BOX = {"x": ("left", "right", "width"), "y": ("top", "bottom", "height")}


def coordinates(table: CellTable, roles: dict[str, int]) -> tuple[dict[str, Floats], str]:
    """The columns of `Rows.table` that hold numbers, and the unit of length."""
    options = table.options
    if "lon" in roles:
        values, unit = {role: _degrees(table, roles[role], role) for role in ("lon", "lat")}, ""
    elif (centres := _box_centres(table, roles)) is not None:
        values, unit = centres, ""
    else:
        values, unit = _axes(table, roles)
    if "keypoint" not in roles and not isinstance(options.agents, Mapping):
        if not values and not options.keypoints:  # The heading's are the only points named.
            options = replace(options, keypoint=options.heading_keypoints)
        values |= _keypoints(table, options)
        if options.keypoints:
            unit = unit_of(table.names[point_columns(table.names, options.keypoints[0])[0]], "x")
    if isinstance(options.heading, str):
        values |= heading_column(table, options.heading, geographic="lon" in roles)
    if options.confidence is not None:
        if not (scores := [roles["confidence"]] if "confidence" in roles else []):
            scores = candidates(table.names, "confidence")
        if not scores:
            raise ValueError("confidence= does not apply: no column holds scores. Leave it out.")
        first = next(iter(values))
        unsure = table.numbers(scores[0]) < options.confidence
        options.record.leave_out(unsure.sum(), f"rows with a score below {options.confidence:g}")
        values[first] = np.where(unsure, np.nan, values[first])
    return values, unit or _unit_column(table)


def point_columns(names: Sequence[str], point: str) -> list[int]:
    """The columns of a named point along each axis, such as head_x or xHead."""
    keys = [key(split_unit(name)[0]) for name in names]
    found = [
        [n for n, own in enumerate(keys) if own in (key(point) + axis, axis + key(point))]
        for axis in AXES
    ]
    return [own[0] for own in found if own] if found[0] and found[1] else []


def box_roles(names: Sequence[str], roles: dict[str, int]) -> dict[str, int]:
    """The columns that describe a bounding box; none unless they describe it whole."""
    found = {}
    for role in (role for edges in _BOX.values() for role in edges):
        if columns := [roles[role]] if role in roles else candidates(names, role):
            found[role] = columns[0]
    whole = all(near in found and found.keys() & rest for near, *rest in _BOX.values())
    return found if whole and "x3" not in map(key, names) else {}


def heading_column(table: CellTable, name: str, geographic: bool = False) -> dict[str, Floats]:
    """The heading from a column of angles, or from the columns of a vector."""
    options, parts = table.options, COMPONENTS["heading"]
    columns = named(table.names, name) or named([split_unit(n)[0] for n in table.names], name)
    if not columns and (vector := point_columns(table.names, name)):
        return dict(zip(parts, map(table.numbers, vector), strict=False))
    if len(columns) != 1:
        raise ValueError(
            f"heading= names {name!r}, but {len(columns) or 'no'} columns are called that. The "
            f"table has {listed(table.names)}."
        )
    heading = table.names[columns[0]]
    stated = angle_symbol(split_unit(heading, ("rad", "deg"))[1])
    # Degrees beside a longitude are most often a compass bearing, so they do not settle it.
    unit = options.angle_unit or (None if geographic else stated)
    angle = table.numbers(columns[0])
    vectors = from_angles(angle, unit)
    largest = np.abs(angle[np.isfinite(angle)]).max(initial=0)
    if "rad" in str(unit) and 90 <= largest <= 360 and np.nanmedian(np.abs(np.diff(angle))) > 2:
        options.record.doubt(
            f"{table.source}: {heading!r} was read as radians, but looks like degrees: it reaches "
            f"{largest:.0f}. If it is, say angle_unit='deg'."
        )
    if "rad" not in str(unit) and 3 < largest <= 2 * np.pi + 0.01 and len(angle) >= 100:
        options.record.doubt(
            f"{table.source}: {heading!r} was read as degrees, but never exceeds {largest:.2f}. "
            "If it holds radians, say angle_unit='rad'."
        )
    options.record.note("heading", f"angles in {unit!r} (angle_unit=)")
    return dict(zip(parts, vectors.T, strict=False))


def _axes(table: CellTable, roles: dict[str, int]) -> tuple[dict[str, Floats], str]:
    """Every column of numbers that has a role, with the positions in the unit of x."""
    parts = [part for parts in COMPONENTS.values() for part in parts if part in roles]
    values = {part: table.positions(roles[part]) for part in parts}
    units = {axis: unit_of(table.names[roles[axis]], axis) for axis in AXES if axis in roles}
    unit = next(filter(None, units.values()), "")
    for axis, own in units.items():
        if (stretch := factor(own, unit)) is None:
            raise ValueError(f"The axes are in different units, {units}. Convert them to one.")
        values[axis] = values[axis] if stretch == 1 else values[axis] * stretch
    return values, unit


def _box_centres(table: CellTable, roles: dict[str, int]) -> dict[str, Floats] | None:
    """The centres of the bounding boxes, if the table has those and no other positions."""
    box = box_roles(table.names, roles)
    if not box or table.options.keypoints or (table.options.columns or {}).get("x") is not None:
        return None
    if "x" in roles and table.cells[roles["x"]].nunique() > 1:
        return None
    centres: dict[str, Floats] = {}
    ordered = True
    for axis, (near, far, size) in _BOX.items():
        edge = table.positions(box[near])
        other = table.positions(box[far]) if far in box else edge + table.numbers(box[size])
        centres[axis] = (edge + other) / 2
        ordered &= not (other < edge).any()
    if key(table.names[box["left"]]) == "x1" and "left" not in roles:
        _doubt_corners(table, box, ordered)
    used = listed(table.names[n] for n in box.values())
    table.options.record.note("position", f"the centre of the box {used} (columns=)")
    return centres


def _doubt_corners(table: CellTable, box: dict[str, int], ordered: bool) -> None:
    """The columns x1, y1, x2, y2 may be the corners of a box, or two agents."""
    names = {role: table.names[column] for role, column in box.items()}
    pairs = {axis: [names[r] for r in roles[:2] if r in names] for axis, roles in _BOX.items()}
    agents = f"If they are agents side by side, say columns={pairs}"
    if not ordered:
        raise ValueError(f"The columns {pairs['x']} are no corners of a box. {agents}.")
    table.options.record.doubt(
        f"{table.source}: {listed(names.values())} were read as a box, whose centre is the "
        f"position. Confirm this with columns={ {'left': names['left']} }. {agents}."
    )


def _keypoints(table: CellTable, options: Options) -> dict[str, Floats]:
    """What the arguments ``keypoint`` and ``heading`` ask of columns such as head_x."""
    names = list(dict.fromkeys([*options.keypoints, *options.heading_keypoints]))
    if not names:
        return {}
    columns = [point_columns(table.names, name) for name in names]
    if lacking := [name for name, own in zip(names, columns, strict=True) if not own]:
        raise ValueError(
            f"keypoint= or heading= does not apply: there are no columns such as {lacking[0]}_x "
            f"and {lacking[0]}_y among {listed(table.names)}."
        )
    axes = min(map(len, columns))
    pose = np.array([[table.positions(n) for n in own[:axes]] for own in columns])
    quiet = replace(options.without_angles, confidence=None)
    quiet = quiet if options.keypoints else replace(quiet, record=Record())
    found = pose_columns(pose.transpose(2, 0, 1), None, names, quiet)
    return {part: found[part] for part in found if options.keypoints or part not in AXES}


def _unit_column(table: CellTable) -> str:
    """The unit of length that a column states on every row, as Imaris does."""
    for column in (n for n, name in enumerate(table.names) if key(name) in ("unit", "units")):
        units = {symbol(str(cell)) for cell in table.cells[column].dropna().unique()}
        if len(units & set(LENGTHS)) > 1:
            raise ValueError(f"The rows are in different units, {sorted(units)}. Convert them.")
        if len(units) == 1 and units <= set(LENGTHS):
            return units.pop()
    return ""


def _degrees(table: CellTable, column: int, role: str) -> Floats:
    values = table.positions(column)
    limit, angle = (360, "longitude") if role == "lon" else (90, "latitude")
    table.flag(np.abs(values) > limit, column, f"is not a {angle} in degrees")
    return values
