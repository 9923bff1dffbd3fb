"""The empirical measures: where in distance, position and velocity the data lie."""

import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xcollective.messages import check_choice, check_number
from xcollective.model.densities import offset_axes
from xcollective.numerics.arrays import Floats, Ints, finite_rows, norm
from xcollective.numerics.occupancy import Occupancy, count_in
from xcollective.numerics.pairs.pairs import Neighbours
from xcollective.numerics.tracks.frames import Frames
from xcollective.tracks import schema
from xcollective.tracks.blocks import Source, cover, source_of
from xcollective.tracks.differentiate import with_velocity
from xcollective.tracks.kinds import Label, kinds_of
from xcollective.tracks.reduce import reduce_blocks
from xcollective.tracks.schema import unit_attrs

T = TypeVar("T")

#: The most automatic bins on each axis, by the number of axes.
_AUTOMATIC = {1: 128, 2: 64, 3: 32}
_MOST_CELLS = 2**24
_OF_PAIRS = ("distance", "offset")
_NEEDS = {
    "distance": "two agents in one frame (within the cutoff, if one is given)",
    "offset": "two agents in one frame, in a plane or space, one of which has a heading",
    "position": "a position that is not NaN",
    "velocity": "an agent seen in successive frames",
    "speed": "an agent seen in successive frames",
}


@dataclass(frozen=True)
class _Quantity:
    """What is counted. A periodic position is wrapped into one box that starts at `corner`."""

    name: str
    dimension: int
    kinds: int
    box: Floats | None
    cutoff: float | None
    corner: Any = 0.0

    @property
    def axes(self) -> list[str]:
        if self.name == "offset":
            return offset_axes(self.dimension)
        prefix = {"position": "", "velocity": "v"}.get(self.name)
        return (
            [self.name] if prefix is None else [prefix + a for a in schema.AXES[: self.dimension]]
        )

    @property
    def groups(self) -> int:
        return self.kinds**2 if self.name in _OF_PAIRS else self.kinds

    @property
    def periods(self) -> Floats:
        """The period of each axis; infinite where it has none."""
        periodic = self.name == "position" and self.box is not None
        return np.asarray(self.box) if periodic else np.full(len(self.axes), np.inf)

    def batches(self, frames: Frames) -> Iterator[tuple[Floats, Ints | None]]:
        """The values (axes, n) in `frames`, and the group of each."""
        kind = frames.kind if self.kinds > 1 else None
        if self.name == "distance":
            for pairs in Neighbours(self.box, self.cutoff).among(frames).pairs():
                both = None if kind is None else kind[pairs.first] * self.kinds + kind[pairs.second]
                yield pairs.distance[None], both
            return
        if self.name == "offset":
            rows = np.arange(len(frames) * (self.dimension > 1))
            for _, met in Neighbours(self.box, self.cutoff).among(frames).directed(rows):
                met = met.take(np.flatnonzero(finite_rows(met["seen_offset"])))
                both = None if kind is None else kind[met.own] * self.kinds + kind[met.other]
                yield met["seen_offset"].T, both
            return
        vectors = getattr(frames, "position" if self.name == "position" else "velocity")
        known = finite_rows(vectors)
        vectors = vectors.compress(known, axis=0)
        values = norm(vectors)[None] if self.name == "speed" else vectors.T.copy()
        corner = np.broadcast_to(self.corner, len(values))
        for axis in np.flatnonzero(np.isfinite(self.periods)):
            period = self.periods[axis]
            inside = np.minimum((values[axis] - corner[axis]) % period, np.nextafter(period, 0))
            values[axis] = corner[axis] + inside
        yield values, None if kind is None else kind[known]


def measure(
    ds: xr.Dataset,
    of: str = "distance",
    *,
    bins: Any = None,
    by: str | None = None,
    box: ArrayLike | None = None,
    cutoff: float | None = None,
) -> xr.DataArray:
    """The density of `of` in `ds`; see ``Dataset.collective.measure``."""
    check_choice("of", of, _NEEDS)
    schema.validate(ds)
    if cutoff is not None and of not in _OF_PAIRS:
        raise ValueError(f"cutoff= limits distances, and does not apply to {of!r}. Leave it out.")
    labels, kind = ((), None) if by is None else kinds_of(ds, by)
    cutoff = None if cutoff is None else check_number("cutoff", cutoff)
    quantity = _Quantity(of, ds.sizes["dim"], len(labels) or 1, schema.box_of(ds, box), cutoff)
    headed = of == "offset" and schema.has_heading(ds)
    moving = of in ("velocity", "speed", "offset") and not headed
    columns = (["velocity"] if moving else []) + ([schema.HEADING] if headed else [])
    source = source_of(with_velocity(ds, box) if moving else ds, columns, kind)
    if bins is None:
        edges, counts = _count_automatically(source, quantity)
        totals = counts.reshape(quantity.groups, -1).sum(axis=1)
    else:
        edges = _edges(bins, source, quantity)
        quantity = replace(quantity, corner=[edge[0] for edge in edges])
        counts = _one_pass(source, quantity, partial(count_in, edges, groups=quantity.groups))
        totals = counts.reshape(quantity.groups, -1).sum(axis=1)
        counts = counts[(slice(None), *[slice(-1)] * len(edges))]
    density = _labelled(counts, totals, edges, quantity, schema.units(ds))
    density.attrs |= {"y_axis": ds.attrs["y_axis"]} if "y_axis" in ds.attrs else {}
    return _by_kind(density, of, by, labels)


def _one_pass(
    source: Source,
    quantity: _Quantity,
    summarise: Callable[[Floats, Ints | None], T],
    add: Callable[[T, T], T] = operator.add,
) -> T:
    """The sum of ``summarise(values, group)`` over all the data."""

    def combine(first: Any, second: Any) -> Any:
        return second if first is None else first if second is None else add(first, second)

    def on_block(frames: Frames) -> Any:
        batches = quantity.batches(frames) if len(frames) else ()
        return reduce(combine, (summarise(*batch) for batch in batches if batch[0].size), None)

    (found,) = reduce_blocks(source, cover(source.shape), on_block, combine, label="measuring")
    if found is None:
        raise ValueError(
            f"The data hold no {quantity.name}: it needs {_NEEDS[quantity.name]}. "
            "Check any selection or cleaning applied to them."
        )
    return found


def _count_automatically(source: Source, quantity: _Quantity) -> tuple[list[Floats], Floats]:
    most = _AUTOMATIC[len(quantity.axes)]
    _check_size(quantity, [most] * len(quantity.axes))
    # Counted in periods, a periodic axis is tiled exactly by the bins.
    scale = np.where(np.isfinite(quantity.periods), quantity.periods, 1.0)
    from_zero = quantity.name in ("distance", "speed")

    def count(values: Floats, group: Ints | None) -> Occupancy:
        return Occupancy.covering(values / scale[:, None], group, quantity.groups, most, from_zero)

    histogram = _one_pass(source, quantity, count, partial(Occupancy.merged, most=most))
    # Where all the values are equal, their one bin is given a width of 1.
    edges = [edge if len(edge) > 2 else edge[0] + np.arange(2.0) for edge in histogram.edges]
    return list(map(np.multiply, edges, scale)), histogram.counts


def _edges(bins: Any, source: Source, quantity: _Quantity) -> list[Floats]:
    """The edges on each axis. A number of bins costs a pass, to find the range."""
    axes = len(quantity.axes)
    if isinstance(bins, Integral) and int(bins) > 0:
        _check_size(quantity, [int(bins)] * axes)
        least = _one_pass(source, quantity, _extremes, lambda a, b: np.minimum(a, b))
        ranges = [
            (0, period) if np.isfinite(period) else (low, -high)
            for low, high, period in zip(*least, quantity.periods, strict=True)
        ]
        return [np.histogram_bin_edges([], int(bins), span) for span in ranges]
    try:
        edges = [np.array(e, float) for e in (bins if np.ndim(bins[0]) else [bins] * axes)]
    except (TypeError, ValueError, LookupError):
        edges = []
    valid = [
        e.ndim == 1 and len(e) > 1 and np.isfinite(e).all() and min(np.diff(e)) > 0 for e in edges
    ]
    if valid != [True] * axes:
        raise ValueError(
            "bins= must be a positive whole number, an array of increasing finite edges, or a "
            f"list of such arrays, one for each of {quantity.axes}."
        )
    _check_size(quantity, [len(edge) for edge in edges])
    return edges


def _extremes(values: Floats, group: Ints | None) -> Floats:
    """The least value on each axis, and minus the greatest, so that both combine by minimum."""
    return np.array([values.min(axis=1), -values.max(axis=1)])


def _check_size(quantity: _Quantity, sizes: list[int]) -> None:
    if (cells := quantity.groups * math.prod(sizes)) > _MOST_CELLS:
        raise MemoryError(
            f"This density would have {cells:,} cells, and the limit is {_MOST_CELLS:,}. "
            "Give fewer bins=, or a coordinate by= with fewer kinds."
        )


def _labelled(
    counts: Floats, totals: Ints, edges: list[Floats], quantity: _Quantity, units: schema.Units
) -> xr.DataArray:
    """Densities over (group, *axes), each of which integrates to 1 over all of space."""
    if quantity.name == "distance":  # Pairs are unordered.
        first, second = np.divmod(np.arange(quantity.groups), quantity.kinds)
        mirror, mixed = second * quantity.kinds + first, first != second
        counts, totals = counts + mixed[:, None] * counts[mirror], totals + mixed * totals[mirror]
    per_time = int(quantity.name in ("velocity", "speed"))
    unit = unit_attrs(units.of(length=1, time=-per_time))
    coords: dict[str, Any] = {"samples": ("group", totals)}
    for name, edge in zip(quantity.axes, edges, strict=True):
        coords[name] = (name, (edge[:-1] + edge[1:]) / 2, unit)
        coords[f"{name}_width"] = (name, np.diff(edge), unit)
    mass = np.where(totals > 0, totals, np.nan)
    return xr.DataArray(
        counts / reduce(np.multiply.outer, map(np.diff, edges), mass),
        coords,
        ("group", *quantity.axes),
        name="density",
        attrs={
            "long_name": f"density of {quantity.name}",
            **unit_attrs(units.of(length=-len(edges), time=per_time * len(edges))),
            "outside": float(1 - counts.sum() / totals.sum()),
        },
    )


def _by_kind(
    density: xr.DataArray, of: str, by: str | None, labels: tuple[Label, ...]
) -> xr.DataArray:
    """Turn the axis of groups into that of kinds, or the two axes of pairs of kinds."""
    if by is None:
        return density.isel(group=0)
    if of not in _OF_PAIRS:
        return density.rename(group=by).assign_coords({by: list(labels)})
    groups = xr.DataArray(
        np.arange(len(labels) ** 2).reshape(len(labels), -1),
        {"on": list(labels), "by": list(labels)},
    )
    return density.isel(group=groups)
