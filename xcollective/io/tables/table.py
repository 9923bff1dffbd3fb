"""A table's cells, read column by column with every fault noted by its line."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from xcollective.io.options import Options
from xcollective.io.rows import natural_order
from xcollective.io.tables import dates
from xcollective.io.tables.numbers import MISSING, looks_numeric, parse_numbers
from xcollective.messages import warn
from xcollective.numerics.arrays import Bools, Floats
from xcollective.words import counted

_SHOWN = 5
_PLACEHOLDERS = (-9999, -999, 9999, -99999)


@dataclass
class CellTable:
    """The rows below a header. Columns go by position, and the index holds line numbers.

    Reading a column notes its faults; `readable` then reports them all at once.
    """

    source: str
    names: Sequence[str]
    cells: pd.DataFrame
    options: Options
    decimal: str | None = None
    #: What the index counts: "line" or "row".
    counts: str = "line"
    #: The lines that hold nothing but delimiters.
    empty: Collection[int] = ()
    faults: dict[int, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.cells.empty:
            raise ValueError("There are no rows of data: the table is empty.")

    def numbers(self, column: int) -> Floats:
        """A column as floats, NaN where it is missing."""
        values, bad = parse_numbers(self.cells[column], self.decimal, self.options)
        self.flag(bad, column, "is not a number")
        # Frames, times and labels start at 0, so that mark can only be meant for positions.
        marks = [mark for mark in self._numeric_marks if mark != 0]
        return np.where(np.isin(values, marks), np.nan, values) if marks else values

    @property
    def _numeric_marks(self) -> list[float]:
        return [float(mark) for mark in self.options.missing_values if not isinstance(mark, str)]

    def positions(self, column: int) -> Floats:
        """A column of coordinates, with a warning if a placeholder seems to stand in it."""
        values = self.numbers(column)
        if 0 in self._numeric_marks:
            values = np.where(values == 0, np.nan, values)
        for extreme in (np.fmin.reduce(values, initial=0), np.fmax.reduce(values, initial=0)):
            if extreme in _PLACEHOLDERS:
                self.options.record.doubt(
                    f"{self.source}: the column {self.names[column]!r} holds {extreme:.0f}. If "
                    f"that stands for 'not seen', say so with missing={extreme:.0f}."
                )
        return values

    def frames(self, column: int) -> np.ndarray:
        """A column of frame numbers."""
        if (dtype := self.cells[column].dtype) == np.int64:
            return self.cells[column].to_numpy(dtype)
        values = self.numbers(column)
        whole = np.rint(values)
        fraction = np.isinf(values) | ~np.isclose(values, whole, rtol=0, atol=1e-6, equal_nan=True)
        self.flag(fraction, column, "is not a whole number (for times, use columns={'time': ...})")
        return whole

    def times(self, column: int, day: int | None = None) -> tuple[np.ndarray, str]:
        """A column of numbers, durations or dates, and "s" if that fixes its unit.

        `day` is a column of dates that completes times of day.
        """
        cells = self.cells[column]
        if cells.dtype.kind == "M":
            return pd.to_datetime(cells, utc=True).dt.tz_localize(None).to_numpy("M8[ns]"), "s"
        if cells.dtype.kind == "m":
            return cells.dt.total_seconds().to_numpy(), "s"
        sample = _text(cells.dropna().head(100))
        if cells.dtype.kind in "fiu" or not sample.str.contains(r":|\d[-/. ]\w+[-/., ]+\d").any():
            values = self.numbers(column)
            self.flag(np.isinf(values), column, "is not a time")
            self._warn_of_serial_days(values, column)
            return values, ""
        text, fault = _text(cells), "is not a time"
        if not dates.is_duration(text):
            values = dates.parse_dates(text, self.options.dayfirst)
        elif day is None:
            values = dates.parse_durations(text)
        else:
            days = _text(self.cells[day]).str.replace(r"[ T]00:00:00$", "", regex=True)
            stamps = (days + " " + text).mask(text == "", "")
            values = dates.parse_dates(stamps, self.options.dayfirst)
            fault = f"is not a time, or {self.names[day]!r} beside it is not a date"
        self.flag(pd.isna(values) & (text != "").to_numpy(), column, fault)
        return values, "s"

    def labels(self, column: int) -> pd.Categorical:
        """A column of names in their natural order; whole numbers if all of them are."""
        cells = self.cells[column].astype("category").array
        if cells.categories.dtype == np.int64 and not self.options.missing_values:
            return cells.reorder_categories(cells.categories.sort_values(), ordered=False)
        text = _text(pd.Series(cells.categories)).str.normalize("NFC")
        text = text.mask(
            text.isin([*MISSING, *(str(m) for m in self.options.missing_values if m != 0)])
        )
        names = text.dropna().unique().tolist()
        whole = [re.fullmatch(r"(0|[-+]?[1-9]\d{0,17})([.,]0+)?", name) for name in names]
        if all(whole):
            numbers = {match[0]: int(match[1]) for match in whole if match}
            labels = [numbers.get(name) for name in text.tolist()]
            order = pd.Index(sorted(set(numbers.values())), dtype=np.int64)
        else:
            labels, order = text.tolist(), pd.Index(sorted(names, key=natural_order))
            self._warn_of_lookalikes(order, column)
            self._warn_of_totals(order, column)
        codes = order.get_indexer(pd.Index(labels, dtype=object))
        return pd.Categorical.from_codes(np.append(codes, -1), order)[cells.codes]

    def flag(self, rows: Bools, column: int, fault: str) -> None:
        """Note that the cell of `column` in each of these rows has this fault."""
        for line, cell in self.cells[column][np.asarray(rows)].items():
            shown = "" if pd.isna(cell) or cell == "" else f"{str(cell)[:40]!r} in "
            self.faults.setdefault(line, f"{shown}column {self.names[column]!r} {fault}")

    def readable(self, lenient: bool = False) -> Bools:
        """Which rows have no fault; raise or warn of the others, as ``unreadable`` says.

        By default they raise, unless the format is `lenient` and they are a minority.
        """
        if not self.faults:
            return np.ones(len(self.cells), dtype=bool)
        lines = sorted(self.faults)
        listed = "".join(f"\n  {self.counts} {n}: {self.faults[n]}" for n in lines[:_SHOWN])
        listed += f"\n  and {len(lines) - _SHOWN:,} more" if len(lines) > _SHOWN else ""
        count = counted(len(lines), "rows")
        if len(lines) == len(self.cells):
            raise ValueError(f"No row can be read:{listed}\nCheck columns= and delimiter=.")
        default = "drop" if lenient and len(lines) < len(self.cells) / 2 else "raise"
        if (self.options.unreadable or default) == "raise":
            raise ValueError(
                f"{count} cannot be read:{listed}\nMend the table, name your mark for 'not "
                "seen' with missing=, or leave such rows out with unreadable='drop'."
            )
        self.options.record.leave_out(len(lines), "rows that cannot be read")
        warn(f"{self.source}: left out {count} that cannot be read:{listed}")
        return ~self.cells.index.isin(lines)

    def _warn_of_serial_days(self, time: Floats, column: int) -> None:
        dated = re.search("stamp|date", self.names[column], re.IGNORECASE)
        if dated and not self.options.time_unit and ((time > 30_000) & (time < 60_000)).all():
            self.options.record.doubt(
                f"{self.source}: {self.names[column]!r} holds numbers such as {time[0]}, as a "
                "spreadsheet counts days. Say time_unit='d' if they are days, or else their unit."
            )

    def _warn_of_totals(self, names: pd.Index, column: int) -> None:
        for name in names[names.str.fullmatch(r"(?i)(grand )?total|sum|mean|average")]:
            self.options.record.doubt(
                f"{self.source}: {name!r} in column {self.names[column]!r} was read as a label. "
                "If its row sums up the others, delete it."
            )

    def _warn_of_lookalikes(self, names: pd.Index, column: int) -> None:
        if len(alike := names[names.map(_bare).duplicated(keep=False)]):
            self.options.record.doubt(
                f"{self.source}: the labels {alike[:4].tolist()} in column {self.names[column]!r} "
                "differ only in letter case, width or trailing punctuation. They are kept apart; "
                "respell them if they are one."
            )


class Sheet(ABC):
    """A table whose header has yet to be found."""

    #: The cells of the first lines, trimmed.
    head: list[list[str]]

    @cached_property
    def worded(self) -> list[int]:
        """The lines of `head` that are not mostly numbers, among which each format looks."""
        rows = enumerate(self.head)
        return [n for n, row in rows if sum(map(looks_numeric, row)) <= len(row) / 2]

    @abstractmethod
    def written(self, start: int) -> list[list[str]]:
        """The rows from ``head[start]`` on, with every cell as its text."""

    @abstractmethod
    def table(self, names: Sequence[str], start: int, labels: Collection[int] = ()) -> CellTable:
        """The rows from ``head[start]`` on; the columns `labels` are kept as they are written."""


def _bare(label: str) -> str:
    """A label without case, wide letters, and punctuation at its end."""
    folded = unicodedata.normalize("NFKC", label).casefold()
    return folded.rstrip(" .,;:!?_。、") or folded


def _text(cells: pd.Series) -> pd.Series:
    return cells.astype(object).where(cells.notna(), "").astype(str).str.strip()
