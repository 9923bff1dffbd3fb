"""Numbers and lists as they are written in a sentence."""

import re
from collections.abc import Iterable

import numpy as np


def number(value: float, digits: int = 3) -> str:
    """A few significant digits, with no exponent for everyday sizes."""
    return f"{float(f'{value:.{digits}g}'):,g}"


def amount(value: float, unit: str, digits: int = 3) -> str:
    """A number with its unit, which may be empty.

    >>> amount(1234.5, "cm/s"), amount(4.9, "frame"), amount(2, "")
    ('1,230 cm/s', '4.9 frames', '2')
    """
    written = number(value, digits)
    return f"{written} {unit}{'s' if unit == 'frame' and written != '1' else ''}".strip()


def counted(count: int, what: str) -> str:
    """A count before a phrase whose first plural is the thing counted.

    >>> counted(1, "rows in no track"), counted(2000, "rows")
    ('1 row in no track', '2,000 rows')
    """
    one = re.sub(r"(?:(?<=x)es|s)\b", "", what, count=1)
    return f"{count:,} {one if count == 1 else what}"


def p_words(p_value: float) -> str:
    """A p-value as journals print it, with the digits that show its side of 0.01 or 0.05."""
    digits = 4 if f"{p_value:.2g}" in ("0.01", "0.05") else 2
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.{digits}g}"


def joined(items: Iterable[object], word: str = "and") -> str:
    """The items as "a and b", or "a, b, and c"."""
    *first, last = [*map(str, items)] or [""]
    return f"{', '.join(first)}{',' if len(first) > 1 else ''} {word} {last}" if first else last


def clear_spans(x: np.ndarray, sign: np.ndarray) -> list[tuple[bool, str]]:
    """Each range of `x` over which `sign` keeps to one side of zero, after whether that is above.

    >>> clear_spans(np.arange(6), np.array([-1, -1, 0, 1, 1, 1]))
    [(False, '0 to 1'), (True, '3 to 5')]
    """
    runs = np.split(np.arange(len(sign)), np.flatnonzero(np.diff(sign)) + 1)
    return [
        (bool(sign[run[0]] > 0), f"{number(x[run[0]])} to {number(x[run[-1]])}")
        for run in runs
        if sign[run[0]] and len(run) > 1
    ]
