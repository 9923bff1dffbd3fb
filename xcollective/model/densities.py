"""The histograms that a model stores, as labelled densities."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xcollective.messages import check_choice
from xcollective.numerics.occupancy import Occupancy
from xcollective.numerics.pairs.inputs import INPUTS
from xcollective.tracks.kinds import Label
from xcollective.tracks.schema import AXES, Units, unit_attrs


def offset_axes(dimension: int) -> list[str]:
    """The axes of a map around an agent."""
    return ["ahead", "left" if dimension == 2 else "aside"]


def density(
    histograms: Mapping[str, Occupancy],
    quantity: str,
    kinds: tuple[Label, ...],
    units: Units,
    dimension: int,
) -> xr.DataArray:
    """See `Model.measure`."""
    check_choice("quantity", quantity, histograms)
    histogram, of_pairs = histograms[quantity], quantity in INPUTS
    vectors = {"position": AXES[:dimension], "velocity": AXES[:dimension]}
    names = list((vectors | {"offset": offset_axes(dimension)}).get(quantity, [quantity]))
    length, time = 1, -(quantity != "position")
    if of_pairs:
        length, time = INPUTS[quantity].length, INPUTS[quantity].time
    unit = units.of(length, time)
    coords: dict[str, Any] = {
        name: (name, (edges[1:] + edges[:-1]) / 2, unit_attrs(unit))
        for name, edges in zip(names, histogram.edges, strict=True)
    }
    groups = ["on", "by"] if of_pairs else ["kind"]
    counts = xr.DataArray(histogram.counts, coords, [*groups, *names], name="density")
    volume = np.prod([edges[1] - edges[0] for edges in histogram.edges])
    found = counts / counts.sum(names).clip(min=1e-300) / volume
    if per := units.of(-length * len(names), -time * len(names)):
        found.attrs["units"] = per
    if not kinds:
        return found.squeeze(groups)
    return found.assign_coords({group: list(kinds) for group in groups})
