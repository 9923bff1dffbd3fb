"""PeTrack's pedestrians, as text or HDF5. Their z is body height, and is left out."""

import re
from dataclasses import replace

import pandas as pd

from xcollective.io import hdf5
from xcollective.io.formats import long
from xcollective.io.rows import Detections
from xcollective.io.source import SourceFile
from xcollective.io.tables.columns import Header
from xcollective.io.tables.numbers import looks_numeric
from xcollective.io.tables.table import Sheet
from xcollective.io.tables.text import TextSheet
from xcollective.io.units import symbol
from xcollective.tracks.schema import Units

_ROLES = {"agent": 0, "frame": 1, "x": 2, "y": 3}
_HEADER = re.compile(r"#\s*(pers)?id\s+fr(ame)?\s+x(?P<unit>/\w+)?\s+y", re.IGNORECASE)
_UNIT = re.compile(r"\b(?:x/|in )(cm|mm|m|met(?:er|re)s?)\b", re.IGNORECASE)


def recognises(source: SourceFile) -> bool:
    """Whether the file has PeTrack's table, or its comments and order of columns."""
    if source.container != "text":
        return "trajectory" in source.members
    comments = _comments(source.sheet)
    if "petrack" in comments.lower() and not re.search(r"(?i)\bx\b.*\by\b", comments):
        return True
    header = _HEADER.search(comments)
    return bool(header and (header["unit"] or re.search("(?i)petrack|framerate", comments)))


def read(source: SourceFile) -> Detections:
    """Read either form."""
    return _read_hdf5(source) if source.container == "hdf5" else _read_text(source)


def _read_text(source: SourceFile) -> Detections:
    options, sheet = source.options, source.sheet
    if not options.delimiter and any(" " in cell for row in sheet.head[-5:] for cell in row):
        sheet = TextSheet(source.path, replace(options, delimiter=" "))  # Tabs mixed with spaces.
    if (start := _first_data(sheet)) is None:
        raise ValueError("There are no rows of id, frame, x and y: the file is empty or truncated.")
    names = ["id", "frame", "x", "y", *[""] * (len(sheet.head[start]) - len(_ROLES))]
    rows = long.read_rows(sheet, Header(names, start), _ROLES, options, source.stem)
    # The header of the columns comes last, and overrules what a comment says of anything else.
    comments = re.sub(r"(?m)^#\s*\d+\s*\|.*$", "", _comments(sheet))
    units = [*_UNIT.finditer(comments)]
    unit = next((one for one in units if "/" in one[0]), units[0] if units else None)
    return replace(rows, units=Units(symbol(unit[1]) if unit else ""))


def _read_hdf5(source: SourceFile) -> Detections:
    import h5py

    with h5py.File(source.path, "r") as file:
        records = hdf5.read_array(file, "trajectory")
        attrs = dict(file["trajectory"].attrs)
    if not {"id", "frame", "x", "y"} <= set(records.dtype.names or ()):
        raise ValueError("The array 'trajectory' lacks the fields id, frame, x and y of PeTrack.")
    table = pd.DataFrame({name: records[name].astype(float) for name in ("frame", "x", "y")})
    unit = re.search(r"\[(\w+)\]", hdf5.text(attrs.get("x", "")))
    return Detections(
        table.assign(agent=pd.Categorical(records["id"])),
        Units(symbol(unit[1]) if unit else "m"),
        fps=float(attrs.get("fps", 0)) or None,
    )


def _first_data(sheet: Sheet) -> int | None:
    rows = enumerate(sheet.head)
    return next((n for n, row in rows if row[3:] and all(map(looks_numeric, row[:2]))), None)


def _comments(sheet: Sheet) -> str:
    return "\n".join(" ".join(row) for row in sheet.head[: _first_data(sheet)])
