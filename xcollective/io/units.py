"""Spellings of units, and the user's overrides of a file's own."""

import numpy as np
import xarray as xr

from xcollective.io.options import Options
from xcollective.numerics.arrays import Floats
from xcollective.tracks import schema
from xcollective.tracks.schema import unit_attrs

METRES = {"Å": 1e-10, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3}
SECONDS = {
    "fs": 1e-15,
    "ps": 1e-12,
    "ns": 1e-9,
    "µs": 1e-6,
    "ms": 1e-3,
    "centisec": 1e-2,
    "s": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "d": 86400.0,
}

_SPELLINGS = {
    "centisec": "cs centisecond",
    "px": "pix pixel",
    "Å": "angstrom ångström",
    "fs": "femtosecond",
    "ps": "picosecond",
    "ns": "nanosecond",
    "nm": "nanometer nanometre",
    "µm": "um micron micrometer micrometre",
    "mm": "millimeter millimetre",
    "cm": "centimeter centimetre",
    "m": "meter metre",
    "km": "kilometer kilometre",
    "frame": "",
    "µs": "us microsecond",
    "ms": "msec millisecond",
    "s": "sec second",
    "min": "minute",
    "h": "hr hour",
    "d": "day",
}
_SYMBOLS = {
    spelling: symbol
    for symbol, words in _SPELLINGS.items()
    for spelling in (symbol.casefold(), *words.split(), *(f"{w}s" for w in words.split()))
} | {"frames": "frame", "mins": "min"}


def symbol(unit: str) -> str:
    """The usual symbol of a unit; an unknown unit stays as it is written.

    >>> symbol("Seconds"), symbol("micron"), symbol("body lengths")
    ('s', 'µm', 'body lengths')
    """
    return _SYMBOLS.get(unit.strip().casefold(), unit.strip())


def factor(old: str, new: str) -> float | None:
    """How many of the unit `new` make one of `old`; None if that is not known."""
    if old == new or not old:
        return 1.0
    for sizes in (METRES, SECONDS):
        if old in sizes and new in sizes:
            return sizes[old] / sizes[new]
    return None


def overridden(ds: xr.Dataset, options: Options, per_new_time: bool = False) -> xr.Dataset:
    """`ds` with the frame rate, scale, units and box that the user gave.

    Derivatives follow a change of clock, unless they are `per_new_time` already.
    """
    old = schema.units(ds)
    stretch, length_unit = _lengths(symbol(old.length), options)
    if options.rate or options.time_unit:
        time, time_unit = _times(ds, symbol(old.time), options)
        slowing = schema.typical_step(time) / schema.typical_step(schema.times(ds))
        if len(time) == 1:  # There is no step to compare.
            slowing = _time_factor(symbol(old.time), options)
        ds = ds.assign_coords(time=("time", time, unit_attrs(time_unit)))
    else:
        slowing, time_unit = 1.0, old.time
    new = schema.Units(
        length_unit if options.scale or options.length_unit else old.length, time_unit
    )
    if (new, stretch, slowing) != (old, 1, 1):
        ds = _rescaled(ds, stretch, 1.0 if per_new_time else slowing, new)
    if (box := schema.box_sides(options.box, ds.sizes["dim"])) is not None:
        ds = ds.assign_attrs(box=box.tolist())
    return ds


def _rescaled(ds: xr.Dataset, stretch: float, slowing: float, units: schema.Units) -> xr.Dataset:
    for order, name in enumerate(schema.VARIABLES):
        if name in ds:
            gain = stretch / slowing**order
            scaled = ds[name].copy(deep=False) if gain == 1 else ds[name] * gain
            scaled.attrs = {key: value for key, value in ds[name].attrs.items() if key != "units"}
            ds = ds.assign({name: scaled.assign_attrs(unit_attrs(units.of(1, -order)))})
    if (box := schema.box_of(ds)) is not None:
        ds = ds.assign_attrs(box=(box * stretch).tolist())
    return ds


def _lengths(old: str, options: Options) -> tuple[float, str]:
    """The factor on lengths, and their new unit."""
    new = symbol(options.length_unit or "")
    if options.scale or not new:
        return float(options.scale or 1), new
    if (stretch := factor(old, new)) is None:
        known = [f"The file has {note}. " for note in options.record.notes.get("calibration", ())]
        raise ValueError(
            f"The positions are in {old}, and length_unit={new!r} alone does not say how long one "
            f"{old} is. {''.join(known)}Add scale=, in {new} per {old}; "
            "scale=1 only renames the unit."
        )
    return stretch, new


def _times(ds: xr.Dataset, old: str, options: Options) -> tuple[Floats, str]:
    """The new time of each frame, and its unit."""
    time, new = schema.times(ds), symbol(options.time_unit or "")
    if options.fps and new not in ("", "s"):
        raise ValueError(f"fps= makes time seconds, not {new!r}. Use dt= with time_unit=.")
    if options.rate:
        return _frame_numbers(time, old) / options.rate, "s" if options.fps else new
    if (stretch := factor(old, new)) is None:
        raise ValueError(
            f"Time is counted in units of {old!r}, and time_unit={new!r} alone does not say how "
            "long one is. Add dt=, the time between frames."
        )
    return time * stretch, new


def _time_factor(old: str, options: Options) -> float:
    """How many of the new unit of time make one of `old`; 1 if the options do not say."""
    if options.rate:
        return 1 / options.rate if old == "frame" else 1.0
    return factor(old, symbol(options.time_unit or "")) or 1.0


def _frame_numbers(time: Floats, unit: str) -> Floats:
    if unit == "frame":
        return time
    step = schema.typical_step(time)
    if not unit and step != 1 and (time == np.rint(time)).all():
        raise ValueError(
            f"Time rises in steps of {step:g} and has no unit, so it may count frames or not. If "
            "it does, say columns={'frame': <its name>}; if not, give time_unit= and no rate."
        )
    steps = np.diff(time, prepend=time[0]) / step
    if np.abs(steps - np.rint(steps)).max() > 0.25 or (np.rint(steps[1:]) == 0).any():
        raise ValueError(
            "The times are uneven, so fps= or dt= cannot number the frames. Leave the rate out "
            "to keep these times, and name their unit with time_unit=."
        )
    return np.rint(time[0] / step) + np.cumsum(np.rint(steps))
