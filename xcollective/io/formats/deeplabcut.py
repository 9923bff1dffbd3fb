"""DeepLabCut, for one animal or several, as CSV or HDF5."""

import io
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xcollective.io import hdf5
from xcollective.io.formats import long
from xcollective.io.pickles import load_plain
from xcollective.io.poses import POSE_DIMS, reduced
from xcollective.io.rows import Rows, dense_table
from xcollective.io.source import Source
from xcollective.io.tables.table import Sheet
from xcollective.messages import warn
from xcollective.numerics.arrays import Floats
from xcollective.tracks.schema import AXES, Units

_GROUP = "df_with_missing"
#: Prefixes that name a side of one animal, not an animal.
_SIDES = {
    "l",
    "r",
    "left",
    "right",
    "front",
    "back",
    "fore",
    "hind",
    "top",
    "bottom",
    "upper",
    "lower",
}
_UNSURE = 0.5

#: The individual (empty if the file names none), body part and coordinate of a column.
Label = tuple[str, str, str]


def recognises(source: Source) -> bool:
    """Whether the file has DeepLabCut's rows of headers, or its HDF5 table."""
    if source.is_table:
        return {"bodyparts", "coords"} <= _header_rows(source.sheet).keys()
    return _GROUP in source.members


def read(source: Source) -> Rows:
    """Read either form, and reduce each pose to one point."""
    labels, values, frame = _read_table(source) if source.is_table else _read_hdf5(source)
    columns = pd.MultiIndex.from_tuples(_with_individuals(labels), names=POSE_DIMS[1:])
    if not columns.is_unique:
        raise ValueError(f"Two columns are both headed {columns[columns.duplicated()][0][1:]}.")
    agents, parts = (columns.unique(level).tolist() for level in (0, 1))
    axes = [axis for axis in AXES if axis in columns.unique(2)]
    if "single" in agents and len(agents) > 1:
        agents.remove("single")
        warn(f"{source.path.name}: the landmarks under 'single' are no animal, and were left out.")
    wanted = pd.MultiIndex.from_product([agents, parts, [*axes, "likelihood"]])
    grid = pd.DataFrame(values, columns=columns).reindex(columns=wanted).to_numpy()
    shape = (len(frame), len(agents), len(parts), len(axes) + 1)
    pose = xr.DataArray(grid.reshape(shape), dims=POSE_DIMS, coords={"keypoint": parts})
    scores = pose[..., -1] if "likelihood" in columns.unique(2) else None
    if source.options.confidence is None and scores is not None:
        _warn_if_unsure(scores, source)
    position = reduced(pose[..., :-1], scores, source.options).to_numpy()
    return Rows(dense_table(position, agents, frame=frame), Units("" if "z" in axes else "px"))


def _header_rows(sheet: Sheet) -> dict[str, int]:
    return {row[0].lower(): number for number, row in enumerate(sheet.head[:50]) if row}


def _read_table(source: Source) -> tuple[list[Label], Floats, np.ndarray]:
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
    keys = {"frame": table.frames(0)}
    kept = long.placed(table, {"frame": 0}, keys, np.isfinite(values).any(axis=1))
    kept &= table.readable()
    return [(individuals[n], parts[n], coords[n]) for n in used], values[kept], keys["frame"][kept]


def _read_hdf5(source: Source) -> tuple[list[Label], Floats, np.ndarray]:
    """Read pandas' table by hand, because `pandas.read_hdf` unpickles whatever it finds."""
    import h5py

    with h5py.File(source.path, "r") as file:
        if "table" not in file.get(_GROUP, ()):
            raise ValueError("This is not DeepLabCut's own HDF5 table. Load its CSV instead.")
        records = hdf5.read_array(file[_GROUP], "table")
        blocks = [name for name in records.dtype.names or () if name.startswith("values_block")]
        pickled = [bytes(file[_GROUP]["table"].attrs[f"{block}_kind"]) for block in blocks]
    columns = [column for text in pickled for column in load_plain(io.BytesIO(text))]
    labels = [(column[1] if len(column) > 3 else "", column[-2], column[-1]) for column in columns]
    return labels, np.hstack([records[block] for block in blocks]).astype(float), records["index"]


def _with_individuals(labels: Sequence[Label]) -> list[tuple[object, str, str]]:
    """Name the animals of a file that has no row for them, by prefixes such as B_ and W_."""
    if any(individual for individual, _, _ in labels):
        return list(labels)
    split = [(*part.partition("_")[::2], coord) for _, part, coord in labels]
    parts = {who: frozenset(p for w, p, _ in split if w == who) for who, _, _ in split}
    alike = len(set(parts.values())) == 1 and all(
        part and not part.isdigit() for _, part, _ in split
    )
    if len(parts) > 1 and alike and not _SIDES & {who.lower() for who in parts}:
        return [(who, part, coord) for who, part, coord in split]
    return [(0, part, coord) for _, part, coord in labels]


def _warn_if_unsure(scores: xr.DataArray, source: Source) -> None:
    if (share := float((scores < _UNSURE).sum() / max(1, int(scores.count())))) > 0.05:
        warn(
            f"{source.path.name}: {share:.0%} of the keypoints have a likelihood below {_UNSURE}, "
            "and DeepLabCut places such points anywhere. Leave them out with confidence=0.9, "
            "or keep them with confidence=0."
        )
