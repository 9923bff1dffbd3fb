"""Arrays to a Dataset of trajectories."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xcollective.messages import check_number
from xcollective.tracks import headings
from xcollective.tracks.schema import (
    AXES,
    DIMS,
    HEADING,
    VARIABLES,
    Units,
    box_sides,
    storable_labels,
    unit_attrs,
    validate,
)


def from_array(
    position: ArrayLike,
    velocity: ArrayLike | None = None,
    acceleration: ArrayLike | None = None,
    dt: float | None = None,
    *,
    time: ArrayLike | None = None,
    fps: float | None = None,
    length_unit: str = "",
    time_unit: str = "",
    agents: ArrayLike | None = None,
    box: ArrayLike | None = None,
    heading: ArrayLike | None = None,
    angle_unit: str | None = None,
) -> xr.Dataset:
    """Label arrays as a Dataset of trajectories.

    Parameters
    ----------
    position : array, or list of arrays
        Of shape (time, agent, dim) or (replicate, time, agent, dim); NaN or a mask where
        an agent was not seen. A list holds one array for each replicate, and the shorter
        ones are padded. A dask array stays lazy.
    velocity, acceleration : array, optional
        Of the same shape. Give them only if they were measured or simulated: they are
        used as they are, while those left out are estimated with regard to noise.
    dt, time, fps : optional
        One of: the time between frames, the time of each frame, or frames per second.
        With none of them, time counts frames.
    length_unit, time_unit : str, optional
        Such as "cm" and "s". They label every result and convert nothing.
    agents : sequence, optional
        A label for each agent; 0, 1, 2, ... by default.
    box : float or sequence, optional
        The side of a periodic box, or one side for each axis.
    heading : array, optional
        Where each agent was measured to face: vectors of any length, shaped like
        `position`, or in a plane angles, shaped like it without its last axis.
    angle_unit : {"rad", "deg", "-rad", "-deg", "compass"}, optional
        Needed for angles. They turn from the x axis towards the y axis, or with a minus
        the other way; "compass" is degrees from the y axis towards the x axis.

    Returns
    -------
    xarray.Dataset
        With `position`, and each of `velocity`, `acceleration` and `heading` that was given.

    Examples
    --------
    >>> ds = from_array(np.zeros((100, 5, 2)), fps=25, length_unit="cm")
    >>> dict(ds.sizes), float(ds.time[1]), ds.time.units
    ({'time': 100, 'agent': 5, 'dim': 2}, 0.04, 's')
    """
    given = zip(VARIABLES, (position, velocity, acceleration), strict=True)
    arrays = {name: _floats(name, values) for name, values in given if values is not None}
    shape = _common_shape(arrays)
    dims = DIMS[-len(shape) :]
    clock, time_unit = _clock(shape[-3], dt, time, fps, time_unit)
    units = Units(length_unit, time_unit)
    ds = xr.Dataset(
        {
            name: (dims, values, unit_attrs(units.of(length=1, time=-VARIABLES.index(name))))
            for name, values in arrays.items()
        },
        coords={
            "time": ("time", clock, {} if clock.dtype.kind in "mM" else unit_attrs(time_unit)),
            "agent": _agent_labels(agents, shape[-2]),
            "dim": list(AXES[: shape[-1]]),
        },
    )
    if heading is not None:
        ds[HEADING] = dims, _heading(heading, angle_unit, shape)
    elif angle_unit is not None:
        raise ValueError("angle_unit= is the unit of heading=. Give both or neither.")
    if (sides := box_sides(box, shape[-1])) is not None:
        ds.attrs["box"] = sides.tolist()
    validate(ds)
    return storable_labels(ds)


def _heading(heading: Any, angle_unit: str | None, shape: tuple[int, ...]) -> Any:
    """Unit vectors of the positions' `shape`, from vectors or angles."""
    by_replicate = len(shape) == 4 and isinstance(heading, list | tuple)
    if by_replicate and {getattr(part, "ndim", 0) for part in heading} == {2}:
        heading = _floats(HEADING, [np.asanyarray(part)[..., None] for part in heading])[..., 0]
    values = _floats(HEADING, heading)
    if values.shape == shape[:-1] and shape[-1] == 2:
        return headings.from_angles(values, angle_unit)
    if values.shape != shape:
        raise ValueError(
            f"heading has the shape {values.shape}; give vectors of the shape of position, "
            f"{shape}" + (f", or angles of the shape {shape[:-1]}" if shape[-1] == 2 else "") + "."
        )
    if angle_unit is not None:
        raise ValueError("heading= holds vectors, not angles. Leave angle_unit= out.")
    return headings.normalised(values)


def _floats(name: str, values: Any) -> Any:
    """`values` as a NumPy or dask array of floats, uncopied where it is one already."""
    if isinstance(values, xr.DataArray):
        if set(values.dims) <= set(DIMS):
            values = values.transpose(*DIMS, missing_dims="ignore")
        values = values.data
    if isinstance(values, list | tuple) and values and all(map(_is_recording, values)):
        values = _padded(name, [_floats(name, part) for part in values])
    if not hasattr(values, "__dask_graph__"):
        try:
            values = np.asanyarray(values)
        except ValueError:
            raise ValueError(f"{name} has rows of unequal length. Pad them with NaN.") from None
    if values.dtype.kind not in "fiu":
        raise TypeError(f"{name} holds {values.dtype}, not real numbers. Convert it to float.")
    if values.dtype not in (np.float32, np.float64):
        values = values.astype(float)
    return values.filled(np.nan) if np.ma.isMaskedArray(values) else values


def _is_recording(values: object) -> bool:
    return getattr(values, "ndim", 0) == 3


def _padded(name: str, replicates: list[Any]) -> Any:
    """Stack arrays of (time, agent, dim), with NaN after the shorter ones."""
    frames, agents, _ = np.max([part.shape for part in replicates], axis=0)
    if len(axes := {part.shape[2] for part in replicates}) > 1:
        raise ValueError(
            f"The replicates of {name} differ in their number of axes, {sorted(axes)}. "
            "Give each the shape (time, agent, dim)."
        )
    widths = [((0, frames - len(p)), (0, agents - p.shape[1]), (0, 0)) for p in replicates]
    pairs = zip(replicates, widths, strict=True)
    return np.stack([np.pad(part, width, constant_values=np.nan) for part, width in pairs])


def _common_shape(arrays: dict[str, Any]) -> tuple[int, ...]:
    if "position" not in arrays:
        raise TypeError("position is None. Give an array of shape (time, agent, dim).")
    shape = arrays["position"].shape
    if len(shape) not in (3, 4):
        raise ValueError(
            f"position has the shape {shape}; it needs (time, agent, dim) or (replicate, time, "
            "agent, dim). Use position[:, :, None] for agents on a line, and position[:, None] "
            "for a single agent."
        )
    if shape[-1] > len(AXES):
        raise ValueError(
            f"position has the shape {shape}, but its last axis, dim, must have size 1, 2 or 3. "
            "Put the axes in the order (time, agent, dim) with numpy.transpose."
        )
    for name, values in arrays.items():
        if values.shape != shape:
            raise ValueError(
                f"{name} has the shape {values.shape}; give it that of position, {shape}."
            )
    return shape


def _clock(
    frames: int, dt: float | None, time: ArrayLike | None, fps: float | None, unit: str
) -> tuple[np.ndarray, str]:
    """The time of each frame, and its unit."""
    if sum(value is not None for value in (dt, time, fps)) > 1:
        raise ValueError("Give only one of dt=, time= and fps=: each sets the times of the frames.")
    if time is not None:
        clock = xr.Variable("time", np.array(time, ndmin=1).ravel()).to_numpy()
        if np.shape(time) != (frames,):
            raise ValueError(
                f"time has the shape {np.shape(time)}, but position has {frames} frames. Give "
                "one time for each frame, or check that position is (time, agent, dim)."
            )
        return clock, "s" if clock.dtype.kind in "mM" else unit
    if fps is not None:
        if unit not in ("", "s"):
            raise ValueError(f"fps= makes time seconds, not {unit!r}. Use dt= with time_unit=.")
        return np.arange(frames) / check_number("fps", fps), "s"
    if dt is not None:
        return np.arange(frames) * check_number("dt", dt), unit
    if unit not in ("", "frame"):
        raise ValueError(f"time_unit={unit!r} needs the times of the frames. Give dt= or time=.")
    return np.arange(frames, dtype=float), "frame"


def _agent_labels(agents: ArrayLike | None, count: int) -> np.ndarray:
    labels = np.arange(count) if agents is None else np.asarray(agents)
    if labels.shape != (count,) or len(set(labels.tolist())) != count:
        raise ValueError(
            f"agents= needs {count} different labels, one for each agent. To say of what kind "
            "each is, use ds.assign_coords(kind=('agent', kinds))."
        )
    return labels
