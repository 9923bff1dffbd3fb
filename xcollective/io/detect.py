"""The formats that can be read, and how a file is told to be one of them."""

from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass

import xarray as xr

from xcollective.io.formats import (
    deeplabcut,
    ethovision,
    gps,
    idtrackerai,
    lammps,
    long,
    obsmat,
    petrack,
    sleap,
    stored,
    trackmate,
    trex,
    wide,
)
from xcollective.io.options import Options
from xcollective.io.rows import Detections
from xcollective.io.source import SourceFile
from xcollective.io.tables.table import Sheet
from xcollective.messages import check_choice

Arranger = Callable[
    [list[Detections], Sequence[SourceFile], str | None], tuple[list[Detections], str | None]
]

#: The options that only some formats can use.
_POSES = frozenset({"keypoint", "confidence", "heading"})
_SPECIAL = _POSES | {"columns", "agents"}


@dataclass(frozen=True)
class Format:
    """A reader, and the test that picks it.

    Attributes
    ----------
    takes
        Which of the special options it can use.
    arranged
        For a format whose files can be told apart only together: their rows, ready to be
        joined, and how.
    """

    name: str
    recognises: Callable[[SourceFile], bool]
    read: Callable[[SourceFile], Detections | xr.Dataset]
    takes: frozenset[str] = frozenset()
    arranged: Arranger = lambda parts, sources, join: (parts, join)


def _table_format(
    name: str,
    recognises: Callable[[Sheet, Options], bool],
    read: Callable[[Sheet, Options, str], Detections],
) -> Format:
    return Format(
        name,
        lambda source: source.is_table and recognises(source.sheet, source.options),
        lambda source: read(source.sheet, source.options, source.stem),
        _SPECIAL,
    )


def _is_stored(source: SourceFile) -> bool:
    named_so = source.container == "hdf5" and source.path.suffix.lower() in (".nc", ".nc4")
    return named_so or source.container in ("netcdf", "zarr") or "position" in source.members


#: The layouts that a DataFrame may have too. The first that recognises a table reads it.
TABLE_LAYOUTS = (
    ("gps", gps.recognises, gps.read),
    ("wide", wide.recognises, wide.read),
    ("long", lambda sheet, options: True, long.read),
)
FORMATS = (
    Format("netcdf", _is_stored, stored.open_dataset, _POSES),
    Format("lammps", lammps.recognises, lammps.read, _POSES | {"columns"}, lammps.arranged),
    Format("deeplabcut", deeplabcut.recognises, deeplabcut.read, _POSES | {"agents"}),
    Format("trex", trex.recognises, trex.read, _POSES - {"confidence"}, trex.arranged),
    Format("idtrackerai", idtrackerai.recognises, idtrackerai.read),
    Format("sleap", sleap.recognises, sleap.read, _POSES),
    Format("trackmate", trackmate.recognises, trackmate.read),
    Format("petrack", petrack.recognises, petrack.read),
    Format("ethovision", ethovision.recognises, ethovision.read, _SPECIAL, ethovision.arranged),
    Format("obsmat", obsmat.recognises, obsmat.read),
    *(_table_format(*layout) for layout in TABLE_LAYOUTS),
)
_ALIASES = {
    "zarr": "netcdf",
    "movement": "netcdf",
    "idtracker.ai": "idtrackerai",
    "idtracker": "wide",
    "movebank": "gps",
    "trackpy": "long",
    **dict.fromkeys(("tracktor", "fasttrack", "imaris"), "long"),
}
#: Kinds of file that say nothing of the layout inside.
_CONTAINERS = ("csv", "tsv", "table", "excel", "parquet")
_ADVICE = {
    "matlab": "Read it with scipy.io.loadmat, and pass the positions to xc.from_array.",
    "sqlite": (
        "It is an SQLite database. Read the table of tracks with "
        "pandas.read_sql('SELECT * FROM <table>', sqlite3.connect(path)), and pass that to "
        "xc.from_dataframe."
    ),
    "zip": "Unpack the archive first.",
    "hdf5": "Open NWB with movement, and pass that to xc.load; arrays go to xc.from_array.",
}


def named(name: str | None) -> Format | None:
    """The format that the argument ``format`` names; None leaves it to detection."""
    by_name = {format.name: format for format in FORMATS}
    name = name.lower() if isinstance(name, str) else name
    check_choice("format", name, [None, *by_name, *_ALIASES, *_CONTAINERS])
    return by_name.get(_ALIASES.get(name, name)) if name else None


def format_of(source: SourceFile, chosen: Format | None) -> Format:
    """The chosen format or the detected one, if it can use the options that were given."""
    found = chosen or next((format for format in FORMATS if format.recognises(source)), None)
    if found is None:
        members = _tables_in(source) if source.container == "sqlite" else sorted(source.members)
        holds = f", and holds {members[:15]}" if members else ""
        raise ValueError(
            f"The format was not recognised: the file is {source.container}{holds}. "
            + _ADVICE[source.container]
        )
    for option in sorted(_SPECIAL - found.takes):
        if getattr(source.options, option) is not None:
            raise ValueError(
                f"{option}= does not apply to the format {found.name!r}. Leave it out."
            )
    if found.name == "netcdf" and source.options.resample is not None:
        raise ValueError("resample= does not apply to a stored Dataset. Use ds.interp(time=...).")
    if found.name == "netcdf" and source.options.kept:
        raise ValueError("keep= does not apply to a stored Dataset, which keeps all its variables.")
    return found


def _tables_in(source: SourceFile) -> list[str]:
    import sqlite3

    address = f"{source.path.resolve().as_uri()}?mode=ro&immutable=1"
    with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as database:
        return [
            name
            for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type='table'")
        ]
    return []
