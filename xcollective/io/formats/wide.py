"""Wide tables, with a row for each frame and columns such as x1, y1, x2: idTracker, and yours."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from xcollective.io.formats import long
from xcollective.io.options import Options
from xcollective.io.rows import Rows, dense_table
from xcollective.io.tables.columns import LENGTHS, find_header, find_roles, has, key, split_unit
from xcollective.io.tables.table import Sheet, Table
from xcollective.io.units import symbol
from xcollective.messages import warn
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
    header = find_header(sheet, _has_groups)
    if header is None or has(header.names, "agent", options.columns):
        return False
    if (options.columns or {}).get("x") is not None:
        return False
    # "x_m" is x in metres, unless there is an "x_f" as well.
    labels = [symbol(label) for label in column_groups(header.names)]
    plain = [name for name in header.names if not split_unit(name)[1] or "(" in name or "[" in name]
    return not has(plain, "x", None) and not set(labels) <= set(LENGTHS)


def read(sheet: Sheet, options: Options, name: str) -> Rows:
    """Read a wide table. Without a column of frames or times, each row is the next frame."""
    header = find_header(sheet, _has_groups)
    if header is None:
        raise ValueError("No columns such as x1, y1, x2, y2 were found. Leave format= out.")
    groups = column_groups(header.names)
    if all(map(_is_whole, groups)):
        groups = {label: groups[label] for label in sorted(groups, key=int)}
    axes = _common_axes(groups)
    roles = find_roles(header.names, options.columns, ("replicate", *long.CLOCKS))
    table = sheet.table(header.names, header.start, [roles[r] for r in roles if r == "replicate"])
    position = np.array(
        [[table.positions(group[a]) for a in axes] for group in groups.values()]
    ).transpose(2, 0, 1)
    keys, time_unit = long.read_clocks(table, roles)
    keys = keys or {"frame": _row_numbers(table)}
    if "replicate" in roles:
        keys["replicate"] = table.labels(roles["replicate"])
    placed = long.placed(table, roles, keys, np.isfinite(position).any(axis=(1, 2)))
    kept = table.readable() & placed & ~table.cells.index.isin(list(table.empty))
    labels = [int(label) for label in groups] if all(map(_is_whole, groups)) else list(groups)
    found = dense_table(position[kept], labels, **{role: keys[role][kept] for role in keys})
    units = Units(_length_unit(header.names, groups), time_unit)
    return Rows(found, units, long.stated_rate(sheet, header))


def _has_groups(names: Sequence[str]) -> bool:
    groups = column_groups(names)
    on_a_line = len(groups) > 1 and all(group.keys() == {"x"} for group in groups.values())
    return on_a_line or any({"x", "y"} <= group.keys() for group in groups.values())


def _is_whole(label: str) -> bool:
    return re.fullmatch(r"0|[1-9][0-9]{0,17}", label) is not None


def _common_axes(groups: dict[str, dict[str, int]]) -> Sequence[str]:
    axes = AXES[: max(map(len, groups.values()))]
    for label, group in groups.items():
        if lacking := [axis for axis in axes if axis not in group]:
            raise ValueError(
                f"Agent {label!r} has no column for {lacking[0]}, though others have. Add it, or "
                "rename the column that only looks like an agent's."
            )
    return axes


def _row_numbers(table: Table) -> np.ndarray:
    """The frame of each row: the unnamed index that pandas writes, or else its rank."""
    if re.fullmatch(r"|Unnamed: 0", table.names[0]) and _has_numbers(table.cells[0]):
        return table.frames(0)
    filled = table.cells.index.difference(pd.Index(list(table.empty)))
    if filled.empty:
        return np.zeros(len(table.cells))
    if inner := [line for line in table.empty if filled[0] < line < filled[-1]]:
        warn(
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
    keys = set(map(key, names))
    from_idtracker = "probid1" in keys or {"seconds", "x1", "y1"} <= keys
    return stated.pop() if stated else "px" if from_idtracker else ""
