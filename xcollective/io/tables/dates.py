"""Dates and times of day as people write them."""

import re
from datetime import datetime

import numpy as np
import pandas as pd

_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?"
_STAMP = (
    rf"^(?P<day>.*?)(?:[\sT,_]+(?P<clock>{_CLOCK})\s*(?P<half>[AaPp]\.?[Mm]\.?)?"
    r"\s*(?:Z|UTC|GMT)?(?P<zone>[-+]\d\d:?\d\d|[-+]\d\d)?)?$"
)
_DURATION = (
    r"^(?:(?P<d>\d+) days?,? )?(?P<h>\d+):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d))?(?P<part>[.,]\d+)?"
    r"\s*(?P<half>[AaPp][Mm])?$"
)
#: Hours ahead of UTC, of the zones whose letters have one meaning.
_ZONES = {"GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "SAST": 2} | {
    "EAT": 3, "JST": 9, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}  # fmt: skip
_YEAR_LAST = re.compile(r"(\d{1,2})([-/. ])\s*(\d{1,2})\2\s*(\d{4}|\d\d)")


def is_duration(text: pd.Series) -> bool:
    """Whether most of the first cells are times with no date."""
    return bool(text[text != ""].head(100).str.match(_DURATION).mean() > 0.5)


def parse_durations(text: pd.Series) -> np.ndarray:
    """Seconds from "1:02:03.5", "02:03.5" or "1:02 PM"; NaN where unreadable."""
    parts = text.str.extract(_DURATION)
    day, first, second, third, part = (
        parts[name].str.replace(",", ".").astype(float) for name in ("d", "h", "m", "s", "part")
    )
    if third.isna().all() and part.isna().all() and parts["half"].isna().all():
        raise ValueError(
            f"The time {text.iloc[0]!r} may be hours and minutes, or minutes and seconds. Write "
            "it as h:mm:ss, or name another column with columns={'time': ...}."
        )
    whole = 3600 * _hours(first, parts["half"]) + 60 * second + third.fillna(0)
    whole = whole.mask(third.isna() & part.notna(), 60 * first + second)
    seconds = (86400 * day.fillna(0) + whole + part.fillna(0)).to_numpy()
    known = np.sort(seconds[np.isfinite(seconds)])
    if known[-1] < 86400 and np.diff(known, prepend=known[0]).max() > 20 * 3600:
        raise ValueError("The times of day seem to pass midnight. Add a column 'date'.")
    return seconds


def parse_dates(text: pd.Series, dayfirst: bool | None) -> np.ndarray:
    """Dates with their times, in UTC where they name a zone; NaT where unreadable."""
    if not text[text != ""].str.fullmatch(r"\d{4}-\d\d-\d\d([ T][\d:.+Z-]+)?").all():
        text = _as_iso(text, dayfirst)
    stamps = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True).dt.tz_localize(None)
    return stamps.where(stamps.between("1700", "2250")).to_numpy(dtype="M8[ns]")


def _as_iso(text: pd.Series, dayfirst: bool | None) -> pd.Series:
    parts = _with_offsets(text).str.extract(_STAMP)
    days = parts["day"].dropna().unique()
    if dayfirst is None:
        dayfirst = _is_day_first(days)
    day = parts["day"].map({written: _iso_day(written, dayfirst) for written in days}).fillna("?")
    clock = parts["clock"].fillna("0:00").str.replace(",", ".").str.partition(":")
    hour = _hours(clock[0].astype(int), parts["half"]).astype(str).str.zfill(2)
    return day + "T" + hour + ":" + clock[2] + parts["zone"].fillna("")


def _with_offsets(text: pd.Series) -> pd.Series:
    """The stamps, with each zone's letters written as its offset from UTC."""

    def offset(match: re.Match[str]) -> str:
        if match[2] not in _ZONES:
            raise ValueError(
                f"The time zone {match[2]!r} is not known, or has several meanings. Write its "
                "offset from UTC in its place, as in +02:00."
            )
        return f"{match[1]}{_ZONES[match[2]]:+03d}:00"

    return text.str.replace(r"(:\d\d(?:[.,]\d+)?(?: ?[AP]M)?) ?([A-Z]{2,4}T)$", offset, regex=True)


def _hours(hour: pd.Series, half: pd.Series) -> pd.Series:
    """Hours of a 24-hour clock, where `half` may say AM or PM."""
    return hour.where(half.isna(), hour % 12 + 12 * half.fillna("").str.match("[Pp]"))


def _is_day_first(days: np.ndarray) -> bool:
    matches = [match for day in days if (match := _YEAR_LAST.fullmatch(day))]
    month_first = any(int(match[3]) > 12 for match in matches)
    day_first = any(int(m[1]) > 12 or (m[2] == "." and not month_first) for m in matches)
    unsure = [match[0] for match in matches if int(match[1]) != int(match[3])]
    if unsure and day_first == month_first:
        raise ValueError(
            f"The date {unsure[0]!r} may begin with the day or with the month. Say which with "
            "dayfirst=True or dayfirst=False."
        )
    return day_first


def _iso_day(day: str, dayfirst: bool) -> str:
    from dateutil import parser

    if match := _YEAR_LAST.fullmatch(day):
        number, month = (match[1], match[3]) if dayfirst else (match[3], match[1])
        year = match[4] if len(match[4]) == 4 else f"{19 if match[4] > '68' else 20}{match[4]}"
        return f"{year}-{month:0>2}-{number:0>2}"
    if re.fullmatch(r"\d{5}([.,]0*)?", day):  # A spreadsheet's count of days.
        return str(np.datetime64("1899-12-30") + np.timedelta64(int(day[:5]), "D"))
    try:
        # The parser fills in what is not written, so two defaults expose a partial date.
        readings = {parser.parse(day, default=datetime(2000 + n, n, n)).date() for n in (1, 2)}
    except (ValueError, OverflowError):
        return "?"
    return readings.pop().isoformat() if len(readings) == 1 and ":" not in day else "?"
