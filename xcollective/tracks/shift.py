"""Shifting agents against each other in time, which removes interactions and keeps the arena."""

import numpy as np
import xarray as xr

from xcollective.tracks import schema

#: Frames blanked where a track's end meets its start, so that no step joins them.
SEAM = int(schema.LONG_GAP) + 1


def shift_agents(ds: xr.Dataset, seed: int | None = 0) -> xr.Dataset:
    """`ds` with each agent's track rotated in time by a different share of the recording."""
    tracks = schema.canonical(ds)
    time = schema.times(ds)
    step = schema.typical_step(time)
    place = np.concatenate([[0], np.cumsum(np.maximum(np.rint(np.diff(time) / step), 1))])
    if np.abs(np.diff(time) / step - np.diff(place)).max(initial=0) > 0.1:
        raise ValueError(
            "The frames are unevenly spaced, so one agent's cannot stand in for another's. "
            "Put them on an even clock first, with ds.interp(time=...)."
        )
    # A long hole in time needs only to stay long.
    place = np.concatenate([[0], np.cumsum(np.minimum(np.diff(place), SEAM + 1))]).astype(int)
    length, agents = place[-1] + 1 + SEAM, ds.sizes["agent"]
    if agents < 2 or length < 10 * agents**0.5 + 4 * SEAM:
        raise ValueError(
            f"Shifting needs at least two agents and a long recording; these data have {agents} "
            f"and {len(time)} frames."
        )
    even = tracks.assign_coords(time=place).reindex(time=np.arange(length))
    random = np.random.default_rng(seed)
    shifts = (random.permutation(agents) + random.uniform(0, 0.4, agents)) * length / agents
    rolled = [even.isel(agent=[k]).roll(time=int(shift)) for k, shift in enumerate(shifts)]
    shifted = xr.concat(
        rolled, "agent", data_vars="all", coords="minimal", compat="override", join="override"
    )
    attrs = {"units": unit} if (unit := schema.units(ds).time) else {}
    return shifted.assign_coords(time=("time", np.arange(length) * step, attrs))
