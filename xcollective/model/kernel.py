"""A term that acts between pairs of agents."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xcollective.messages import check_choice
from xcollective.model.around import Around, acting
from xcollective.model.codec import storable
from xcollective.model.functions import State
from xcollective.model.laws import PairLaw, pair_law
from xcollective.model.parts.part import Part
from xcollective.model.terms import Term, in_batches
from xcollective.numerics.arrays import Floats
from xcollective.numerics.pairs.inputs import DirectedPairs
from xcollective.tracks.schema import unit_attrs

#: The factor of the modes that differ along and across the heading.
CONTRAST = {None: 0.0, "speeding": 1.0, "turning": -1.0}


@storable("kernel")
@dataclass(frozen=True, eq=False, repr=False)
class Kernel(Term):
    """φ(r), the weight that an agent gives to a neighbour at distance r.

    For avoidance the variable is the time to collision instead. Neighbours beyond `cutoff` have
    no weight. Beyond the knots a spline holds its last value, which keeps simulations finite, and
    its band widens. With `fixed_speed` the kernel is that of turning, since there is no speeding.
    """

    cutoff: float | None = None
    fixed_speed: bool = False

    @property
    def law(self) -> PairLaw:
        """What the term is: its inputs, units and words."""
        return pair_law(self.name)

    @property
    def has_view(self) -> bool:
        """Whether it varies with bearing, or between turning and speeding."""
        return any("view" in part.evidence_for for part in self.parts)

    @property
    def has_curve(self) -> bool:
        """Whether it is a function of one variable, as a user's whole force is not."""
        return not any(part.whole_force for part in self.parts)

    def __call__(
        self,
        distance: ArrayLike,
        bearing: ArrayLike | None = None,
        component: str | None = None,
        *,
        at: Mapping[str, Any] | None = None,
    ) -> Any:
        """φ at `distance`. A DataArray keeps its labels.

        Parameters
        ----------
        distance : array_like
        bearing : array_like, optional
            The angle from the agent's heading to the neighbour, in radians: 0 ahead and π behind.
            It is broadcast against `distance`. By default, the mean over all bearings.
        component : {"turning", "speeding"}, optional
            The weight across or along the heading. By default, the mean of the two.
        at : mapping, optional
            Values of the covariates that it varies with, such as ``{"light": True}``. By default,
            the mean over the data.

        Returns
        -------
        float, array or xarray.DataArray
            In the shape of `distance`.
        """
        return self._over(self.held(at)._values, distance, bearing, component)

    def band(
        self,
        distance: ArrayLike,
        level: float = 0.95,
        *,
        bearing: ArrayLike | None = None,
        component: str | None = None,
        at: Mapping[str, Any] | None = None,
    ) -> xr.Dataset:
        """The `estimate`, and the `lower` and `upper` ends of a pointwise confidence band.

        Parameters
        ----------
        distance, bearing, component, at
            As for a call of the kernel.
        level : float
            The confidence level.

        Returns
        -------
        xarray.Dataset
            `estimate`, `lower` and `upper`.

        Examples
        --------
        >>> import xcollective as xc
        >>> model = xc.systems.kuramoto().simulate(seed=0).collective.fit().collective.model
        >>> band = model.energy.band([1.0, 2.0])
        >>> (band.lower > 0).values  # It attracts at both distances.
        array([ True,  True])
        """
        unit = self.units.of(self.law.input.length, self.law.input.time)
        given = [(self.law.variable, distance, unit), ("bearing", bearing, "rad")]
        x, held = _labelled_points([one for one in given if one[1] is not None]), self.held(at)
        estimate, deviation = (
            self._over(function, x[0], x[1] if x[1:] else None, component)
            for function in (held._values, held._deviations)
        )
        return self._band(estimate, deviation, level)

    def _over(
        self, function: Callable[[State], Floats], x: Any, bearing: Any, component: str | None
    ) -> Any:
        check_choice("component", component, CONTRAST)
        if not self.has_curve:
            raise ValueError(
                f"This {self.name} depends on offset and velocities. Evaluate it with "
                "model.pair_force(offset, own_velocity, other_velocity)."
            )
        names = [self.law.variable, *(["bearing"] if bearing is not None else [])]

        def evaluate(*given: ArrayLike) -> Any:
            arrays = np.broadcast_arrays(*(np.asarray(values, dtype=float) for values in given))
            state = {name: array.ravel() for name, array in zip(names, arrays, strict=True)}
            if component is not None:
                state["contrast"] = np.full(arrays[0].size, CONTRAST[component])
            values = in_batches(function, state).reshape(arrays[0].shape)
            values = values * (not self.fixed_speed or component != "speeding")
            # No collision is coming at an infinite time to it.
            limit = self.cutoff or np.inf if names[0] == "distance" else np.finfo(float).max
            return np.where(arrays[0] > limit, 0, values)[()]

        given = [x, bearing][: len(names)]
        if not any(isinstance(values, xr.DataArray) for values in given):
            return evaluate(*given)
        found = xr.apply_ufunc(evaluate, *given, dask="parallelized", output_dtypes=[float])
        return self._labelled(found)

    def _split(self, shared: bool) -> Iterator[tuple[Part, Floats]]:
        """The parts, with their coefficients, that the two agents of a pair do or do not share."""
        for part, own in self.pieces():
            if (part.radial and self.law.difference is not None) == shared:
                yield part, self.coefficients[own]

    @property
    def is_shared(self) -> tuple[bool, bool]:
        """Whether it has parts for `weights`, and parts for `summed`."""
        return any(self._split(True)), any(self._split(False))

    def weights(self, distance: Floats) -> Floats:
        """Its share that is of distance alone and multiplies a difference."""
        values = [part.value({"distance": distance}, own) for part, own in self._split(True)]
        return sum(values[1:], values[0]) if values and self.known else distance * self._idle

    def summed(self, around: Around) -> Floats | float:
        """The force (rows, d) of the rest of it, summed over neighbours."""
        if not self.known:
            return around.total(lambda _, direction: direction * np.nan, ())[:, :, 0]
        return sum(part.summed_value(around, own) for part, own in self._split(False))

    @property
    def _idle(self) -> float:
        return 0.0 if self.known else np.nan

    def force(self, pairs: DirectedPairs) -> Floats:
        """The force (n, d) of each directed pair, before any cutoff."""
        total = np.full(pairs["offset"].shape, self._idle)
        for part, own in self.pieces():
            value = partial(part.pair_value, coefficients=self.coefficients[own])
            index, values = acting(self.law, pairs, part.arguments, value)
            total[index] += values
        return total

    def force_variance(self, pairs: DirectedPairs) -> Floats:
        """The variance (n, d) of each component of that force."""
        if self.uncertainty is None:
            return np.zeros(pairs["offset"].shape)
        design = np.zeros((*pairs["offset"].shape, len(self.coefficients)))
        for part, own in self.pieces():
            index, values = acting(self.law, pairs, part.arguments, part.pair_design)
            design[index, :, own] = values
        return self.uncertainty.variance(design)


def _labelled_points(given: list[tuple[str, Any, str]]) -> list[xr.DataArray]:
    """Each (name, values, unit) as a DataArray. Plain arrays share dimensions, as in NumPy."""
    plain = {k: np.asarray(v, dtype=float) for k, v, _ in given if not isinstance(v, xr.DataArray)}
    shape = np.broadcast_shapes(*(values.shape for values in plain.values()))
    dims = [name for name, values in plain.items() if values.shape == shape][:1]
    points = []
    for name, values, unit in given:
        if name in plain:
            array = np.broadcast_to(plain[name], shape) if plain[name].ndim else plain[name]
            point = xr.DataArray(array, dims=dims if array.ndim == 1 else None)
            points.append(point.assign_coords({name: (point.dims, array, unit_attrs(unit))}))
        else:
            points.append(values)
    return points
