"""What a neighbour does, by where it is around an agent."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xcollective import thresholds
from xcollective.curves.occupancy import dense, located, occupancy
from xcollective.messages import check_choice
from xcollective.model.data import ModelData
from xcollective.model.kernel import Kernel
from xcollective.model.pair_force import encounters, felt, kernels_between
from xcollective.numerics.arrays import Bools, Floats, norm
from xcollective.tracks.kinds import Label
from xcollective.tracks.schema import unit_attrs

#: Points along each side. Their number is even, so that none lies on the agent.
POINTS = 80


def force_map(
    model: ModelData,
    term: str | None,
    other_velocity: ArrayLike | None,
    on: Label | None,
    by: Label | None,
) -> xr.Dataset:
    """See `Model.force_map`."""
    if model.dimension == 1:
        raise ValueError("A map needs a plane. In 1-D use model.energy(r, bearing=0), or π.")
    model = located(model)
    kernels = kernels_between(model, on, by)
    if not kernels:
        raise ValueError("This model has no term that acts between pairs, so it has no map.")
    check_choice("term", term, (None, *kernels))
    kernels = {term: kernels[term]} if term else kernels
    kinds = () if on is None or by is None else (on, by)
    own = np.array([_usual_speed(model, kinds), 0.0])
    other, unit, neighbour = _neighbour(model, term and kernels[term], own, other_velocity)
    axis = _reach(model) * ((np.arange(POINTS) + 0.5) * 2 / POINTS - 1)
    offset = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)
    given = np.pad(
        np.broadcast_arrays(offset, own, other), ((0, 0), (0, 0), (0, model.dimension - 2))
    )
    pairs = encounters(model, *given)
    force = felt(model, pairs, sum((k.force(pairs) for k in kernels.values()), 0 * given[0]))
    # Terms are stored without their covariance, so their errors are added as if it were the worst.
    errors = (np.sqrt(kernel.force_variance(pairs)) for kernel in kernels.values())
    error = felt(model, pairs, sum(errors, 0 * given[0]))
    values = {
        "turning": force[:, 1],
        "speeding": force[:, 0],
        "turning_error": error[:, 1],
        "speeding_error": error[:, 0],
    }
    dims, attrs = ("ahead", "left"), unit_attrs(unit)
    length = unit_attrs(model.units.length)
    maps: dict[str, Any] = {k: (dims, v.reshape(POINTS, POINTS), attrs) for k, v in values.items()}
    maps["supported"] = dims, _supported(model, kinds, offset).reshape(POINTS, POINTS)
    coords = {dim: (dim, axis, length) for dim in dims}
    return xr.Dataset(maps, coords, {"speed": own[0], "neighbour": neighbour})


def _neighbour(
    model: ModelData, kernel: Any, own: Floats, given: ArrayLike | None
) -> tuple[Floats, str, str]:
    """A neighbour's velocity at which the term acts, the map's unit, and that choice in words."""
    unit = model.units.of(1, -model.order)
    if given is not None:
        velocity = np.asarray(given, dtype=float)
        if velocity.shape != (2,) or not np.isfinite(velocity).all():
            raise ValueError(f"other_velocity={given!r} must be two numbers: ahead and left.")
        return velocity, unit, f"moving at ({velocity[0]:.3g}, {velocity[1]:.3g})"
    if not isinstance(kernel, Kernel) or not kernel.law.moving:
        return own, unit, "moving alike" if model.order == 2 else ""
    if kernel.law.difference == "velocity":  # A unit difference each way leaves the weights.
        return own + 1, kernel.unit, "for each unit of difference in velocity"
    return -own, unit, "coming the other way"


def _usual_speed(model: ModelData, kinds: tuple[Label, ...]) -> float:
    if "speed" not in model.histograms:
        return 1.0  # At order 1 it only sets the heading.
    speeds = occupancy(model, "speed", kinds[:1])
    return (speeds.central(speeds.counts, 0.0) or (0, 0))[0] or 1.0


def _reach(model: ModelData) -> float:
    if "offset" in model.histograms:
        return float(model.histograms["offset"].bounds.max())
    distances = occupancy(model, "distance", ())
    return (distances.central(distances.counts, 2 * thresholds.MAPPED - 1) or (0, 1.0))[1]


def _supported(model: ModelData, kinds: tuple[Label, ...], offset: Floats) -> Bools:
    """Where neighbours were seen: at the central distances, and in all but the emptiest cells."""
    from scipy.ndimage import map_coordinates

    distances, distance = occupancy(model, "distance", kinds), norm(offset)
    near, far = distances.central(distances.counts, thresholds.SUPPORT) or (0, 0)
    within = (near <= distance) & (distance <= far)
    if "offset" not in model.histograms:
        return within
    seen = occupancy(model, "offset", kinds)
    if model.dimension == 3:
        offset = np.column_stack([offset[:, 0], np.abs(offset[:, 1])])
    cells = (offset - seen.bounds[0]) / np.ptp(seen.bounds, axis=0) * len(seen.counts) - 0.5
    least = seen.counts[dense(seen.counts)].min(initial=np.inf)
    return within & (map_coordinates(seen.counts, cells.T, order=1, mode="nearest") >= least)
