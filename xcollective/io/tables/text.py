"""Delimited text: found out from its first lines, then read by pandas in one go."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress, islice
from pathlib import Path
from typing import IO, TypeVar

import numpy as np
import pandas as pd

from xcollective.io.options import Options
from xcollective.io.tables import decoding
from xcollective.io.tables.numbers import MISSING, decimal_mark, looks_numeric
from xcollective.io.tables.table import CellTable, Sheet
from xcollective.messages import warn

#: The header must stand within this many lines, and this many characters, of the top.
HEAD_LINES, _HEAD_CHARACTERS = 300, 2_000_000
#: In order of preference; a space stands for any run of spaces and tabs.
_DELIMITERS = "\t;|, "

Result = TypeVar("Result")


@dataclass
class _Survey:
    """The lines of a table's body that are not rows of data, by their numbers."""

    #: The fewest cells that a row may have, and the number of columns that have a name.
    least: int
    named: int
    blank: list[int] = field(default_factory=list)
    empty: list[int] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)

    def is_data(self, number: int, row: list[str]) -> bool:
        """Whether a line is a whole row; if not, note what it is."""
        if not "".join(row).strip():
            (self.blank if len(row) < 2 else self.empty).append(number)
        elif len(row) >= self.least and not "".join(row[self.named :]).strip():
            return True
        elif row[0].startswith(("#", "\x1a")):  # A comment, or DOS's end of file.
            self.blank.append(number)
        else:
            cause = "; the line may be truncated" if len(row) < self.least else ""
            self.faults[number] = f"expected {self.named} values, found {len(row)}{cause}"
        return False


class TextSheet(Sheet):
    """A text file as a `Sheet`."""

    def __init__(self, path: Path, options: Options) -> None:
        self._path, self._options = path, options
        self._encoding, self._legacy = _checked_encoding(path, options.encoding), False
        lines = self._decoded(self._first_lines)
        if not any(line.strip() for line in lines):
            raise ValueError("The file is empty.")
        if any("\0" in line for line in lines[:5]):
            raise ValueError(
                "The file holds NUL bytes: it is damaged, or in a format that is not known."
            )
        if options.delimiter is not None and len(options.delimiter) != 1:
            raise ValueError("delimiter= takes one character; ' ' stands for spaces and tabs.")
        self._delimiter = options.delimiter or _delimiter(lines)
        self._padded = any(f"{self._delimiter} " in line for line in lines)
        self.head = [_split(line, self._delimiter) for line in lines]

    def table(self, names: Sequence[str], start: int, labels: Collection[int] = ()) -> CellTable:
        """The rows from ``head[start]`` on; the columns `labels` are kept as they are written."""
        sample = [row for row in self.head[start:] if any(map(looks_numeric, row))]
        usual = Counter(map(len, sample)).most_common(1)[0][0] if sample else len(names)
        if usual < len(names) and self._delimiter == " ":
            raise ValueError(
                f"The header has {len(names)} names but the rows have {usual} values, and spaces "
                "do not show which belong together. Take the spaces out of the names."
            )
        decimal = self._options.decimal or self._decimal(sample, labels)
        dtypes = _dtypes(sample, len(names), labels)
        read = partial(self._cells, start, usual, len(names), dtypes, decimal)
        cells, survey = self._decoded(read)
        if respelled := [n for n in labels if _is_respelled(cells[n])]:
            dtypes.update(dict.fromkeys(respelled, "object"))
            cells, survey = read()
        if self._legacy:
            warn(
                f"{self._path.name} is not UTF-8, so it was read as Western European (cp1252). "
                "If names or units look wrong, name the code page with encoding=."
            )
        table = CellTable(self._path.name, names, cells, self._options, decimal)
        return replace(table, empty=survey.empty, faults=survey.faults)

    def written(self, start: int) -> list[list[str]]:
        """The rows from ``head[start]`` on, with every cell as its text."""

        def read() -> list[list[str]]:
            with self._below(start) as file:
                return [[cell.strip() for cell in row] for row in _records(file, self._delimiter)]

        return self._decoded(read)

    def _cells(
        self, start: int, usual: int, named: int, dtypes: dict[int, str], decimal: str | None
    ) -> tuple[pd.DataFrame, _Survey]:
        """Parse the body as it is, and again after mending if any line is irregular."""
        survey, width = _Survey(min(usual, named), named), max(usual, named)
        with self._below(start) as file:
            cells = self._parse(file, width, dtypes, decimal)
        if cells is None or not self._is_regular(cells, start, survey):
            survey = _Survey(survey.least, named)
            cells = self._parse(self._mended(start, survey), width, dtypes, decimal)
        if cells is None:
            raise ValueError("The rows cannot be split into cells. Check their quotes.")
        cells.index += start + 1
        if survey.blank:  # Dropping even nothing would copy the table.
            cells = cells.drop(index=survey.blank, errors="ignore")
        return cells.iloc[:, :named], survey

    def _parse(
        self, file: IO[str], width: int, dtypes: dict[int, str], decimal: str | None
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
                    dtype=dtypes,
                    keep_default_na=False,
                    na_values=MISSING,
                    decimal="," if decimal == "," and self._delimiter != "," else ".",
                    skipinitialspace=self._padded,  # It halves the speed.
                    skip_blank_lines=False,
                )
            except (pd.errors.ParserError, pd.errors.ParserWarning):
                return None

    def _is_regular(self, cells: pd.DataFrame, start: int, survey: _Survey) -> bool:
        """Whether `cells` can stand. pandas pads short rows in silence, so those are reread."""
        if cells.iloc[:, survey.named :].notna().any(axis=None):
            return False
        suspect = cells[survey.least - 1].isna().to_numpy()
        if suspect.any() and self._delimiters(start) == (cells.shape[1] - 1) * len(cells):
            suspect = suspect & cells[0].isna().to_numpy()  # None is short; some may be empty.
        if not suspect.any():
            return True
        with self._below(start) as file:
            rows = _records(compress(file, suspect.tolist()), self._delimiter)
            for number, row in zip(np.flatnonzero(suspect) + start + 1, rows, strict=False):
                survey.is_data(int(number), row)
        skipped = cells.iloc[[number - start - 1 for number in survey.blank + survey.empty]]
        return not survey.faults and bool(skipped.isna().all(axis=None))

    def _delimiters(self, start: int) -> int | None:
        """How many delimiters the body holds; None for spaces, which come in runs."""
        if self._delimiter == " " or not self._delimiter.isascii():
            return None
        with self._below(start) as file:
            blocks = (
                np.frombuffer(text.encode(), "u1") for text in iter(lambda: file.read(2**18), "")
            )
            return sum(int(np.count_nonzero(block == ord(self._delimiter))) for block in blocks)

    def _mended(self, start: int, survey: _Survey) -> IO[str]:
        """The body, with every line that is not a whole row left blank."""
        text = io.StringIO()
        writer = csv.writer(text, delimiter=self._delimiter, lineterminator="\n")
        with self._below(start) as file:
            for number, row in enumerate(_records(file, self._delimiter), start + 1):
                writer.writerow(row[: survey.named] if survey.is_data(number, row) else [])
        text.seek(0)
        return text

    def _decimal(self, sample: list[list[str]], labels: Collection[int]) -> str | None:
        cells = [cell for row in sample for n, cell in enumerate(row) if n not in labels]
        numbers = list(filter(looks_numeric, cells[:20_000]))
        commas = [cell for cell in numbers if "," in cell]
        # Semicolons are what spreadsheets write where the comma marks decimals.
        if self._delimiter == ";" and commas and decimal_mark(commas) != ".":
            return ","
        return decimal_mark(numbers)

    def _first_lines(self) -> list[str]:
        with decoding.open_text(self._path, self._encoding, self._legacy) as file:
            text = file.read(_HEAD_CHARACTERS)
        lines = text.lstrip("\ufeff").split("\n")
        return (lines if len(text) < _HEAD_CHARACTERS else lines[:-1] or lines)[:HEAD_LINES]

    @contextmanager
    def _below(self, start: int) -> Iterator[IO[str]]:
        with decoding.open_text(self._path, self._encoding, self._legacy) as file:
            list(islice(iter(file.readline, ""), start))
            yield file

    def _decoded(self, read: Callable[[], Result]) -> Result:
        """Call `read`, and again with the legacy code page if the file is not UTF-8."""
        try:
            return read()
        except UnicodeError as error:
            if self._options.encoding or not self._encoding.startswith("utf-8"):
                raise ValueError(
                    f"The file is not text in the encoding {self._encoding}: it is truncated, "
                    "binary, or in another encoding. Name that with encoding=, such as 'cp1250'."
                ) from error
        self._legacy = True
        return read()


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


def _dtypes(sample: list[list[str]], width: int, labels: Collection[int]) -> dict[int, str]:
    """The quickest way to read each column that keeps labels such as 007 as they are."""
    dtypes = {}
    for number in range(width):
        cells = {row[number] for row in sample if row[number:]} - {*MISSING, "inf"}
        words = not all(map(looks_numeric, cells))
        if words and (number in labels or len(cells) < len(sample) / 10):
            dtypes[number] = "category"
        elif number in labels and any(re.match(r"0\d", cell) for cell in cells):
            dtypes[number] = "object"
    return dtypes


def _is_respelled(labels: pd.Series) -> bool:
    """Whether pandas took labels such as 1.1 and 1.10 for numbers, which would merge them."""
    return labels.dtype.kind == "f" and bool(((labels % 1 > 0) | (labels.abs() > 2**53)).any())


def _records(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _split(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(_records([line], delimiter), [])]
