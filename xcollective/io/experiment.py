"""``xc.load_experiment``: recordings and their conditions, from a table that lists them."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcollective.io.formats import stored
from xcollective.io.load import load
from xcollective.io.paths import PathLike
from xcollective.io.sheet import typed_table
from xcollective.io.tables.columns import LENGTHS, key, split_unit
from xcollective.io.units import SECONDS, factor, symbol
from xcollective.messages import warn
from xcollective.tracks import schema

_FILE_COLUMNS = ("file", "files", "filename", "path", "folder", "recording")
#: Columns that are arguments of `load`, since they can differ from one recording to the next.
_OWN = {
    "fps": "fps framerate framespersecond framespersec hz",
    "dt": "dt frameinterval timestep",
    "scale": "scale pixelsize",
}
_LISTED = "replicate_listed"


def load_experiment(table: PathLike | pd.DataFrame, **options: Any) -> xr.Dataset:
    """Open the recordings that a table lists, as replicates that know their conditions.

    Parameters
    ----------
    table : path or pandas.DataFrame
        A CSV or Excel table with a row for each recording. Its column ``file`` holds a file, a
        folder or a pattern, counted from the table's own folder. Columns ``fps``, ``dt`` and
        ``scale`` are each recording's own, also under headings such as ``frame rate`` and
        ``scale (cm/px)``, and ``replicate`` is its name. Every other column, such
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
    stated = {name: found for name in rows if (found := _argument(name))}
    _check_stated(rows, stated, options)
    parts = []
    for label, file, (_, row) in zip(labels, files, rows.iterrows(), strict=True):
        own = _own_options(label, row, stated, options)
        rate: dict[str, Any] = {"fps": None, "dt": None} if {"fps", "dt"} & set(own) else {}
        parts.append(_from_zero(load(file, **options | rate | own), label))
    _check_rates(parts, labels)
    ds = (
        stored.joined(parts, labels, "replicate")
        if parts[1:]
        else parts[0].expand_dims("replicate")
    )
    columns = rows.drop(columns=[*stated]).rename(columns={"replicate": _LISTED})
    if _LISTED in columns and columns[_LISTED].astype(str).is_unique:
        columns = columns.drop(columns=_LISTED)
    elif _LISTED in columns:
        warn(
            "The column 'replicate' repeats itself, so the recordings are named by their files, "
            f"and it is kept as {_LISTED!r}. If it tells pairs, give that as paired=."
        )
    if taken := [name for name in columns if name in ds.dims or name in ds.data_vars]:
        raise ValueError(f"The table's column {taken[0]!r} is a name of the tracks. Rename it.")
    coords = {name: ("replicate", _plain(values)) for name, values in columns.items()}
    return schema.storable_labels(ds.assign_coords(coords).assign_coords(replicate=labels))


def listed_recordings(table: PathLike | pd.DataFrame) -> tuple[pd.DataFrame, list[Path]]:
    """The table without its column of files, and those as paths."""
    folder = Path() if isinstance(table, pd.DataFrame) else Path(table).expanduser().parent
    rows = table if isinstance(table, pd.DataFrame) else _read(Path(table).expanduser())
    rows = rows.dropna(how="all").rename(columns=lambda name: str(name).strip())
    known = (*_FILE_COLUMNS, "replicate", "arena")
    rows = rows.rename(columns=lambda name: key(name) if key(name) in known else name)
    if rows.columns.has_duplicates:
        name = rows.columns[rows.columns.duplicated()][0]
        raise ValueError(f"Two columns of the table are called {name!r}. Rename or remove one.")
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
    free = [name for name in columns if name not in ("replicate", "arena", paired)]
    free = [name for name in free if not _argument(name)]
    usual = [name for name in free if name.lower() in ("condition", "treatment")]
    if len(usual or free) != 1:
        raise ValueError(
            f"It is not clear which of the table's columns {free} holds the conditions. "
            "Name it with condition=."
        )
    return (usual or free)[0]


def _read(path: Path) -> pd.DataFrame:
    try:
        return typed_table(path, _FILE_COLUMNS, as_text=True)
    except ValueError as error:
        raise ValueError(f"{path} is no table of recordings: {error}") from None


def _argument(heading: str) -> tuple[str, str, int] | None:
    """The argument of `load` that a column holds, its unit, and the power that makes it so."""
    ratio = re.search(r"([^\W_]+)(?: ?/ ?|[ _]per[ _])([^\W_]+)", heading)
    units = [symbol(unit) for unit in ratio.groups()] if ratio else []
    if units.count("px") == 1 and set(units) <= set(LENGTHS):
        return "scale", units[units[0] == "px"], -1 if units[0] == "px" else 1
    bare, unit = split_unit(heading, (*LENGTHS, *SECONDS))
    name = next((name for name, words in _OWN.items() if key(bare) in words.split()), None)
    if unit and unit not in {"scale": LENGTHS, "dt": SECONDS}.get(name or "", (unit,)):
        raise ValueError(f"The unit in {heading!r} is not known. Write it like (cm/px) or (s).")
    return (name, "" if name == "fps" else unit, 1) if name else None


def _check_stated(
    rows: pd.DataFrame, stated: dict[str, tuple[str, str, int]], options: dict[str, Any]
) -> None:
    """Refuse a blank that no argument fills, and name an argument that the table overrules."""
    for names in (("fps", "dt"), ("scale",)):
        own = [heading for heading, (name, *_) in stated.items() if name in names]
        given = next((name for name in names if options.get(name) is not None), None)
        count = rows[own].notna().sum(axis=1).to_numpy()
        if (count > 1).any():
            raise ValueError(f"The columns {own} say the same thing. Remove one.")
        if count.any() and not count.all() and not given:
            raise ValueError(
                f"Row {count.argmin() + 1} of the table has no {own[0]}, though others have, so "
                "that recording would be in other units. Fill it in."
            )
        if given and count.all() and (rows[own[0]] != options[given]).any():
            warn(
                f"{given}={options[given]} was not used: the table's column "
                f"{own[0]!r} overrules it."
            )


def _own_options(
    label: str, row: pd.Series, stated: dict[str, tuple[str, str, int]], options: dict[str, Any]
) -> dict[str, Any]:
    """The arguments of `load` in one row, in the units that the user asked for."""
    own: dict[str, Any] = {}
    for heading, (name, unit, power) in stated.items():
        if pd.notna(row[heading]):
            own[name] = _number(label, row, heading) ** power
            if unit:
                measure = "length_unit" if name == "scale" else "time_unit"
                own[measure] = symbol(options.get(measure) or unit)
                if (gain := factor(unit, own[measure])) is None:
                    raise ValueError(f"{heading!r} cannot be made {own[measure]}. Drop {measure}=.")
                own[name] *= gain
    return own


def _labels(rows: pd.DataFrame, files: list[Path]) -> list[str]:
    """A different name for each recording: as given, or else the shortest that its path offers."""
    top = os.path.commonpath([file.resolve().parent for file in files])
    paths = [file.resolve().relative_to(top).as_posix() for file in files]
    given = [[str(name) for name in rows["replicate"]]] if "replicate" in rows else []
    choices = [*given, [file.stem for file in files], paths]
    return next(names for names in choices if len(set(names)) == len(names))


def _number(label: str, row: pd.Series, name: str) -> float:
    try:
        value = float(str(row[name]).replace(",", "."))
    except ValueError:
        raise ValueError(f"The {name} of {label} is {row[name]!r}, which is no number.") from None
    if not value > 0:
        raise ValueError(f"The {name} of {label} is {value:g}, and must be above zero.")
    return value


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
