"""Apply a computation along each track, in memory or lazily, with the same result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xcollective.messages import check_number, warn
from xcollective.numerics.arrays import Floats
from xcollective.numerics.tracks.frames import pack
from xcollective.numerics.tracks.steps import Steps, steps_of
from xcollective.tracks import chunks, schema
from xcollective.tracks.scheduling import compute
from xcollective.tracks.schema import unit_attrs

#: The frames of a clock that are looked at together: a long one is not worth copying.
_BATCH = 50_000


@dataclass(frozen=True)
class Timeline:
    """Time counted in typical steps, so that the numerics see the same numbers in any unit.

    Attributes
    ----------
    ticks : array
        The time of each frame; whole numbers if the frames lie on an even grid.
    step : float
        One tick, in the data's unit of time.
    max_gap : float
        The most ticks between two sightings that belong to one run.
    """

    ticks: Floats
    step: float
    max_gap: float

    @classmethod
    def of(cls, ds: xr.Dataset, max_gap: float | None = None) -> "Timeline":
        """The clock of `ds`; `max_gap` is in the data's unit of time."""
        ticks, step = _ticks(schema.times(ds))
        if max_gap is None:
            return cls(ticks, step, schema.LONG_GAP)
        gap = (
            (np.inf if max_gap == np.inf else check_number("max_gap", max_gap)) / step * (1 + 1e-6)
        )
        if len(ticks) > 1 and gap < np.diff(ticks).min():
            raise ValueError(
                f"max_gap={max_gap} is less than the time between frames, {step:g}. "
                "Give it in the unit of 'time'."
            )
        return cls(ticks, step, gap)

    @property
    def even(self) -> bool:
        """Whether the frames lie one tick apart."""
        starts = range(0, len(self.ticks), _BATCH)
        return all((np.diff(self.ticks[k : k + _BATCH + 1]) == 1).all() for k in starts)

    def frames_within(self, reach: float) -> int:
        """The most frames that follow any one frame within `reach` ticks."""
        most = 0
        for first in range(0, len(self.ticks), _BATCH):
            ends = np.searchsorted(self.ticks, self.ticks[first : first + _BATCH] + reach, "right")
            most = max(most, int((ends - np.arange(len(ends))).max()) - first - 1)
        return most

    def lazy(self, lengths: tuple[int, ...]) -> Any:
        """The ticks as a dask array; a clock with no holes puts no data in the graph."""
        import dask.array as da

        if self.even:
            return da.arange(len(self.ticks), chunks=(lengths,), dtype=float)
        return da.from_array(self.ticks, chunks=(lengths,))


def _ticks(time: Floats) -> tuple[Floats, float]:
    """Time in steps, and the step. Within round-off of an even grid, it is put on the grid."""
    step = schema.typical_step(time)
    slack = 1e-9 + 4 * np.spacing(np.abs(time[[0, -1]]).max()) / step
    ticks = np.zeros(len(time))
    for first in range(0, len(time) - 1, _BATCH):
        steps = np.diff(time[first : first + _BATCH + 1]) / step
        whole = np.rint(steps)
        if not (whole.all() and (np.abs(steps - whole) <= slack * whole).all()):
            return (time - time[0]) / step, step
        ticks[first + 1 : first + _BATCH + 1] = ticks[first] + np.cumsum(whole)
    return ticks, float((time[-1] - time[0]) / ticks[-1]) if len(time) > 1 else step


def map_runs(
    values: xr.DataArray,
    estimate: Callable[[Steps], Floats],
    clock: Timeline,
    reach: float,
    box: Floats | None,
) -> list[Any]:
    """Canonical `values` and their two derivatives, as `estimate` gives them for each run.

    `estimate` returns (3, n, d) with time in ticks, and looks at most `reach` ticks away.
    """
    per_time = (clock.step ** -np.arange(3.0))[:, None, None]
    max_gap = clock.max_gap  # Tasks must not each carry the whole clock.

    def on_block(block: Floats, ticks: Floats) -> Floats:
        frames, axes = pack(block, time=ticks), block.shape[-1]
        steps = steps_of(frames, max_gap, box)
        states = (estimate(steps) * per_time).astype(block.dtype, copy=False)
        out = np.full((3, block.size // axes, axes), np.nan, block.dtype)
        _whole_rows(out)[:, frames.cell[steps.rows]] = _whole_rows(states)
        return out.reshape(3, *block.shape)

    return list(map_with_halo(values, on_block, clock, reach, layers=3))


def _whole_rows(array: Floats) -> np.ndarray:
    """A view with one item for each vector, which NumPy scatters several times faster."""
    return array.view(f"V{array.shape[-1] * array.itemsize}")[..., 0]


def map_with_halo(
    values: xr.DataArray,
    function: Callable[[Floats, Floats], np.ndarray],
    clock: Timeline,
    reach: float,
    *,
    layers: int,
    whole_frames: bool = False,
) -> Any:
    """``function(block, ticks)`` on blocks of canonical `values` that overlap by `reach` ticks.

    It returns `layers` arrays like the block, stacked. With `whole_frames` it sees all agents.
    """
    dtype = np.float32 if values.dtype == np.float32 else np.float64
    if not is_lazy(values) and values.size <= chunks.CHUNK_SIZE:
        return function(values.to_numpy().astype(dtype, copy=False), clock.ticks)
    import dask.array as da

    data = as_dask(values).astype(dtype)
    halo = clock.frames_within(reach)
    work = data.rechunk(chunks.working_chunks(data, halo, whole_frames))
    ticks = clock.lazy(work.chunks[1])[None, :, None, None]
    split = halo > 0 and work.numblocks[1] > 1
    if split:
        work, ticks = (da.overlap.overlap(x, {1: halo}, "none") for x in (work, ticks))
    out = da.map_blocks(
        lambda block, ticks: function(block, ticks.ravel()),
        work,
        ticks,
        new_axis=0,
        chunks=((layers,), *work.chunks),
        meta=np.empty((0,) * 5, dtype),
    )
    if split:
        out = da.overlap.trim_internal(out, {2: halo}, "none")
    return out.rechunk(((layers,), *data.chunks)) if is_lazy(values) else compute(out, "preparing")


def as_dask(values: xr.DataArray) -> Any:
    """Canonical `values` as a dask array, with nothing read."""
    import dask.array as da

    if is_lazy(values):
        return values.data
    return da.from_array(values.to_numpy(), chunks=-1, name=False)


def is_lazy(values: xr.DataArray) -> bool:
    """Whether canonical `values` are yet to be computed."""
    return values.chunks is not None


def with_derivatives(
    ds: xr.Dataset, names: Sequence[str], arrays: Sequence[Any], method: str, box: ArrayLike | None
) -> xr.Dataset:
    """`ds` with these canonical `arrays` as its derivatives, labelled as estimates."""
    units = schema.units(ds)
    for name, values in zip(names, arrays, strict=True):
        unit = units.of(length=1, time=-schema.VARIABLES.index(name))
        ds = assign(ds, name, values, {**unit_attrs(unit), "estimated_by": method})
    if not is_lazy(ds[names[0]]) and np.isnan(arrays[0]).all():
        warn(
            f"No {names[0]} could be estimated: no agent is seen twice without a long gap "
            "between. If your agents are seen only every few frames, raise max_gap=."
        )
    return with_box(ds, box)


def assign(ds: xr.Dataset, name: str, values: Any, attrs: dict[str, Any]) -> xr.Dataset:
    """`ds` with the canonical array `values` as a variable on the axes of its positions."""
    array = xr.DataArray(values, dims=schema.DIMS[: values.ndim], attrs=attrs)
    return ds.assign({name: schema.shaped_like(array, ds).variable})


def with_box(ds: xr.Dataset, box: ArrayLike | None) -> xr.Dataset:
    """`ds` carrying `box`, if one was given, so that later calls use it too."""
    if box is None:
        return ds
    sides = schema.box_of(ds, box)
    return ds.assign_attrs(box=np.inf if sides is None else sides.tolist())
