"""A tracker's own marks on rows that are no observations: hidden, missing or interpolated."""

import re

import numpy as np
import pandas as pd

from xcollective.io.options import Options
from xcollective.io.record import listed
from xcollective.io.tables.columns import key
from xcollective.io.tables.table import CellTable
from xcollective.numerics.arrays import Bools

_TRUTH = {"1": 1, "1.0": 1, "true": 1, "yes": 1, "t": 1, "y": 1} | {
    "0": 0, "0.0": 0, "false": 0, "no": 0, "f": 0, "n": 0,
}  # fmt: skip
#: Columns that are false on a row to leave out, and those that are true on one.
_SHOWN = {"visible", "isvisible", "visibility", "trackvisible", "tracked", "detected"}
_LOST = {"missing", "ismissing", "lost", "hidden", "interpolated", "isinterpolated", "imputed"}
_LOST |= {"ignore", "ignored", "exclude", "excluded", "discard", "discarded", "deleted", "invalid"}
_CORRECTED = "(fixed|corrected|corr|curated|revised|cleaned|manual)"
#: Movebank sums these up in "visible", where it also heeds a mark that overrules them.
_OUTLIERS = {
    "outlier",
    "isoutlier",
    *(f"{by}markedoutlier" for by in ("manually", "algorithm", "import")),
}
#: Columns that may be such marks, but mean different things in different files.
_UNCLEAR = {"gpssignal", "signal", "valid", "isvalid", "measured", "observed"}


def marked(table: CellTable, roles: dict[str, int], seen: Bools) -> Bools:
    """Which of the rows with a position are to be left out; each kind is counted."""
    keys = {n: key(name) for n, name in enumerate(table.names) if n not in roles.values()}
    lost = _LOST if "visible" in keys.values() else _LOST | _OUTLIERS
    meanings = {n: int(name in lost) for n, name in keys.items() if name in _SHOWN | lost}
    if "visible" in roles:
        meanings[roles["visible"]] = 0
    out = np.zeros(len(seen), dtype=bool)
    for column, bad in meanings.items():
        if (truth := _truth(table.cells[column])) is not None:
            what = f"rows in which {table.names[column]!r} is {'true' if bad else 'false'}"
            out |= left_out(seen & ~out & (truth == bad), what, table.source, table.options)
        elif column == roles.get("visible"):
            raise ValueError(f"The column {table.names[column]!r} must hold true and false.")
    for column in (n for n, name in keys.items() if name in _UNCLEAR):
        if (truth := _truth(table.cells[column])) is not None and (truth == 0).any():
            advice = {"visible": table.names[column]}
            table.options.record.note(
                "position", f"includes rows whose {advice['visible']!r} is 0 (columns={advice})"
            )
    _name_corrections(table, roles, keys)
    return out


def _name_corrections(table: CellTable, roles: dict[str, int], unused: dict[int, str]) -> None:
    """Warn of a column that by its name corrects one that was read."""
    better = {
        role: table.names[n]
        for role, column in roles.items()
        for n, name in unused.items()
        if role not in (table.options.columns or {})
        and re.fullmatch("{0}{1}|{1}{0}".format(key(table.names[column]), _CORRECTED), name)
    }
    if better:
        table.options.record.doubt(
            f"{table.source}: {listed(better.values())} may hold corrections, and was not read. "
            f"Use it with columns={better}, or name the column that was read."
        )


def left_out(marks: Bools, what: str, source: str | None, options: Options) -> Bools:
    """The `marks`, unless the user keeps them. They are counted, with a warning from `source`."""
    if options.flagged == "keep" or not marks.any():
        return np.zeros_like(marks)
    if source is not None and options.flagged is None:
        options.record.warn_left_out(marks.sum(), what, source, "Keep them with flagged='keep'.")
    else:
        options.record.leave_out(marks.sum(), what)
    return marks


def _truth(cells: pd.Series) -> np.ndarray | None:
    """1, 0 or NaN for each cell; None unless the column holds nothing but true and false."""
    codes, values = pd.factorize(cells)
    if len(values) > len(_TRUTH):
        return None
    words = [str(value).strip().casefold() for value in values]
    if not set(words) <= {*_TRUTH, ""}:
        return None
    return np.array([*(_TRUTH.get(word, np.nan) for word in words), np.nan])[codes]
