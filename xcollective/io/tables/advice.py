"""The error for a table whose columns have no known names, with a ``columns=`` that fits it."""

from collections.abc import Sequence
from itertools import permutations
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from xcollective.io.options import Options
from xcollective.io.record import listed
from xcollective.io.tables.columns import Header, by_position, find_roles, key, split_unit
from xcollective.io.tables.coordinates import point_columns
from xcollective.io.tables.numbers import parse_numbers
from xcollective.io.tables.table import Sheet

#: Frames, times and labels are looked for among this many first columns.
_LEADING = 8


def no_positions(sheet: Sheet, options: Options) -> NoReturn:
    """Raise the error for a table in which no positions were found."""
    rows = [row for row in sheet.head if any(row)]
    if not rows:
        raise ValueError("The table is empty.")
    header = by_position(sheet) or Header(rows[0], len(sheet.head))
    known = find_roles(header.names, options.columns, ("replicate", "agent", "frame", "time"))
    if "regionshapeattributes" in map(key, rows[0]):
        raise ValueError("This is VIA's table. Open it with movement, and pass that to xc.load.")
    if points := _points(header.names):
        raise ValueError(
            f"The table has the points {listed(points)}, and no plain x. Choose the position with "
            f"keypoint={points[0]!r}, or give a list of those to average."
        )
    if _is_lineages(rows):
        raise ValueError(
            "The table holds no positions: it lists the first frame, the last frame and the parent "
            "of each track, as the Cell Tracking Challenge does. Export the centres of the masks."
        )
    guess = _guess(sheet, header, known, options)
    if header.is_numbered:
        found = "The table has no header. Say what its columns hold by their positions, from 0."
    else:
        found = f"No column of positions was recognised among {listed(header.names)}. Name them."
        guess = {role: _names(header.names, column) for role, column in guess.items()}
    if not guess:
        raise ValueError(
            f"{found} The values do not tell; the first are "
            f"{listed(sheet.head[header.start] if sheet.head[header.start :] else [])}. "
            "Write columns={'frame': ..., 'agent': ..., 'x': ..., 'y': ...}."
        )
    raise ValueError(
        f"{found} The values suggest columns={guess}. Check that against what you know of the "
        "file, and add 'z' if it has one."
    )


def _is_lineages(rows: list[list[str]]) -> bool:
    if not all(len(row) == 4 and all(map(str.isdecimal, row)) for row in rows):
        return False
    label, first, last, parent = np.array(rows, dtype=float).T
    known = np.isin(parent, [0, *label]) | (parent > label.max())
    return len(set(label)) == len(rows) > 2 and bool(
        (known & (first <= last)).all() and 0 in parent
    )


def _points(names: Sequence[str]) -> list[str]:
    """The points that have columns such as head_x and head_y."""
    bare = [split_unit(name)[0] for name in names]
    stems = [name[1:] if name[:1] in "xX" else name[:-1] for name in bare if "x" in name.lower()]
    return [*{stem.strip(" _.-"): 0 for stem in stems if key(stem) and point_columns(names, stem)}]


def _names(names: Sequence[str], column: Any) -> Any:
    if isinstance(column, list):
        return [_names(names, one) for one in column]
    return names[column] if list(names).count(names[column]) == 1 and names[column] else column


def _guess(sheet: Sheet, header: Header, known: dict[str, int], options: Options) -> dict[str, Any]:
    """Roles for the columns, from their values alone; none if nothing fits."""
    try:
        table = sheet.table(header.names, header.start)
        cells = table.cells.dropna(how="all").head(200_000)
        parsed = {n: parse_numbers(cells[n], table.decimal, options) for n in cells}
    except ValueError:
        return {}
    numbers = pd.DataFrame({n: values for n, (values, bad) in parsed.items() if bad.mean() < 0.5})
    cells = cells.reset_index(drop=True)
    varying = [n for n in numbers if numbers[n].nunique() > 1 and n not in known.values()]
    roles = known if "agent" in known else known | _who_and_when(cells, numbers, known, varying)
    if not roles.keys() & {"frame", "time"} and varying and _is_even(numbers[varying[0]]):
        roles = roles | {_clock_role(numbers[varying[0]]): varying[0]}
    rest = [n for n in varying if n not in roles.values()]
    if len(rest) < 2 or not _are_tracks(numbers, cells, roles, rest[:2]):
        return {}
    if "agent" not in roles:  # Agents side by side, perhaps each with a third column.
        stride = 3 if len(rest) % 2 else 2
        if len(rest) % stride or len(rest) == 3:
            return {}
        return roles | {"x": rest[::stride], "y": rest[1::stride]}
    boxes = len(rest) >= 4 and cells.shape[1] == 10 and (numbers.iloc[:, -3:] == -1).all(axis=None)
    if len(rest) > 3 and not boxes:  # Nothing tells a centre from a corner, or from a size.
        return {}
    return roles | dict(
        zip(("left", "top", "width", "height") if boxes else "xy", rest, strict=False)
    )


def _are_tracks(
    numbers: pd.DataFrame, cells: pd.DataFrame, roles: dict[str, int], axes: list[int]
) -> bool:
    """Whether these columns move in small steps, and the first is no clock that was missed."""
    clock = roles.get("frame", roles.get("time"))
    rising = [numbers[n].is_monotonic_increasing for n in axes]
    if clock is None and rising == [True, False]:
        return False
    ordered = numbers.sort_values(clock) if clock in numbers else numbers
    who = cells[roles["agent"]] if "agent" in roles else np.zeros(len(cells))
    steps = ordered.groupby(who, observed=True)[axes].diff().abs().median()
    return bool((steps < 0.5 * numbers[axes].std()).all()) or len(cells) < 10


def _who_and_when(
    cells: pd.DataFrame, numbers: pd.DataFrame, known: dict[str, int], varying: list[int]
) -> dict[str, int]:
    """The two columns that tell all rows apart, and along which the others change least."""
    given = [known[role] for role in ("frame", "time") if role in known]
    costs = {}
    for clock, agent in permutations(list(cells)[:_LEADING], 2):
        labels = agent not in numbers or (numbers[agent] % 1 == 0).all()
        if not labels or clock not in (given or varying) or clock not in numbers:
            continue
        others = [n for n in varying if n not in (clock, agent)][:2]
        repeat = all(1 < cells[n].nunique() <= len(cells) / 1.5 for n in (clock, agent))
        if others and repeat and not cells.duplicated([clock, agent]).any():
            tracks = numbers.sort_values(clock).groupby(cells[agent], observed=True)[others]
            step = (tracks.diff().abs().mean() / numbers[others].std()).mean()
            # Where the steps tell nothing, there are more frames than agents.
            costs[clock, agent] = step * (
                1 if cells[clock].nunique() > cells[agent].nunique() else 2
            )
    if not costs:
        return {}
    clock, agent = min(costs, key=costs.__getitem__)
    return ({} if given else {_clock_role(numbers[clock]): clock}) | {"agent": agent}


def _clock_role(values: pd.Series) -> str:
    return "frame" if (values.dropna() % 1 == 0).all() else "time"


def _is_even(values: pd.Series) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() and np.mean(np.abs(steps / np.median(steps) - 1) < 0.05) > 0.9)
