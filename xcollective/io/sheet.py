"""Small tables that people type, such as a list of recordings, with every label as written."""

from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from xcollective.io.options import Options
from xcollective.io.source import SourceFile
from xcollective.io.tables.cells import worksheets
from xcollective.io.tables.columns import key
from xcollective.io.tables.numbers import decimal_mark, parse_numbers
from xcollective.io.tables.table import CellTable, Sheet
from xcollective.io.tables.text import TextSheet
from xcollective.messages import warn


def typed_table(path: Path, keys: Collection[str], as_text: bool = False) -> pd.DataFrame:
    """The table below the widest row that names one of the `keys`, which may stay `as_text`."""

    def fit(header: tuple[Sheet, int]) -> tuple[bool, int]:
        row = header[0].head[header[1]]
        return any(key(cell) in keys for cell in row), len([*filter(None, row)])

    headers = [(sheet, number) for sheet in _sheets(path) for number in range(len(sheet.head))]
    if not headers:
        raise ValueError("The table is empty.")
    sheet, start = max(headers, key=fit)
    names, rows = sheet.head[start], []
    for line, row in enumerate(sheet.written(start + 1), start + 2):
        if not any(row) or row == names or (row[0].startswith("#") and not any(row[1:])):
            continue
        if any(row[len(names) :]):
            raise ValueError(
                f"Line {line} of {path.name} has more values than the header has names. Put a "
                "value that holds the delimiter in quotes."
            )
        rows.append([*row, *[""] * len(names)][: len(names)])
    cells = pd.DataFrame(rows, columns=range(len(names)), dtype=object)
    if cells.empty:
        return pd.DataFrame(columns=names)
    table = CellTable(path.name, names, cells, Options(), decimal_mark(cells.to_numpy().flat))
    kept = [n for n, name in enumerate(names) if name or (n and any(cells[n]))]
    columns = [
        cells[n].replace("", None) if as_text and key(names[n]) in keys else _typed(table, n)
        for n in kept
    ]
    return pd.concat(columns, axis=1, keys=[names[n] or f"Unnamed: {n}" for n in kept])


def _sheets(path: Path) -> Iterator[Sheet]:
    """Each way to read the file. Its header tells the delimiter, as it may hold no numbers."""
    source = SourceFile(path, Options())
    if source.container == "excel":
        yield from worksheets(path, source.options, verbatim=True).values()
    elif source.container == "text":
        yield from (TextSheet(path, Options(delimiter=mark)) for mark in "\t;,|")
    else:
        yield source.sheet


def _typed(table: CellTable, column: int) -> pd.Series:
    """Numbers, if every cell that is filled is one and no two labels would merge; else text."""
    text = table.cells[column].replace("", None)
    try:
        values = pd.Series(parse_numbers(text, table.decimal, table.options)[0])
    except ValueError:  # A comma that may mark thousands.
        values = pd.Series(np.nan, text.index)
    if values.count() < text.count():
        table.labels(column)  # It warns of labels that differ only in case.
        return text
    if values.nunique() < text.nunique():
        first, second = text.groupby(values).unique().loc[lambda own: own.map(len) > 1].iloc[0][:2]
        warn(
            f"{table.source}: {first!r} and {second!r} in column {table.names[column]!r} were kept "
            "apart, as labels. If they are one number, write them alike."
        )
        return text
    whole = text.notna().all() and text.str.fullmatch(r"[-+]?\d{1,15}").all()
    return values.astype(int) if whole else values
