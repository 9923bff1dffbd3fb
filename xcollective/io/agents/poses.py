"""Many keypoints of an animal, reduced to one position and perhaps a heading."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from xcollective.io.options import Options
from xcollective.io.record import listed
from xcollective.io.rows import COMPONENTS, KEYS, Detections
from xcollective.numerics.arrays import Floats
from xcollective.tracks.schema import AXES

#: The axes of a pose array; its confidence has all but the last.
POSE_DIMS = ("time", "agent", "keypoint", "dim")


def reduced(
    pose: xr.DataArray, confidence: xr.DataArray | None, options: Options
) -> dict[str, xr.DataArray]:
    """The position, and the heading if one is asked for, each with `dim` last.

    The position is the mean of the chosen keypoints that were seen with enough confidence.
    """
    if options.confidence is not None:
        if confidence is None:
            raise ValueError("The file holds no confidence scores. Leave confidence= out.")
        pose = pose.where(confidence >= options.confidence)
        options.record.note("position", f"without scores below {options.confidence:g}")
    names = pose["keypoint"].to_numpy().tolist()
    chosen = pose.isel(keypoint=places(names, options.keypoints or names, "keypoint"))
    if len(names) > 1:
        used = chosen["keypoint"].to_numpy()
        words = "the mean of the keypoints" if len(used) > 1 else "the keypoint"
        options.record.note("position", f"{words} {listed(used, 6)} (keypoint=)")
    seen = (abs(chosen) < np.inf).all("dim")
    count = seen.sum("keypoint")
    found = {
        "position": chosen.where(seen, 0).sum("keypoint", skipna=False) / count.where(count > 0)
    }
    if isinstance(options.heading, str):
        raise ValueError(
            f"heading={options.heading!r} names a column, but the file holds keypoints. Name the "
            f"rear one and the front one of {names}, as in heading=('tail', 'head')."
        )
    if options.heading is not None:
        rear, front = (
            pose.isel(keypoint=n, drop=True) for n in places(names, options.heading, "heading")
        )
        found["heading"] = front - rear
    return {name: values.transpose(..., "dim") for name, values in found.items()}


def places(names: Sequence[object], wanted: Sequence[object], argument: str) -> list[int]:
    """Where each of the `wanted` keypoints is among the `names`, in any letter case."""
    folded = [str(name).casefold() for name in names]
    for name in wanted:
        if str(name).casefold() not in folded:
            raise ValueError(f"{argument}={name!r} is not in the file. Choose from {list(names)}.")
    return [names.index(n) if n in names else folded.index(str(n).casefold()) for n in wanted]


def pose_columns(
    pose: Floats, scores: Floats | None, names: Sequence[object], options: Options
) -> dict[str, Floats]:
    """The columns of `Detections.table` for poses of the shape (row, keypoint, dim)."""
    dims = ("row", *POSE_DIMS[2:])
    found = reduced(
        xr.DataArray(pose, dims=dims, coords={"keypoint": list(names)}),
        None if scores is None else xr.DataArray(scores, dims=dims[:2]),
        options,
    )
    return {
        part: column
        for name, values in found.items()
        for part, column in zip(COMPONENTS[name], values.to_numpy().T, strict=False)
    }


def side_by_side(table: pd.DataFrame, columns: Sequence[str]) -> tuple[pd.Index, Floats]:
    """From a row for each keypoint: each pose's first row, and (pose, keypoint, column).

    A keypoint that repeats starts another pose, so that no row overwrites another.
    """
    keys = [table[name] for name in KEYS if name in table]
    repeat = table.groupby([*keys, table["keypoint"]], observed=True, dropna=False).cumcount()
    pose = table.groupby([*keys, repeat], observed=True, dropna=False).ngroup().to_numpy()
    keypoint = table["keypoint"].array
    first = np.unique(pose, return_index=True)[1]
    values = np.full((len(first), len(keypoint.categories), len(columns)), np.nan)
    values[pose, keypoint.codes] = table[list(columns)].to_numpy(float)
    return table.index[first], values


def one_row_each(rows: Detections, options: Options) -> Detections:
    """Reduce `rows` that have a column "keypoint" to a row for each pose."""
    axes = [axis for axis in AXES if axis in rows.table]
    first, pose = side_by_side(rows.table, axes)
    names = rows.table["keypoint"].cat.categories.tolist()
    # Scores and angles belong to the rows of the table, and have been read.
    columns = pose_columns(pose, None, names, replace(options.without_angles, confidence=None))
    table = rows.table.loc[first].drop(columns="keypoint").assign(**columns)
    return replace(rows, table=table, extras=rows.extras.reindex(first))
