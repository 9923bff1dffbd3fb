"""Terms as curves on a common grid, so that the fits of a study can be drawn together."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from xcollective.metrics.features import term_label
from xcollective.model.terms import Term
from xcollective.numerics.arrays import Floats, finite_rows
from xcollective.numerics.pairs.pairs import Neighbourhood
from xcollective.numerics.tracks.frames import pack
from xcollective.results.model import Model
from xcollective.tracks.differentiate import with_velocity
from xcollective.tracks.schema import VARIABLES, canonical

POINTS = 100


class Grid:
    """Distances, and a line through the states, that span the central 99.8% of `reference`.

    The line runs along the first axis of what the true environment depends on, through the
    median state. An environment's curve is its first component.
    """

    def __init__(self, truth: Model, reference: xr.Dataset) -> None:
        tracks = canonical(with_velocity(reference) if truth.order == 2 else reference)
        states = {name: tracks[name].to_numpy() for name in VARIABLES[: truth.order]}
        found = Neighbourhood(pack(states["position"]), truth.box).pairs()
        self.distance, self.pair_density = _span(next(found).distance)
        rows = {name: state.reshape(-1, truth.dimension) for name, state in states.items()}
        taken = [t.arguments for _, t in truth.each_term() if t.name == "environment"]
        self.along = taken[0][0] if taken else VARIABLES[truth.order - 1]
        self.line = {k: np.tile(np.nanmedian(v, axis=0), (POINTS, 1)) for k, v in rows.items()}
        moving = rows[self.along][finite_rows(rows[self.along])]
        self.line[self.along][:, 0], self.state_density = _span(moving[:, 0])

    def curves(self, model: Model) -> xr.DataArray:
        """Each term of `model` over (term, point)."""
        found = dict(self._each(model))
        values = np.reshape(list(found.values()), (-1, POINTS))
        return xr.DataArray(values, {"term": list(found)}, ("term", "point"))

    def axes(self, terms: xr.DataArray) -> dict[str, xr.DataArray]:
        """For these terms, what each curve is drawn `against`, its `argument` and `density`."""
        field = xr.DataArray([term.startswith("environment") for term in terms.data], [terms])
        pairs = {
            "argument": (self.line[self.along][:, 0], self.distance),
            "density": (self.state_density, self.pair_density),
        }
        axes = {
            name: xr.where(field, *(xr.DataArray(values, dims="point") for values in both))
            for name, both in pairs.items()
        }
        return axes | {"against": xr.where(field, f"{self.along} along x", "distance")}

    def _each(self, model: Model) -> Iterator[tuple[str, Floats]]:
        for kinds, term in model.each_term():
            yield term_label(term.name, kinds), self._curve(term)

    def _curve(self, term: Term) -> Floats:
        assert callable(term)
        return term(**self.line)[:, 0] if term.name == "environment" else term(self.distance)


def _span(values: Floats) -> tuple[Floats, Floats]:
    if not len(values):
        return np.full(POINTS, np.nan), np.full(POINTS, np.nan)
    low, high = np.quantile(values, [0.001, 0.999])
    density, edges = np.histogram(values, POINTS, (low, high), density=True)
    return (edges[1:] + edges[:-1]) / 2, density
