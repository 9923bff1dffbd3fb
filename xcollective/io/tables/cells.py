"""Tables that come already split into cells: DataFrames, Parquet and Excel."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from xcollective.io.limits import require
from xcollective.io.options import Options
from xcollective.io.tables.numbers import decimal_mark, looks_numeric
from xcollective.io.tables.table import CellTable, Sheet
from xcollective.io.tables.text import HEAD_LINES


class CellSheet(Sheet):
    """A DataFrame as a `Sheet`: `header` holds the rows that stand above its cells."""

    def __init__(
        self, source: str, header: list[list[str]], cells: pd.DataFrame, options: Options
    ) -> None:
        self._source, self._above, self._options = source, len(header), options
        self._cells = cells.set_axis(range(cells.shape[1]), axis=1)
        first = cells.head(HEAD_LINES).to_numpy(dtype=object)
        self.head = header + _as_text(first)
        self._texts = [cell.strip() for cell in first.flat if isinstance(cell, str)]

    def table(self, names: Sequence[str], start: int, labels: Collection[int] = ()) -> CellTable:
        """The rows from ``head[start]`` on."""
        cells = self._cells.iloc[max(0, start - self._above) :, : len(names)].infer_objects()
        for number in cells.select_dtypes("category"):
            cells[number] = cells[number].cat.remove_unused_categories()
        empty = cells.index[cells.isna().all(axis=1)]
        decimal = self._options.decimal or decimal_mark(self._texts)
        return CellTable(self._source, names, cells, self._options, decimal, "row", empty)

    def written(self, start: int) -> list[list[str]]:
        """The rows from ``head[start]`` on, with every cell as its text."""
        return _as_text(self._cells.iloc[max(0, start - self._above) :].to_numpy(dtype=object))


def _as_text(cells: Any) -> list[list[str]]:
    return [["" if _is_null(cell) else str(cell).strip() for cell in row] for row in cells]


def dataframe_sheet(source: str, frame: pd.DataFrame, options: Options) -> CellSheet:
    """A DataFrame with its named index as columns; rows go by a rising index, or from 0."""
    if isinstance(frame.columns, pd.MultiIndex):
        frame = frame.set_axis(["_".join(map(str, name)).strip("_") for name in frame], axis=1)
    if frame.index.name is None and frame.index.dtype.kind in "mM":
        frame = frame.rename_axis("time")
    if named := [name for name in frame.index.names if name is not None and name not in frame]:
        frame = frame.reset_index(named)
    if "dim" in frame and "position" in frame:
        frame = _unstacked(frame)
    header = [str(name).strip() for name in frame.columns]
    index = frame.index
    if not (index.dtype.kind == "i" and index.is_monotonic_increasing and index.is_unique):
        frame = frame.reset_index(drop=True)
    return CellSheet(source, [header], frame, options)


def parquet_sheet(path: Path, options: Options) -> CellSheet:
    """The table in a Parquet file."""
    require("pyarrow", "Parquet")
    try:
        frame = pd.read_parquet(path)
    except ValueError as error:
        raise EOFError(error) from error
    return dataframe_sheet(path.name, frame, options)


def worksheets(path: Path, options: Options, verbatim: bool = False) -> dict[str, CellSheet]:
    """Every sheet of a workbook, by its name. If `verbatim`, words such as NA stay words."""
    require("xlrd" if path.suffix.lower() == ".xls" else "openpyxl", "Excel workbooks")
    book = pd.read_excel(
        path, sheet_name=None, header=None, dtype=object, keep_default_na=not verbatim
    )
    return {
        name: CellSheet(path.name, [], cells.set_axis(cells.index + 1), options)
        for name, cells in book.items()
    }


def excel_sheet(sheets: Mapping[str, Sheet], options: Options) -> Sheet:
    """The worksheet that the user names, or else the only one with a table of numbers."""
    if options.sheet is None:
        names = [name for name, sheet in sheets.items() if _has_data(sheet)] or list(sheets)[:1]
    else:
        names = [name for name in sheets if name == options.sheet]
    if len(names) != 1:
        raise ValueError(f"The workbook has the sheets {list(sheets)}. Choose one with sheet=.")
    return sheets[names[0]]


def _has_data(sheet: Sheet) -> bool:
    return sum(sum(map(looks_numeric, row)) > 1 for row in sheet.head) > 1


def _is_null(cell: object) -> bool:
    return pd.isna(cell) is True


def _unstacked(frame: pd.DataFrame) -> pd.DataFrame:
    """Give each axis a column, in the table that ``Dataset.to_dataframe`` returns."""
    keys = [name for name in ("replicate", "time", "agent") if name in frame]
    position = frame.pivot(index=keys, columns="dim", values="position")
    position.columns = pd.Index(["x", "y", "z"][: position.shape[1]])
    others = frame.drop(columns=["dim", "position"]).drop_duplicates(keys).set_index(keys)
    return position.join(others).reset_index()
