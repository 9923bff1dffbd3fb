"""What a Dataset of trajectories is, checked in one place."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xcollective.numerics.arrays import Floats
from xcollective.tracks.chunks import in_stretches

DIMS = ("replicate", "time", "agent", "dim")
VARIABLES = ("position", "velocity", "acceleration")
AXES = ("x", "y", "z")
#: The optional variable of unit vectors along which the agents were measured to face.
HEADING = "heading"

#: A step longer than this many typical steps is a long gap, which nothing reaches across.
LONG_GAP = 3.5


@dataclass(frozen=True)
class Units:
    """The units of length and time; an empty string where the data name none."""

    length: str = ""
    time: str = ""

    def of(self, length: int = 0, time: float = 0) -> str:
        """The unit of a quantity with these powers of length and time; empty if unknown.

        >>> Units("cm", "s").of(length=1, time=-2)
        'cm/s^2'
        """
        powers = [(unit, n) for unit, n in ((self.length, length), (self.time, time)) if n]
        if not powers or not all(unit for unit, _ in powers):
            return ""
        written = [(unit if abs(n) == 1 else f"{unit}^{abs(n)}", n) for unit, n in powers]
        above = " ".join(unit for unit, n in written if n > 0) or "1"
        return "/".join([above, *(unit for unit, n in written if n < 0)])


def unit_attrs(unit: str) -> dict[str, str]:
    """The attributes of a variable in this unit; none if the unit is unknown."""
    return {"units": unit} if unit else {}


def validate(ds: xr.Dataset) -> None:
    """Raise one error that lists every way in which `ds` departs from the schema.

    Only coordinates are read, so lazy data stay lazy.
    """
    if not isinstance(ds, xr.Dataset):
        raise TypeError(
            f"Expected an xarray.Dataset of trajectories, got {type(ds).__name__}. "
            "Build one with xc.load, xc.from_array or xc.from_dataframe."
        )
    if "position" not in ds:
        raise ValueError(
            f"The Dataset has no 'position' variable (it has {list(ds.data_vars)}). "
            "Rename yours with ds.rename(), or build the Dataset with xc.from_array."
        )
    if problems := [*_variable_problems(ds), *_time_problems(ds)]:
        raise ValueError("These are not valid trajectories:\n- " + "\n- ".join(problems))


def _variable_problems(ds: xr.Dataset) -> list[str]:
    dims = ds["position"].dims
    problems = []
    if missing := [name for name in DIMS[1:] if name not in dims]:
        problems.append(
            f"'position' is missing the dimensions {missing}; it has {list(dims)}. "
            "Rename them with ds.rename(), or add one with ds.expand_dims({name: 1})."
        )
    if extra := [name for name in dims if name not in DIMS]:
        problems.append(
            f"'position' has the extra dimensions {extra}. Select or average them away."
        )
    if empty := [name for name in dims if ds.sizes[name] == 0]:
        problems.append(f"The dimensions {empty} are empty. Check the selection you made.")
    if ds.sizes.get("dim", 1) > len(AXES):
        problems.append(
            f"'dim' has size {ds.sizes['dim']}, but space has 1, 2 or 3 axes. "
            "Check the order of the array's axes."
        )
    for name in vectors(ds):
        if set(ds[name].dims) != set(dims):
            problems.append(
                f"'{name}' has the dimensions {list(ds[name].dims)}; give it those of 'position'."
            )
        if ds[name].dtype.kind not in "fiu":
            problems.append(
                f"'{name}' holds {ds[name].dtype}, not numbers. Convert it with .astype(float)."
            )
    return problems


def _time_problems(ds: xr.Dataset) -> list[str]:
    if "time" not in ds["position"].dims or ds.sizes["time"] == 0:
        return []
    labels = ds["time"].to_numpy()
    if labels.dtype.kind not in "fiumM":
        return [
            f"'time' holds {labels.dtype}; convert it to numbers, datetime64 or timedelta64. "
            "Dates with a time zone convert with .tz_convert(None)."
        ]
    time = times(ds)
    if not np.isfinite(time).all():
        return ["'time' has missing values. Drop those frames with ds.sel(time=ds.time.notnull())."]
    if (time[1:] > time[:-1]).all():
        return []
    problems = []
    if (repeated := np.flatnonzero(np.diff(np.sort(time)) == 0)).size:
        problems.append(
            f"'time' has repeated values, first {np.sort(labels)[repeated[0]]}. Keep one of each "
            "with ds.drop_duplicates('time'), or put separate recordings along 'replicate'."
        )
    if (falling := np.flatnonzero(np.diff(time) < 0)).size:
        problems.append(
            f"'time' is not in increasing order: {labels[falling[0] + 1]} follows "
            f"{labels[falling[0]]}. Sort it with ds.sortby('time')."
        )
    return problems


def canonical(ds: xr.Dataset) -> xr.Dataset:
    """The validated trajectory variables over `DIMS`, in that order, as lazy as they came."""
    validate(ds)
    tracks = ds[vectors(ds)]
    position = tracks["position"]
    tracks = tracks.assign({name: in_stretches(tracks[name].variable) for name in tracks})
    if "replicate" not in position.dims:
        tracks = tracks.drop_vars("replicate", errors="ignore").expand_dims({"replicate": 1})
    return tracks.transpose(*DIMS, ...)


def shaped_like(values: xr.DataArray, ds: xr.Dataset) -> xr.DataArray:
    """Undo `canonical` for one array: give it the axes that ``ds.position`` has."""
    if "replicate" not in ds["position"].dims:
        values = values.isel(replicate=0, drop=True)
    return values.transpose(*(name for name in ds["position"].dims if name in values.dims), ...)


def times(ds: xr.Dataset) -> Floats:
    """The time of each frame as a number; dates count seconds from the first frame."""
    time = ds["time"].to_numpy()
    if time.dtype.kind == "M":
        time = time - time[0]
    if time.dtype.kind == "m":
        return time / np.timedelta64(1, "s")
    return time.astype(float, copy=False)


def replicate_labels(ds: xr.Dataset) -> list[Any]:
    """The label of each replicate; where there is no coordinate, its index."""
    named = "replicate" in ds.coords or "replicate" in ds.dims
    return pd.Index(ds["replicate"].to_numpy().ravel()).tolist() if named else [0]


def typical_step(time: Floats) -> float:
    """The median time between frames, of a long clock over 256 stretches; 1 for a single frame."""
    if len(time) > 2**18:
        time = time[: len(time) // 256 * 256].reshape(256, -1)[:, :1024]
    return float(np.median(np.diff(time))) if len(time) > 1 else 1.0


def units(ds: xr.Dataset) -> Units:
    """The units of `ds`. Without a time coordinate, time counts frames."""
    length = str(ds["position"].attrs.get("units", ""))
    if "time" not in ds.coords:
        return Units(length, "frame")
    if ds["time"].dtype.kind in "mM":
        return Units(length, "s")
    return Units(length, str(ds["time"].attrs.get("units", "")))


def y_down(ds: xr.Dataset) -> bool:
    """Whether y counts down, as in a video."""
    return points_down(str(ds.attrs.get("y_axis", "")), units(ds).length)


def points_down(y_axis: str, length: str) -> bool:
    """Whether y counts down: if `y_axis` says so, or else if the unit of length is a pixel."""
    return y_axis == "down" or (y_axis != "up" and length.lower() in ("px", "pixel", "pixels"))


def is_measured(ds: xr.Dataset, name: str) -> bool:
    """Whether `ds` holds this derivative, and it was not computed from the positions."""
    return name in ds and "estimated_by" not in ds[name].attrs


def has_heading(ds: xr.Dataset) -> bool:
    """Whether `ds` holds measured headings. A `heading` without `dim` is the user's own matter."""
    return HEADING in ds.data_vars and "dim" in ds[HEADING].dims


def vectors(ds: xr.Dataset) -> list[str]:
    """The names of the trajectory variables that `ds` holds, the heading among them."""
    return [name for name in VARIABLES if name in ds] + ([HEADING] if has_heading(ds) else [])


def box_of(ds: xr.Dataset, box: ArrayLike | None = None) -> Floats | None:
    """The side of the periodic box on each axis: `box`, or else ``ds.attrs["box"]``."""
    return box_sides(ds.attrs.get("box") if box is None else box, ds.sizes["dim"])


def box_sides(box: ArrayLike | None, dimension: int) -> Floats | None:
    """One side for each axis, infinite where the axis is open; None if all are."""
    if box is None:
        return None
    try:
        sides = np.broadcast_to(np.asarray(box, dtype=float), dimension)
    except (TypeError, ValueError):
        sides = np.zeros(1)
    if (sides <= 0).any():
        raise ValueError(
            f"box={box!r} is not a periodic box in {dimension} dimensions. Give one positive "
            "side, or one for each axis with None or inf for an open axis."
        )
    return np.where(np.isnan(sides), np.inf, sides) if np.isfinite(sides).any() else None


def storable_labels(ds: xr.Dataset) -> xr.Dataset:
    """`ds` with its labels set to be written as text of any length, which zarr has a type for."""
    for variable in ds.variables.values():
        if variable.dtype.kind == "U":
            variable.encoding.setdefault("dtype", "O")
    return ds
