"""Tests of what the columns hold: flat axes, placeholders, jumps, and headings."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from xcollective.io.agents.names import is_body_part
from xcollective.io.options import Options
from xcollective.io.rows import COMPONENTS, KEYS, Detections
from xcollective.io.steps import TrackSteps
from xcollective.tracks.joins import find_joins
from xcollective.tracks.schema import AXES

#: A jump is a step of this many times the length that nine steps in ten stay below.
_JUMP = 10
#: A column of labels has at least this many rows for each.
_ROWS_PER_LABEL = 3
#: Ways in which a heading may have been misread, as the matrix that undoes each.
_TURNS = {
    "backwards": [[-1, 0], [0, -1]],
    "mirrored in the x axis": [[1, 0], [0, -1]],
    "mirrored in the y axis": [[-1, 0], [0, 1]],
    "with x and y exchanged, as a compass bearing is": [[0, 1], [1, 0]],
    "a quarter turn off": [[0, 1], [-1, 0]],
    "a quarter turn off the other way": [[0, -1], [1, 0]],
}


def doubts(rows: Detections, options: Options) -> Iterator[str]:
    """What speaks against the roles that a table's columns were given."""
    if not rows.guessed and "hx" not in rows.table:
        return
    steps = TrackSteps.of(rows)
    if "hx" in rows.table:
        yield from _heading(steps)
    if rows.guessed:
        yield from _flat_axes(rows, options)
        if not options.missing_values:
            yield from _placeholders(steps)
        yield from _joined(rows, steps, options)


def telling_column(rows: Detections) -> str:
    """Advice for a table with two rows in one place: the column that tells them apart."""
    if not rows.guessed:
        return ""
    keys = rows.table.filter(KEYS).head(200_000)
    for name, column in _labels(rows.extras, keys.index):
        if not keys.assign(label=column).duplicated().any():
            role = "agent" if keys["agent"].nunique() == 1 else "replicate"
            role = "keypoint" if any(map(is_body_part, map(str, column.unique()[:50]))) else role
            both = f"If they moved together, make 'agent' a list of {name!r} and the ids' column. "
            advice = f"The column {name!r} tells them apart: say columns={{{role!r}: {name!r}}}. "
            return advice + both * (role == "replicate")
    return (
        "If a column tells the agents or the recordings apart, name it with "
        "columns={'agent': ...} or columns={'replicate': ...}. "
    )


def _flat_axes(rows: Detections, options: Options) -> Iterator[str]:
    """An x or y that never changes, where another column could have been meant."""
    table = rows.table
    spans = {axis: (table[axis].min(), table[axis].max()) for axis in AXES if axis in table}
    flat = [axis for axis, (low, high) in spans.items() if low == high and axis != "z"]
    moving = [axis for axis, (low, high) in spans.items() if low < high]
    if not flat or table["x"].count() < 5:
        return
    others = rows.extras.select_dtypes(float).head(1000)
    names = others.columns[(others % 1 > 0).any() & (others.nunique() > 1)]
    spare = [int(name) if name.isdecimal() else name for name in names]
    if not moving:
        place = [low for low, _ in spans.values()]
        still = (
            f"nothing moves: every position is ({', '.join(f'{v:g}' for v in place)}). Name the "
            f"right columns with columns={{'x': ..., 'y': ...}}; those that vary are {spare}."
        )
        if set(place) in ({0}, {-1}) and "x" not in (options.columns or {}):
            raise ValueError(still[0].upper() + still[1:])
        yield still
    elif spare or "z" in moving:
        better = {**(options.columns or {}), flat[0]: spare[0] if spare else "z"}
        better |= {} if spare else {"z": None}
        yield (
            f"{flat[0]} is {spans[flat[0]][0]:g} throughout, so its column may be an unused one. "
            f"Name the right one, as in columns={better}."
        )


def _placeholders(steps: TrackSteps) -> Iterator[str]:
    """A point such as (-1, -1) that tracks jump to."""
    for mark in (-1, 0):
        at = (steps.position == mark).all(axis=1)
        onto, other = steps.linked & (at[1:] != at[:-1]), steps.linked & ~at[1:] & ~at[:-1]
        if not (at.any() and other.any()):
            continue
        usual = np.quantile(steps.length[other], 0.9)
        jumps = onto.any() and np.median(steps.length[onto]) > _JUMP * usual > 0
        outside = mark < 0 and at.sum() > 2 and (steps.position[~at] >= 0).all()
        if jumps or outside:
            yield (
                f"tracks jump to, or stay at, the point where every coordinate is {mark}. If that "
                f"stands for 'not seen', say so with missing={mark}."
            )


def _joined(rows: Detections, steps: TrackSteps, options: Options) -> Iterator[str]:
    """Several tracks read as one, or several recordings."""
    given = options.columns or {}
    alone = len(rows.table["agent"].cat.categories) == 1
    role = "agent" if alone else "replicate"
    if role in given or steps.linked.sum() < 5:
        return
    if not alone and not (leaps := _leaps(steps)):
        return
    for name, column in _labels(rows.extras, steps.rows):
        if _explains_jumps(pd.factorize(column)[0], steps):
            yield (
                f"the positions jump whenever the column {name!r} changes. If it tells "
                f"{role}s apart, say columns={{{role!r}: {name!r}}}; if not, "
                f"columns={{{role!r}: None}}."
            )
            return
    if not alone:
        yield (
            f"all agents jump at once, first at {leaps[0]}, as if recordings were joined end to "
            "end. Number them in a column, and name it with columns={'replicate': ...}; or "
            "confirm one recording with columns={'replicate': None}."
        )


def _labels(extras: pd.DataFrame, rows: pd.Index) -> Iterator[tuple[str, pd.Series]]:
    """The unused columns whose values on these rows could be labels, the fewest first."""
    counts = {}
    for name, column in extras.reindex(rows).items():
        try:
            count = column.nunique()
        except TypeError:  # Cells that hold lists or arrays.
            continue
        if 1 < count <= max(2, len(rows) / _ROWS_PER_LABEL):
            counts[name] = count
    for name in sorted(counts, key=counts.__getitem__):
        yield name, extras[name].reindex(rows)


def _explains_jumps(label: np.ndarray, steps: TrackSteps) -> bool:
    across = steps.linked & (label[1:] != label[:-1])
    order = np.lexsort((label, steps.track))
    within = (np.diff(label[order]) == 0) & (np.diff(steps.track[order]) == 0)
    if not (across.any() and within.any()):
        return False
    own = np.linalg.norm(np.diff(steps.position[order], axis=0), axis=1)[within]
    # Two labels that take turns must beat the usual step; a rare change, a long one.
    return bool(np.median(steps.length[across]) > _JUMP / 2 * np.quantile(own, 0.9) > 0)


def _leaps(steps: TrackSteps) -> list[str]:
    """The moments at which every agent jumps, and not by trading places with another."""
    pace = np.where(steps.linked, steps.length / np.maximum(steps.elapsed, 1e-300), 0)
    usual = np.quantile(pace[steps.linked], 0.9)
    around = np.maximum(np.append(0, pace[:-1]), np.append(pace[1:], 0))
    jumps = (pace > _JUMP * usual) & (pace > _JUMP / 2 * around) & (usual > 0)
    if jumps.sum() < 2:
        return []
    moments = pd.DataFrame({"replicate": steps.replicate, "clock": steps.clock})
    moment = moments.groupby(["replicate", "clock"]).ngroup().to_numpy()
    entries = find_joins(steps.position, moment, steps.linked, jumps)
    return [f"{steps.clock_name} {clock:.12g}" for clock in steps.clock[entries]]


def _heading(steps: TrackSteps) -> Iterator[str]:
    """Headings that would follow the motion if they were turned or mirrored."""
    facing = steps.table[list(COMPONENTS["heading"][:2])].to_numpy()[1:]
    size = np.linalg.norm(facing, axis=1)
    usable = steps.linked & (size > 0) & np.isfinite(size) & (steps.length > 0)
    if usable.sum() < 100 or steps.position.shape[1] < 2:
        return
    usable &= steps.length >= np.quantile(steps.length[usable], 0.8)  # The rest may be jitter.
    moving = np.diff(steps.position[:, :2], axis=0)[usable] / steps.length[usable, None]
    together = moving.T @ (facing[usable] / size[usable, None]) / usable.sum()
    fits = {fault: np.sum(together * turn) for fault, turn in _TURNS.items()}
    fault = max(fits, key=fits.__getitem__)
    if fits[fault] > max(np.trace(together) + 0.5, 0.4 + usable.sum() ** -0.5):
        yield (
            f"the headings do not follow the motion, and look {fault}. Check that heading= names "
            "the rear keypoint first, or that angle_unit= says which way the angles turn."
        )
