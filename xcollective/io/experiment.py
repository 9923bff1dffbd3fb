"""``xc.load_experiment``: recordings and their conditions, from a table that lists them."""

import io
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcollective.io.formats import stored
from xcollective.io.load import load
from xcollective.io.paths import PathLike
from xcollective.io.tables.decoding import open_bytes, open_text, unicode_encoding
from xcollective.tracks import schema

_FILE_COLUMNS = ("file", "files", "filename", "path", "folder", "recording")
#: Columns that are arguments of `load`, since they can differ from one recording to the next.
_OWN = ("fps", "dt", "scale")


def load_experiment(table: PathLike | pd.DataFrame, **options: Any) -> xr.Dataset:
    """Open the recordings that a table lists, as replicates that know their conditions.

    Parameters
    ----------
    table : path or pandas.DataFrame
        A CSV or Excel table with a row for each recording. Its column ``file`` holds a file, a
        folder or a pattern, counted from the table's own folder. Columns ``fps``, ``dt`` and
        ``scale`` are each recording's own, and ``replicate`` its name. Every other column, such
        as the treatment, becomes a coordinate on ``replicate``.
    **options
        Arguments of `load`, for all recordings.

    Returns
    -------
    xarray.Dataset
        Every recording starts at time 0. Shorter ones, and smaller groups, are padded with NaN.
    """
    rows, files = listed_recordings(table)
    labels = _labels(rows, files)
    parts = []
    for label, file, (_, row) in zip(labels, files, rows.iterrows(), strict=True):
        own: dict[str, Any] = {
            name: _number(label, row, name) for name in _OWN if pd.notna(row.get(name))
        }
        rate: dict[str, Any] = {"fps": None, "dt": None} if {"fps", "dt"} & set(own) else {}
        parts.append(_from_zero(load(file, **options | rate | own), label))
    _check_rates(parts, labels)
    ds = (
        stored.joined(parts, labels, "replicate")
        if parts[1:]
        else parts[0].expand_dims("replicate")
    )
    columns = rows.drop(columns=[*_OWN, "replicate"], errors="ignore")
    if taken := [name for name in columns if name in ds.dims or name in ds.data_vars]:
        raise ValueError(f"The table's column {taken[0]!r} is a name of the tracks. Rename it.")
    coords = {name: ("replicate", _plain(values)) for name, values in columns.items()}
    return ds.assign_coords(coords).assign_coords(replicate=labels)


def listed_recordings(table: PathLike | pd.DataFrame) -> tuple[pd.DataFrame, list[Path]]:
    """The table without its column of files, and those as paths."""
    folder = Path() if isinstance(table, pd.DataFrame) else Path(table).expanduser().parent
    rows = table if isinstance(table, pd.DataFrame) else read_table(Path(table).expanduser())
    rows = rows.dropna(how="all").rename(columns=lambda name: str(name).strip())
    known = (*_FILE_COLUMNS, *_OWN, "replicate", "arena")
    rows = rows.rename(columns=lambda name: name.lower() if name.lower() in known else name)
    rows = rows.loc[:, ~(rows.columns.str.startswith("Unnamed:") & rows.isna().all().to_numpy())]
    column = next((name for name in _FILE_COLUMNS if name in rows), None)
    if column is None or rows.empty:
        raise ValueError(
            "The table needs a column 'file', with a row for each recording, and one for the "
            f"condition. It has {len(rows)} rows and the columns {list(rows.columns)[:8]}."
        )
    if rows[column].isna().any():
        line = int(rows[column].isna().to_numpy().argmax()) + 1
        raise ValueError(f"Row {line} of the table names no file. Fill it in, or delete the row.")
    files = [folder / Path(str(name).strip()).expanduser() for name in rows[column]]
    if (twice := pd.Index([file.resolve() for file in files]).duplicated()).any():
        raise ValueError(
            f"The table lists {files[twice.argmax()]} twice, which would count as two replicates. "
            "List it once."
        )
    return rows.drop(columns=column), files


def condition_among(columns: list[str], paired: str | None) -> str:
    """The column of conditions, where the user names none."""
    free = [name for name in columns if name not in (*_OWN, "replicate", "arena", paired)]
    usual = [name for name in free if name.lower() in ("condition", "treatment")]
    if len(usual or free) != 1:
        raise ValueError(
            f"It is not clear which of the table's columns {free} holds the conditions. "
            "Name it with condition=."
        )
    return (usual or free)[0]


def read_table(path: Path) -> pd.DataFrame:
    """A small table that a person wrote."""
    # Only an empty cell is missing: "None" and "NA" are names that a control may have.
    missing: dict[str, Any] = {"keep_default_na": False, "na_values": [""]}
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return pd.read_excel(path, **missing)
    with open_bytes(path) as file:
        encoding = unicode_encoding(file.read(1000))
    with open_text(path, encoding, legacy=True) as lines:
        text = lines.read()
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    try:
        return pd.read_csv(io.StringIO(text), sep=delimiter, skipinitialspace=True, **missing)
    except (pd.errors.EmptyDataError, pd.errors.ParserError) as error:
        raise ValueError(f"{path} is no table of recordings: {error}".strip()) from None


def _labels(rows: pd.DataFrame, files: list[Path]) -> list[str]:
    """A different name for each recording: as given, or else the shortest that its path offers."""
    top = os.path.commonpath([file.resolve().parent for file in files])
    paths = [file.resolve().relative_to(top).as_posix() for file in files]
    given = [[str(name) for name in rows["replicate"]]] if "replicate" in rows else []
    choices = [*given, [file.stem for file in files], paths]
    return next(names for names in choices if len(set(names)) == len(names))


def _number(label: str, row: pd.Series, name: str) -> float:
    try:
        return float(str(row[name]).replace(",", "."))
    except ValueError:
        raise ValueError(f"The {name} of {label} is {row[name]!r}, which is no number.") from None


def _plain(values: pd.Series) -> np.ndarray:
    """Numbers as they are, and anything else as text without stray spaces."""
    if values.dtype.kind in "biuf":
        return values.to_numpy()
    return np.array(["" if pd.isna(value) else str(value).strip() for value in values])


def _from_zero(ds: xr.Dataset, label: str) -> xr.Dataset:
    if ds.sizes.get("replicate", 1) > 1:
        raise ValueError(
            f"{label} holds {ds.sizes['replicate']} recordings. Give each a row of its own; if "
            "they are the animals of one group, say join='agent'."
        )
    ds = ds.isel(replicate=0, missing_dims="ignore").drop_vars("replicate", errors="ignore")
    time, unit = schema.times(ds), schema.units(ds).time
    return ds.assign_coords(time=("time", time - time[0], schema.unit_attrs(unit)))


def _check_rates(parts: list[xr.Dataset], labels: list[str]) -> None:
    steps = [schema.typical_step(schema.times(part)) for part in parts]
    for label, step in zip(labels, steps, strict=True):
        if not np.isclose(step, steps[0], rtol=1e-3, atol=0):
            raise ValueError(
                f"Frames are {steps[0]:.4g} apart in {labels[0]}, but {step:.4g} in {label}. The "
                "rate could pass for an effect: check fps=, or bring all to one with resample=."
            )
