"""Wide tables, with a row for each frame and columns such as x1, y1, x2: idTracker, and yours."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from xcollective.io.agents import bodies
from xcollective.io.formats import long
from xcollective.io.options import Options
from xcollective.io.rows import Detections, dense_table, whole_if_all
from xcollective.io.tables import marks
from xcollective.io.tables.columns import (
    LENGTHS,
    Header,
    by_position,
    check_twins,
    find_header,
    find_roles,
    has,
    key,
    split_unit,
)
from xcollective.io.tables.coordinates import heading_column
from xcollective.io.tables.dialects import dialect_of
from xcollective.io.tables.table import CellTable, Sheet
from xcollective.io.units import symbol
from xcollective.numerics.arrays import Bools, Floats
from xcollective.tracks.schema import AXES, Units

_PATTERNS = (
    r"(?P<axis>[xyz])(?:[ _.-]+|(?=\d))(?P<label>.+)",
    r"(?P<label>.+?)(?:[ _.-]+|(?<=\d))(?P<axis>[xyz])",
    r"pos(?:ition)?[ _.-]?(?P<axis>[xyz])[ _.-]*(?P<label>.+)",
)


def column_groups(names: Sequence[str]) -> dict[str, dict[str, int]]:
    """The columns of each label, by axis.

    >>> column_groups(["time", "X1", "Y1", "dog_x", "dog_y"])
    {'1': {'x': 1, 'y': 2}, 'dog': {'x': 3, 'y': 4}}
    """
    groups: dict[str, dict[str, int]] = {}
    for column, name in enumerate(names):
        bare = split_unit(name)[0]
        matches = (re.fullmatch(p, text, re.IGNORECASE) for text in (bare, name) for p in _PATTERNS)
        if match := next(filter(None, matches), None):
            group = groups.setdefault(match["label"], {})
            if group.setdefault(match["axis"].lower(), column) != column:
                raise ValueError(f"Two columns both stand for {name!r}. Rename or remove one.")
    return groups


def recognises(sheet: Sheet, options: Options) -> bool:
    """Whether the agents stand side by side, and no column names them or holds a plain x."""
    if (x := (options.columns or {}).get("x")) is not None or "left" in (options.columns or {}):
        return isinstance(x, list | tuple)
    header = find_header(sheet, _has_groups)
    if header is None or any(has(header.names, r, options.columns) for r in ("agent", "keypoint")):
        return False
    if "agent" in dialect_of(header.names).roles:
        return False
    # "x_m" is x in metres, unless there is an "x_f" as well.
    labels = [symbol(label) for label in column_groups(header.names)]
    plain = [name for name in header.names if not split_unit(name)[1] or "(" in name or "[" in name]
    return not has(plain, "x", None) and not set(labels) <= set(LENGTHS)


def read(sheet: Sheet, options: Options, name: str) -> Detections:
    """Read a wide table. Without a column of frames or times, each row is the next frame."""
    given = {role: column for role, column in (options.columns or {}).items() if role not in AXES}
    header, groups = _layout(sheet, options)
    axes = _common_axes(groups)
    roles = find_roles(header.names, given, ("replicate", *long.CLOCKS))
    table = sheet.table(header.names, header.start, [roles[r] for r in roles if r == "replicate"])
    check_twins(table, roles)
    position = np.array(
        [[table.positions(group[a]) for a in axes] for group in groups.values()]
    ).transpose(2, 0, 1)
    _leave_out_estimates(table, list(groups), position)
    keys, time_unit = long.read_clocks(table, roles)
    keys = keys or {"frame": _row_numbers(table)}
    if "replicate" in roles:
        keys["replicate"] = table.labels(roles["replicate"])
    placed = long.placed(table, roles, keys, np.isfinite(position).any(axis=(1, 2)))
    kept = table.readable() & placed & ~table.cells.index.isin(list(table.empty))
    faults = len(table.faults)
    unangled = options.without_angles
    points = bodies.sorted_points(list(groups), position[kept], unangled, keypoints=False)
    agents, arrays = bodies.tracks(points, _scores(table, list(groups), kept), unangled)
    if isinstance(options.heading, str):
        arrays["heading"] = np.stack([_angles(table, str(who))[kept] for who in agents], axis=1)
    if len(table.faults) > faults:  # Scores and angles are read last.
        table.readable()
    found = dense_table(agents, **arrays, **{role: keys[role][kept] for role in keys})
    used = {label: groups[label] for label in chain(*points.members().values())}
    units = Units(_length_unit(header.names, used), time_unit)
    rows = Detections(found, units, long.stated_rate(sheet, header), guessed=True, points=points)
    if (dialect := dialect_of(header.names)).name:  # The tracker says who the agents are.
        options.record.note("format", f"written by {dialect.name}")
        rows = replace(_by_arena(rows, options), guessed=False, points=None)
    return dialect.applied(rows)


def _layout(sheet: Sheet, options: Options) -> tuple[Header, dict[str, dict[str, int]]]:
    """The header, and the columns of each point: as the user lists them, or by name or order."""
    given = options.columns or {}
    lists = {axis: own for axis in AXES if isinstance(own := given.get(axis), list | tuple)}
    if not lists and (header := find_header(sheet, _has_groups)):
        groups = column_groups(header.names)
        unwanted = [axis for axis in AXES if given.get(axis, "") is None]
        groups = {n: {a: own[a] for a in own if a not in unwanted} for n, own in groups.items()}
        groups = {label: own for label, own in groups.items() if own}
        numbered = isinstance(whole_if_all(list(groups))[0], int)
        return header, {n: groups[n] for n in sorted(groups, key=int)} if numbered else groups
    header = by_position(sheet)
    if header is None or not (lists or header.is_numbered):
        raise ValueError("No columns such as x1, y1, x2, y2 were found. Leave format= out.")
    if not lists:
        free = [n for n in range(len(header.names)) if n not in given.values()]
        lists = {"x": free[::2], "y": free[1::2]}
    if len({len(own) for own in lists.values()}) > 1 or not lists.get("x"):
        raise ValueError(
            "Each agent needs a column for each axis. List them in columns=, as in "
            "columns={'x': [0, 2], 'y': [1, 3]}."
        )
    each = (dict(zip(lists, own, strict=True)) for own in zip(*lists.values(), strict=True))
    return header, {str(n): find_roles(header.names, own, ()) for n, own in enumerate(each)}


def _beside(table: CellTable, label: str, *words: str) -> int | None:
    """The column that joins a point's label to one of the words, such as ProbId1."""
    wanted = {key(a + b) for word in words for a, b in ((word, label), (label, word))}
    return next(
        (
            n
            for n, name in enumerate(table.names)
            if key(split_unit(name, ("rad", "deg"))[0]) in wanted
        ),
        None,
    )


def _leave_out_estimates(table: CellTable, labels: list[str], position: Floats) -> None:
    """Blank what idTracker estimated in a crossing, which it marks by a negative probability."""
    if "probid1" not in map(key, table.names):
        return
    marked = np.zeros(position.shape[:2], dtype=bool)
    for n, label in enumerate(labels):
        if (column := _beside(table, label, "probid")) is not None:
            marked[:, n] = table.numbers(column) < 0
    marked &= np.isfinite(position[..., 0])
    what = "positions estimated by idTracker"
    position[marks.left_out(marked, what, table.source, table.options)] = np.nan


def _scores(table: CellTable, labels: list[str], kept: Bools) -> Floats | None:
    if table.options.confidence is None:
        return None
    words = ("likelihood", "score", "confidence", "conf", "probid", "p")
    columns = [_beside(table, label, *words) for label in labels]
    found = [table.numbers(column)[kept] for column in columns if column is not None]
    return np.transpose(found) if len(found) == len(labels) else None


def _angles(table: CellTable, agent: str) -> Floats:
    """One agent's heading, from a column such as angle_1 where ``heading`` is "angle"."""
    name = str(table.options.heading)
    column = _beside(table, agent, name)
    vector = heading_column(table, f"{name}_{agent}" if column is None else table.names[column])
    return np.transpose(list(vector.values()))


def _by_arena(rows: Detections, options: Options) -> Detections:
    """Make a replicate of each of AnimalTA's arenas, whose animals never meet."""
    agent = rows.table["agent"].array
    parts = agent.categories.astype(str).str.extract(r"^(Arena\d+)_(.+)")
    if parts.isna().any(axis=None) or parts[0].nunique() < 2:
        return rows
    if parts[0].is_unique:
        options.record.doubt(
            "Each animal is alone in its arena, so they share no space, and any force found "
            "between them is false. Fit with energy=None, alignment=None."
        )
        return rows
    arena, own = (pd.Categorical(parts[n], parts[n].unique())[agent.codes] for n in (0, 1))
    return replace(rows, table=rows.table.assign(replicate=arena, agent=own))


def _has_groups(names: Sequence[str]) -> bool:
    groups = column_groups(names)
    on_a_line = len(groups) > 1 and all(group.keys() == {"x"} for group in groups.values())
    return on_a_line or any({"x", "y"} <= group.keys() for group in groups.values())


def _common_axes(groups: dict[str, dict[str, int]]) -> Sequence[str]:
    axes = AXES[: max(map(len, groups.values()))]
    for label, group in groups.items():
        if lacking := [axis for axis in axes if axis not in group]:
            raise ValueError(
                f"Agent {label!r} has no column for {lacking[0]}, though others have. Add it, "
                "rename the column that only looks like an agent's, or leave the axis out with "
                f"columns={{{lacking[0]!r}: None}}."
            )
    return axes


def _row_numbers(table: CellTable) -> np.ndarray:
    """The frame of each row: the unnamed index that pandas writes, or else its rank."""
    if re.fullmatch(r"|Unnamed: 0", table.names[0]) and _has_numbers(table.cells[0]):
        return table.frames(0)
    filled = table.cells.index.difference(pd.Index(list(table.empty)))
    if filled.empty:
        return np.zeros(len(table.cells))
    if inner := [line for line in table.empty if filled[0] < line < filled[-1]]:
        table.options.record.doubt(
            f"{table.source}: rows without values, first {table.counts} {inner[0]}, were taken "
            "for frames in which nobody was seen. If they are not frames, delete them."
        )
    if table.counts == "row":  # The index of a DataFrame shows where rows were dropped.
        return (table.cells.index - filled[0]).to_numpy()
    return np.arange(len(table.cells)) - table.cells.index.get_loc(filled[0])


def _has_numbers(column: pd.Series) -> bool:
    return column.dtype.kind in "if" and bool(column.notna().any())


def _length_unit(names: Sequence[str], groups: dict[str, dict[str, int]]) -> str:
    stated = {
        unit
        for label, group in groups.items()
        for column in group.values()
        if (unit := split_unit(names[column])[1]) and unit != symbol(label)
    }
    if len(stated) > 1:
        raise ValueError(f"The columns are in different units, {sorted(stated)}. Convert them.")
    return stated.pop() if stated else ""
