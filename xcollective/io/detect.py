"""The formats that can be read, and how a file is told to be one of them."""

from collections.abc import Callable
from dataclasses import dataclass

import xarray as xr

from xcollective.io.formats import (
    deeplabcut,
    gps,
    idtrackerai,
    long,
    petrack,
    sleap,
    stored,
    trackmate,
    trex,
    wide,
)
from xcollective.io.options import Options
from xcollective.io.rows import Rows
from xcollective.io.source import Source
from xcollective.io.tables.table import Sheet
from xcollective.messages import check_choice

#: The options that only some formats can use.
_SPECIAL = frozenset({"columns", "keypoint", "confidence", "resample"})
_POSES = frozenset({"keypoint", "confidence"})
_TABLES = frozenset({"columns", "resample"})


@dataclass(frozen=True)
class Format:
    """A reader, the test that picks it, and which of the special options it takes."""

    name: str
    recognises: Callable[[Source], bool]
    read: Callable[[Source], Rows | xr.Dataset]
    takes: frozenset[str] = frozenset()


def _table_format(
    name: str,
    recognises: Callable[[Sheet, Options], bool],
    read: Callable[[Sheet, Options, str], Rows],
) -> Format:
    return Format(
        name,
        lambda source: source.is_table and recognises(source.sheet, source.options),
        lambda source: read(source.sheet, source.options, source.stem),
        _TABLES,
    )


def _is_stored(source: Source) -> bool:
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
    Format("trex", lambda source: source.container == "npz", trex.read, frozenset({"keypoint"})),
    Format("idtrackerai", idtrackerai.recognises, idtrackerai.read),
    Format("sleap", sleap.recognises, sleap.read, _POSES),
    Format("deeplabcut", deeplabcut.recognises, deeplabcut.read, _POSES),
    Format("trackmate", trackmate.recognises, trackmate.read),
    Format("petrack", petrack.recognises, petrack.read),
    *(_table_format(*layout) for layout in TABLE_LAYOUTS),
)
_ALIASES = {
    "zarr": "netcdf",
    "movement": "netcdf",
    "idtracker.ai": "idtrackerai",
    "idtracker": "wide",
    "movebank": "gps",
    "trackpy": "long",
    "tracktor": "long",
}
#: Kinds of file that say nothing of the layout inside.
_CONTAINERS = ("csv", "tsv", "table", "excel", "parquet")
_ADVICE = {
    "matlab": "Read it with scipy.io.loadmat, and pass the positions to xc.from_array.",
    "pickle": "A pickle can run code, so it is refused. Export the tracks as CSV.",
    "zip": "Unpack the archive first.",
    "hdf5": "From SLEAP, export an analysis file; other arrays go through xc.from_array.",
}


def named(name: str | None) -> Format | None:
    """The format that the argument ``format`` names; None leaves it to detection."""
    by_name = {format.name: format for format in FORMATS}
    name = name.lower() if isinstance(name, str) else name
    check_choice("format", name, [None, *by_name, *_ALIASES, *_CONTAINERS])
    return by_name.get(_ALIASES.get(name, name)) if name else None


def format_of(source: Source, chosen: Format | None) -> Format:
    """The chosen format or the detected one, if it can use the options that were given."""
    found = chosen or next((format for format in FORMATS if format.recognises(source)), None)
    if found is None:
        holds = f", and holds {sorted(source.members)[:15]}" if source.members else ""
        raise ValueError(
            f"The format was not recognised: the file is {source.container}{holds}. "
            + _ADVICE[source.container]
        )
    for option in sorted(_SPECIAL - found.takes):
        if getattr(source.options, option) is not None:
            raise ValueError(
                f"{option}= does not apply to the format {found.name!r}. Leave it out."
            )
    return found
