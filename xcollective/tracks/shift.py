"""Shifting agents against each other in time, which removes interactions and keeps the arena."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xcollective.numerics.arrays import Floats, Ints, nearest_image
from xcollective.tracks import schema
from xcollective.tracks.sparse import filled_cells, lazy_grid

#: Frames blanked where a track's end meets its start, so that no step joins them.
SEAM = int(schema.LONG_GAP) + 1
#: The most positions that are read to tell how much the agents move as one.
_CELLS = 200_000
#: With more agents than this, and fewer values in all than that, the values are held in memory.
_MANY, _HELD = 50, 20_000_000


def shift_agents(
    ds: xr.Dataset,
    seed: int | None = 0,
    box: ArrayLike | None = None,
    together: bool = False,
    carried: Sequence[str] = (),
) -> xr.Dataset:
    """`ds` with each agent's track rotated in time by a different share of the recording.

    Agents that move as one all carry a copy of the group's path. Many such copies, a short shift
    apart, still tell where the real neighbours were, and repeat each chance event in many folds.
    So unless they must stay `together`, they are dealt into groups of m, each a replicate under the
    label of its origin. With ρ the `coherence`, m keeps the design effect 1 + (m − 1) ρ within 2,
    which a pair always does. Each agent takes the `carried` variables along with it.
    """
    tracks = schema.canonical(ds)
    for name in carried:
        own, sizes = ds[name].variable, tracks["position"].sizes
        if "time" in own.dims:
            spread = own.set_dims({dim: sizes[dim] for dim in (*schema.DIMS[:3], *own.dims)})
            tracks = tracks.drop_vars(name, errors="ignore").assign({name: spread})
        else:
            tracks = tracks.assign_coords({name: own})
    time = schema.times(ds)
    step = schema.typical_step(time)
    place = _even_places(time, step)
    length, agents = place[-1] + 1 + SEAM, ds.sizes["agent"]
    if agents < 2 or length < 10 * agents**0.5 + 4 * SEAM:
        raise ValueError(
            f"Shifting needs at least two agents and a long recording; these data have {agents} "
            f"and {len(time)} frames."
        )
    even = tracks.assign_coords(time=place).reindex(time=np.arange(length))
    shared = 0.0 if together else coherence(tracks["position"], schema.box_of(ds, box))
    size = max(2, int(1 + 1 / max(shared, 1 / agents)))
    random = np.random.default_rng(seed)
    members = np.array_split(random.permutation(agents), max(1, agents // size))
    groups = [_shifted(even, group, len(members[0]), random) for group in members]
    labels = [name for name, values in groups[0].coords.items() if "agent" in values.dims]
    shifted = xr.concat(groups, "replicate", coords=labels, compat="override", join="override")
    attrs = schema.unit_attrs(schema.units(ds).time)
    shifted = shifted.assign_coords(
        time=("time", np.arange(length) * step, attrs),
        replicate=schema.replicate_labels(ds) * len(groups),
    )
    names = ds["agent"].to_numpy()[members[0]] if len(groups) == 1 else range(len(members[0]))
    return shifted.assign_coords(agent=list(names))


def coherence(position: xr.DataArray, box: Floats | None) -> float:
    """The correlation between two agents of a frame: in position or, if that is larger, in step."""
    replicates, frames, agents, _ = position.shape
    count = min(frames - 1, max(100, _CELLS // (replicates * agents)))
    chosen = np.linspace(0, frames - 2, count).astype(int)
    some = position[: max(1, _CELLS // (count * agents))]
    now, later = (some.isel(time=chosen + k).to_numpy().astype(float) for k in (0, 1))
    return max(_correlation(now), _correlation(nearest_image(later - now, box)))


def _correlation(values: Floats) -> float:
    """Within frames, of (replicate, time, agent, dim) values about each agent's mean."""
    seen = np.isfinite(values)
    values = np.where(seen, values, 0)
    centred = seen * (values - values.sum(1, keepdims=True) / seen.sum(1, keepdims=True).clip(1))
    squares = (centred**2).sum(axis=2)
    scale = ((seen.sum(axis=2) - 1) * squares).sum()
    return float((centred.sum(axis=2) ** 2 - squares).sum() / scale) if scale > 0 else 0.0


def _even_places(time: Floats, step: float) -> Ints:
    """The place of each frame on an even clock."""
    steps = np.maximum(np.rint(np.diff(time) / step), 1)
    if np.abs(np.diff(time) / step - steps).max(initial=0) > 0.1:
        raise ValueError(
            "The frames are unevenly spaced, so one agent's cannot stand in for another's. "
            "Put them on an even clock first, with ds.interp(time=...)."
        )
    # A long hole in time needs only to stay long.
    return np.concatenate([[0], np.cumsum(np.minimum(steps, SEAM + 1))]).astype(int)


def _shifted(even: xr.Dataset, group: Ints, size: int, random: np.random.Generator) -> xr.Dataset:
    """The agents of `group` spread over the recording, and absent ones to make up `size`."""
    count, even = len(group), even.drop_vars(["agent", "replicate"], errors="ignore")
    shares = (np.arange(count) + random.uniform(0, 0.4, count)) / count + random.uniform()
    shifts = (shares * even.sizes["time"]).astype(int)
    own = even.isel(agent=np.append(group, np.full(size - count, group[0])))
    moved = {}
    for name, values in own.data_vars.items():
        spread = values.variable.set_dims(
            {dim: own.sizes[dim] for dim in (*schema.DIMS[:3], *values.dims)}
        )
        moved[name] = spread.copy(data=_rolled(spread.data, np.resize(shifts, size)))
    own = own.assign(moved)
    return own.where(xr.Variable("agent", np.arange(size) < count)) if size > count else own


def _rolled(values: Any, shifts: Ints) -> Any:
    """An array of (replicate, time, agent, ·), with each agent rotated in time by its shift."""
    length = values.shape[1]
    if isinstance(values, np.ndarray):
        frames = (np.arange(length)[:, None] - shifts) % length
        return values[:, frames, np.arange(len(shifts))]
    # Many agents are mostly short fragments, which a task for each would make slow.
    if (
        len(shifts) > _MANY
        and values.dtype.kind == "f"
        and np.isfinite(values).sum().compute() < _HELD
    ):
        cell, columns = filled_cells(values)
        replicate, frame, agent = np.unravel_index(cell, values.shape[:3])
        moved = replicate, (frame + shifts[agent]) % length, agent
        cell = np.ravel_multi_index(moved, values.shape[:3])
        return lazy_grid(values.shape[:3], cell, columns).reshape(values.shape)
    each = [np.roll(values[:, :, [k]], shift, axis=1) for k, shift in enumerate(shifts.tolist())]
    return np.concatenate(each, axis=2)
