"""DeepLabCut, for one animal or several, as CSV or HDF5."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xcollective.io import hdf5
from xcollective.io.agents import bodies
from xcollective.io.formats import long
from xcollective.io.rows import IMAGE, Detections, Points, dense_table
from xcollective.io.source import SourceFile
from xcollective.io.tables.table import CellTable, Sheet
from xcollective.messages import warn
from xcollective.numerics.arrays import Floats
from xcollective.tracks.schema import AXES, Units

_UNSURE = 0.5
#: The first column of labelled frames, which sleap-io writes too.
_IMAGE_NAME = r"([^/\\]*)[/\\]img(\d+)\.\w+$"

#: The individual (empty if the file names none), body part and coordinate of a column.
Label = tuple[str, str, str]
#: The labels and values of the columns, and the frame and perhaps video of each row.
Content = tuple[list[Label], Floats, dict[str, Any]]


def recognises(source: SourceFile) -> bool:
    """Whether the file has DeepLabCut's rows of headers, as text or in HDF5 under any key."""
    if source.is_table:
        return {"bodyparts", "coords"} <= _header_rows(source.sheet).keys()
    return any(levels > 2 for levels in source.dataframes.values())


def read(source: SourceFile) -> Detections:
    """Read either form, and reduce each pose to one point."""
    labels, values, keys = _read_table(source) if source.is_table else _read_hdf5(source)
    options, columns = source.options, pd.MultiIndex.from_tuples(labels)
    if not columns.is_unique:
        raise ValueError(f"Two columns are both headed {columns[columns.duplicated()][0][1:]}.")
    owners = list(dict.fromkeys(label[:2] for label in labels))
    individuals = {who for who, _ in owners}
    if "single" in individuals and len(individuals) > 1:
        owners = [owner for owner in owners if owner[0] != "single"]
        options.record.note("left out", "the landmarks under 'single'")
        warn(f"{source.path.name}: the landmarks under 'single' are no animal, and were left out.")
    axes = [axis for axis in AXES if axis in columns.unique(2)]
    wanted = [(*owner, coord) for owner in owners for coord in (*axes, "likelihood")]
    grid = pd.DataFrame(values, columns=columns).reindex(columns=wanted).to_numpy()
    grid = grid.reshape(len(values), len(owners), len(axes) + 1)
    # Version 3 pads an absent animal with -1, in the likelihood too.
    padding = (grid[..., -1] == -1) | (grid[..., :-1] == -1).all(axis=-1)
    options.record.leave_out(padding.sum(), "keypoints padded with -1")
    grid = np.where(padding[..., None], np.nan, grid)
    position, scores = grid[..., :-1], grid[..., -1] if "likelihood" in columns.unique(2) else None
    if options.confidence is None and scores is not None:
        _warn_if_unsure(scores, source)
    points = _points(owners, np.where(grid[..., -1:] < _UNSURE, np.nan, position), source)
    agents, arrays = bodies.tracks(replace(points, position=position), scores, options)
    flat = "z" not in axes
    table = dense_table(agents, **arrays, **keys)
    return Detections(
        table, Units("px" if flat else ""), attrs=dict(IMAGE) if flat else {}, points=points
    )


def _points(owners: list[tuple[str, str]], sure: Floats, source: SourceFile) -> Points:
    """Whose each body part is: as the file says, or else as its name and motion suggest."""
    names = [f"{who}_{part}" if who else part for who, part in owners]
    if source.options.agents is not None or not any(who for who, _ in owners):
        return bodies.sorted_points(names, sure, source.options, keypoints=True)
    source.options.record.note("agents", "the file's individuals")
    return Points(names, sure, dict(enumerate(owners)), guessed=False)


def _header_rows(sheet: Sheet) -> dict[str, int]:
    return {row[0].lower(): number for number, row in enumerate(sheet.head[:50]) if row}


def _read_table(source: SourceFile) -> Content:
    numbers = _header_rows(source.sheet)
    if not {"bodyparts", "coords"} <= numbers.keys():
        raise ValueError("The table lacks DeepLabCut's header rows 'bodyparts' and 'coords'.")
    coords = [cell.lower() for cell in source.sheet.head[numbers["coords"]]]
    used = [n for n, cell in enumerate(coords) if cell in (*AXES, "likelihood")]
    individuals, parts = (
        # A spreadsheet merges equal headers, which leaves all but the first empty.
        pd.Series(source.sheet.head[numbers[name]] if name in numbers else [], dtype=object)
        .reindex(range(len(coords)))
        .where(lambda cells: cells != "")
        .ffill()
        .where(lambda cells: cells.notna(), "")
        for name in ("individuals", "bodyparts")
    )
    names = ["frame", *(f"{parts[n]} {coords[n]}" for n in range(1, len(coords)))]
    table = source.sheet.table(names, numbers["coords"] + 1)
    values = np.array([table.numbers(n) for n in used]).T
    keys = _frames(table)
    kept = long.placed(table, {"frame": 0}, keys, np.isfinite(values).any(axis=1))
    kept &= table.readable()
    labels = [(individuals[n], parts[n], coords[n]) for n in used]
    return labels, values[kept], {role: column[kept] for role, column in keys.items()}


def _frames(table: CellTable) -> dict[str, Any]:
    """The frame of each row, which labelled frames give by the name of their image."""
    if table.cells[0].dtype.kind not in "if":
        images = table.cells[0].astype(str).str.extract(_IMAGE_NAME)
        if images[1].notna().all():
            return {"frame": images[1].to_numpy(int), "replicate": pd.Categorical(images[0])}
    return {"frame": table.frames(0)}


def _read_hdf5(source: SourceFile) -> Content:
    names = [name for name, levels in source.dataframes.items() if levels > 2]
    if not names:
        raise ValueError("This is not DeepLabCut's own HDF5 table. Load its CSV instead.")
    # A file that was written to again can hold the raw table beside the stitched one.
    name = next((name for name in ("tracks", "df_with_missing") if name in names), names[0])
    if len(names) > 1:
        source.options.record.doubt(
            f"{source.path.name}: of the tables {names}, {name!r} was read."
        )
    table = hdf5.read_dataframe(source.path, name)
    if table.index.dtype.kind not in "iuf":
        raise ValueError("The rows are labelled images, not a video's frames. Analyse the video.")
    labels = [(column[1] if len(column) > 3 else "", column[-2], column[-1]) for column in table]
    return labels, table.to_numpy(float), {"frame": table.index.to_numpy()}


def _warn_if_unsure(scores: Floats, source: SourceFile) -> None:
    if (share := (scores < _UNSURE).sum() / max(1, np.isfinite(scores).sum())) > 0.05:
        source.options.record.doubt(
            f"{source.path.name}: {share:.0%} of the keypoints have a likelihood below {_UNSURE}, "
            "and DeepLabCut places such points anywhere. Leave them out with confidence=0.9, "
            "or keep them with confidence=0."
        )
