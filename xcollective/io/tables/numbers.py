"""Numbers as people write them: decimal commas, grouped digits, and words for "missing"."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from xcollective.io.options import Options
from xcollective.numerics.arrays import Bools, Floats

#: What programs write for a missing value. As a label, only these exact spellings are missing.
MISSING = ("", "NA", "NaN", "nan", "N/A", "n/a", "#N/A", "<NA>", "None", "null", "NULL")
_MISSING_NUMBER = {word.casefold() for word in MISSING} | {
    *("-", "--", "---", "–", "—", "?", ".", "\\n", "n.a.", "n.a", "n.d.", "nd", "nil", "nat"),
    *("missing", "-nan", "nan(ind)", "-nan(ind)", "#nv", "#n/v", "#na", "#div/0!", "#value!"),
}
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,\u00a0\u202f'’]*(e[-+]?\d+)?|nan", re.IGNORECASE)


def looks_numeric(cell: str) -> bool:
    """Whether `cell` is a number with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most of the telling numbers use; "1,234" and "1.234" tell nothing.

    >>> decimal_mark(["1,234", "0,5"]), decimal_mark(["1,234.5"]), decimal_mark(["1,234"])
    (',', '.', None)
    """
    votes = {".": 0, ",": 0}
    for cell in cells:
        last = max(votes, key=cell.rfind)
        if cell.count(last) == 1 and looks_numeric(cell) and not re.fullmatch(_grouped(last), cell):
            votes[last] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def parse_numbers(column: pd.Series, decimal: str | None, options: Options) -> tuple[Floats, Bools]:
    """The column as floats, and which of its cells are neither numbers nor missing.

    `decimal` is the mark that the table as a whole seems to use.
    """
    if column.dtype.kind in "fiu":
        return column.to_numpy(dtype=float, na_value=np.nan), np.zeros(len(column), dtype=bool)
    cells = column.to_numpy(dtype=object)
    stored = np.array(
        [isinstance(c, int | float | np.number) and not isinstance(c, bool) for c in cells],
        dtype=bool,
    )
    written = ~stored & ~pd.isna(cells)
    values, bad = np.full(len(cells), np.nan), np.zeros(len(cells), dtype=bool)
    values[stored] = cells[stored]
    text = pd.Series(cells[written], dtype=object).astype(str).str.strip()
    absent = text.str.casefold().isin(
        _MISSING_NUMBER | {str(word).casefold() for word in options.missing_values}
    )
    text = text.mask(absent, "nan")
    values[written] = _from_text(text, options.decimal or _column_mark(text, decimal))
    bad[written] = np.isnan(values[written]) & ~absent.to_numpy()
    return values, bad


def _column_mark(text: pd.Series, table_mark: str | None) -> str | None:
    """The table's decimal mark, unless the column never has it and clearly uses the other."""
    if table_mark and text.str.contains(table_mark, regex=False).any():
        return table_mark
    return decimal_mark(text.head(10_000)) or table_mark


def _from_text(text: pd.Series, decimal: str | None) -> Floats:
    text = text.str.normalize("NFKC").str.replace("−", "-").str.removeprefix("'")
    text = text.str.replace(r"(\d)[ '’](\d{3})", r"\1\2", regex=True)
    if decimal is None and (unsure := text[text.str.fullmatch(_grouped(","))]).size:
        raise ValueError(
            f"The comma in {unsure.iloc[0]!r} may mark decimals or thousands. Say which mark "
            "the file uses for decimals, with decimal=',' or decimal='.'."
        )
    mark, group = (",", ".") if decimal == "," else (".", ",")
    grouped = text.str.fullmatch(_grouped(group) + rf"(\{mark}\d*)?")
    text = text.mask(grouped, text.str.replace(group, ""))
    # Any of the other mark that is left is in the wrong place, and must not be read.
    text = text.str.replace(group, "?").str.replace(mark, ".")
    return np.array([_float(cell) for cell in text.to_numpy(dtype=object)], dtype=float)


def _float(cell: str) -> float:
    try:
        return np.nan if "_" in cell else float(cell)
    except ValueError:
        return np.nan


def _grouped(mark: str) -> str:
    """The pattern of a whole number with `mark` between its thousands."""
    return rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+"
