"""Delimited text: found out from its first lines, then read by pandas in one go."""

import codecs
import csv
import io
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import compress, islice
from pathlib import Path
from typing import IO, TypeVar

import numpy as np
import pandas as pd

from xcollective.io.options import Options
from xcollective.io.tables import decoding
from xcollective.io.tables.numbers import MISSING, decimal_mark, looks_numeric
from xcollective.io.tables.table import Table
from xcollective.messages import warn

#: The header must stand within this many lines, and this many characters, of the top.
HEAD_LINES, _HEAD_CHARACTERS = 300, 2_000_000
#: In order of preference; a space stands for any run of spaces and tabs.
_DELIMITERS = "\t;|, "

Result = TypeVar("Result")


class TextSheet:
    """A text file as a `Sheet`."""

    def __init__(self, path: Path, options: Options) -> None:
        self._path, self._options = path, options
        self._encoding = _checked_encoding(path, options.encoding)
        lines = self._decoded(self._first_lines)
        if not any(line.strip() for line in lines):
            raise ValueError("The file is empty.")
        if any("\0" in line for line in lines[:5]):
            raise ValueError("The file is not text, nor in a binary format that can be read.")
        if options.delimiter is not None and len(options.delimiter) != 1:
            raise ValueError("delimiter= takes one character; ' ' stands for spaces and tabs.")
        self._delimiter = options.delimiter or _delimiter(lines)
        self.head = [_split(line, self._delimiter) for line in lines]

    def table(self, names: Sequence[str], start: int, labels: Collection[int] = ()) -> Table:
        """The rows from ``head[start]`` on; the columns `labels` are kept as they are written."""
        return self._decoded(lambda: self._read(names, start, labels))

    def _read(self, names: Sequence[str], start: int, labels: Collection[int]) -> Table:
        sample = [row for row in self.head[start:] if any(map(looks_numeric, row))]
        usual = Counter(map(len, sample)).most_common(1)[0][0] if sample else len(names)
        if usual < len(names) and self._delimiter == " ":
            raise ValueError(
                f"The header has {len(names)} names but the rows have {usual} values, and spaces "
                "do not show which belong together. Take the spaces out of the names."
            )
        table = Table(self._path.name, names, pd.DataFrame(), self._options)
        table.decimal = self._options.decimal or self._decimal(sample, labels)
        least, width = min(usual, len(names)), max(usual, len(names))
        with self._below(start) as file:
            cells = self._parse(file, width, labels, table.decimal)
        # pandas pads short rows in silence, so rows that end early are looked at again.
        if cells is None or not self._is_regular(table, cells, start, least):
            with self._below(start) as file:
                mended = self._mended(table, file.readlines(), start, least, width)
            cells = self._parse(io.StringIO(mended), width, labels, table.decimal)
            if cells is None:
                raise ValueError("The rows cannot be split into cells. Check their quotes.")
        cells.index += start + 1
        table.cells = cells.iloc[:, : len(names)].drop(index=self._blank, errors="ignore")
        return table

    def _parse(
        self, file: IO[str], width: int, labels: Collection[int], decimal: str | None
    ) -> pd.DataFrame | None:
        """One row for each line, blank ones included; None if some line is too long."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            warnings.simplefilter("error", pd.errors.ParserWarning)
            try:
                return pd.read_csv(
                    file,
                    sep=r"\s+" if self._delimiter == " " else self._delimiter,
                    names=range(width),
                    index_col=False,
                    dtype=dict.fromkeys(labels, "category"),
                    keep_default_na=False,
                    na_values=MISSING,
                    decimal="," if decimal == "," and self._delimiter != "," else ".",
                    skipinitialspace=True,
                    skip_blank_lines=False,
                )
            except (pd.errors.ParserError, pd.errors.ParserWarning):
                return None

    def _is_regular(self, table: Table, cells: pd.DataFrame, start: int, least: int) -> bool:
        """Whether every line is whole, blank or empty; the last two kinds are noted."""
        self._blank, table.empty = [], []
        if cells.iloc[:, len(table.names) :].notna().any(axis=None):
            return False
        if not (suspect := cells[least - 1].isna().to_numpy()).any():
            return True
        with self._below(start) as file:
            lines = list(compress(file, suspect.tolist()))
        numbers = (np.flatnonzero(suspect) + start + 1).tolist()
        for number, row in zip(numbers, _records(lines, self._delimiter), strict=False):
            if len(row) >= least and row[0]:
                continue
            if not "".join(row).strip():
                (self._blank if len(row) < 2 else table.empty).append(number)
            elif len(row) < least:
                return False
        return True

    def _mended(self, table: Table, lines: list[str], start: int, least: int, width: int) -> str:
        """The text with comments and ragged rows blanked, and the latter noted as faults."""
        self._blank, table.empty = [], []
        text = io.StringIO()
        writer = csv.writer(text, delimiter=self._delimiter, lineterminator="\n")
        for number, record in enumerate(_records(lines, self._delimiter), start + 1):
            row = [cell.strip() for cell in record]
            whole = len(row) >= least and not any(row[len(table.names) :])
            if not any(row):
                (self._blank if len(row) < 2 else table.empty).append(number)
            elif not whole and row[0].startswith(("#", "\x1a")):
                self._blank.append(number)
            elif not whole:
                cut = len(row) < least and number == start + len(lines)
                table.faults[number] = (
                    f"{len(row)} values stand where {len(table.names)} belong"
                    + ("; the file seems truncated" if cut else "")
                )
            writer.writerow(row[:width] if whole and any(row) else [])
        return text.getvalue()

    def _decimal(self, sample: list[list[str]], labels: Collection[int]) -> str | None:
        cells = [cell for row in sample for n, cell in enumerate(row) if n not in labels]
        mark = decimal_mark(cells[:20_000])
        # Semicolons are what spreadsheets write where the comma marks decimals.
        if (
            mark is None
            and self._delimiter == ";"
            and any("," in c for c in filter(looks_numeric, cells))
        ):
            return ","
        return mark

    def _first_lines(self) -> list[str]:
        with decoding.open_text(self._path, self._encoding) as file:
            text = file.read(_HEAD_CHARACTERS)
        lines = text.lstrip("\ufeff").split("\n")
        return (lines if len(text) < _HEAD_CHARACTERS else lines[:-1] or lines)[:HEAD_LINES]

    @contextmanager
    def _below(self, start: int) -> Iterator[IO[str]]:
        with decoding.open_text(self._path, self._encoding) as file:
            list(islice(iter(file.readline, ""), start))
            yield file

    def _decoded(self, read: Callable[[], Result]) -> Result:
        """Call `read`, and again with the legacy code page if the file is not UTF-8."""
        try:
            return read()
        except UnicodeError as error:
            if self._options.encoding or self._encoding != "utf-8":
                raise ValueError(
                    f"The file is not text in the encoding {self._encoding}: it is truncated, "
                    "binary, or in another encoding. Name that with encoding=, such as 'cp1250'."
                ) from error
        self._encoding = decoding.LEGACY
        result = self._decoded(read)
        warn(
            f"{self._path.name} is not UTF-8, so it was read as Western European (cp1252). If "
            "names or units look wrong, name the code page with encoding=."
        )
        return result


def _checked_encoding(path: Path, encoding: str | None) -> str:
    if encoding is None:
        with decoding.open_bytes(path) as file:
            return decoding.unicode_encoding(file.read(400))
    try:
        return codecs.lookup(encoding).name
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not known. Try 'utf-8' or 'cp1250'.") from None


def _delimiter(lines: list[str]) -> str:
    """The most preferred delimiter that lays bare nearly as many numbers as the best."""
    sample = [line[:2000] for line in lines if line.strip() and not line.startswith("#")][-50:]
    numbers = {}
    for delimiter in _DELIMITERS:
        rows = [row for line in sample if len(row := _split(line, delimiter)) > 1]
        numbers[delimiter] = sum(looks_numeric(cell) for row in rows for cell in row)
    if not (best := max(numbers.values())):
        return max(_DELIMITERS[:-1], key="".join(lines).count)
    return next(delimiter for delimiter, count in numbers.items() if count > 0.6 * best)


def _records(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _split(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(_records([line], delimiter), [])]
