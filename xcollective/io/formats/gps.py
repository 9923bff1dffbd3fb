"""GPS tables, Movebank's among them: long tables of longitude and latitude."""

from dataclasses import replace

from xcollective.io.formats import long
from xcollective.io.options import Options
from xcollective.io.rows import Detections
from xcollective.io.tables.columns import find_roles, has, key
from xcollective.io.tables.table import Sheet
from xcollective.messages import warn


def recognises(sheet: Sheet, options: Options) -> bool:
    """Whether the table has a longitude and a latitude, and the user named no x instead."""
    header = long.header_of(sheet, options, "lon")
    chose_x = (options.columns or {}).get("x") is not None
    return header is not None and has(header.names, "lat", options.columns) and not chose_x


def read(sheet: Sheet, options: Options, name: str) -> Detections:
    """Read the fixes. Loggers garble a row now and then, so such rows cost only a warning."""
    header = long.header_of(sheet, options, "lon")
    if header is None or not has(header.names, "lat", options.columns):
        raise ValueError(
            "No longitude and latitude were recognised. Name them with "
            "columns={'lon': ..., 'lat': ...}."
        )
    wanted = ("agent", "replicate", *long.CLOCKS, "lon", "lat")
    roles = find_roles(header.names, options.columns, wanted)
    # Movebank names no animal for the fixes of a tag that was not deployed.
    loose = "individuallocalidentifier" in map(key, header.names)
    rows = long.read_rows(sheet, header, roles, options, name, lenient=True, loose=loose)
    long.note_roles(roles, header.names, options)
    no_fix = (rows.table["lon"] == 0) & (rows.table["lat"] == 0)
    if no_fix.any() and rows.table[["lon", "lat"]][~no_fix].abs().median().max() > 1:
        options.record.leave_out(no_fix.sum(), "fixes at 0° N, 0° E")
        warn(f"{name}: {no_fix.sum():,} fixes at exactly 0° N, 0° E were taken to mean 'no fix'.")
        rows = replace(rows, table=rows.table.assign(lon=rows.table["lon"].mask(no_fix)))
    return replace(rows, guessed=True)
