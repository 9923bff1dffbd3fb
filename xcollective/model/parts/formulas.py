"""Parts made of functions of known form."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xcollective.model.codec import storable
from xcollective.model.functions import Function, State
from xcollective.model.parts.part import Part
from xcollective.numerics.arrays import Bools, Floats
from xcollective.numerics.pairs.inputs import INPUTS

storable("function")(Function)


def _arguments(functions: tuple[Function, ...]) -> tuple[str, ...]:
    taken = {"velocity" if a == "speed" else a for f in functions for a in f.arguments}
    taken |= {"velocity" for name in taken if name in INPUTS and INPUTS[name].moving}
    return tuple(sorted(taken | {"offset" for f in functions if f.whole_force}))


@storable("feature_sum")
@dataclass(frozen=True, eq=False)
class FeatureSum(Part):
    """Functions with one fitted coefficient each."""

    features: tuple[Function, ...]

    def __post_init__(self) -> None:
        if len({feature.whole_force for feature in self.features}) > 1:
            raise ValueError(
                "These Features mix kernels with functions of offset and velocities. Give them as "
                "two Features in a list."
            )

    @property
    def size(self) -> int:
        return len(self.features)

    @property
    def functions(self) -> tuple[Function, ...]:
        return self.features

    @property
    def arguments(self) -> tuple[str, ...]:
        return _arguments(self.features)

    def design(self, state: State) -> Floats:
        return np.stack([feature(state) for feature in self.features], axis=-1)

    def named(self, coefficients: Floats) -> dict[str, tuple[int, float]]:
        return {f.name: (k, float(coefficients[k])) for k, f in enumerate(self.features)}

    def map_functions(self, change: Callable[[Function], Function]) -> Self:
        return replace(self, features=tuple(map(change, self.features)))

    def describe(self) -> str:
        return "features " + ", ".join(feature.key for feature in self.features)


@storable("formula")
@dataclass(frozen=True, eq=False)
class Formula(Part):
    """A function linearised about the `values` of its parameters, of which it may have none.

    The columns are its derivative by each parameter, whose coefficient is a step in that
    parameter, and last the function itself, with coefficient 1. `scales` are the parameters'
    typical sizes, `limits` their (2, parameters) bounds, and `starts` the number of searches.
    With `pins`, a parameter on a bound stays there: its column is zero.
    """

    function: Function
    names: tuple[str, ...] = ()
    values: Floats | tuple[()] = ()
    scales: Floats | tuple[()] = ()
    limits: Floats | None = None
    starts: int = 1
    pins: bool = True

    @property
    def size(self) -> int:
        return len(self.names) + 1

    @property
    def functions(self) -> tuple[Function, ...]:
        return (self.function,)

    @property
    def arguments(self) -> tuple[str, ...]:
        return _arguments(self.functions)

    @property
    def fixed(self) -> Bools:
        return np.arange(self.size) == self.size - 1

    @property
    def pinned(self) -> Bools:
        """Which parameters are held on a bound."""
        if self.limits is None or not self.pins:
            return np.zeros(len(self.names), dtype=bool)
        return np.equal(self.values, self.limits[0]) | np.equal(self.values, self.limits[1])

    def _at(self, state: State, values: Floats | tuple[()]) -> Floats:
        return self.function(state, **dict(zip(self.names, map(float, values), strict=True)))

    def design(self, state: State) -> Floats:
        values, columns = np.asarray(self.values), []
        for index, unit in enumerate(np.eye(len(values))):
            step = 1e-5 * unit * max(abs(values[index]), 1e-2 * np.asarray(self.scales)[index])
            ends = np.array([values - step, values + step])
            low, high = ends if self.limits is None else np.clip(ends, *self.limits)
            slope = (self._at(state, high) - self._at(state, low)) / (high - low)[index]
            columns.append(slope * ~self.pinned[index])
        return np.stack([*columns, self._at(state, values)], axis=-1)

    def value(self, state: State, coefficients: Floats) -> Floats:
        return self._at(state, self.values + coefficients[:-1] if self.names else ())

    def named(self, coefficients: Floats) -> dict[str, tuple[int, float]]:
        values = np.asarray(self.values) + coefficients[:-1]
        return {name: (k, float(values[k])) for k, name in enumerate(self.names)}

    def map_functions(self, change: Callable[[Function], Function]) -> Self:
        return replace(self, function=change(self.function))

    def describe(self) -> str:
        what = f" for the {self.function.represents}" if self.radial else ""
        if not self.names:
            return f"the known function {self.function.key}{what}"
        return f"the function {self.function.key}{what} with parameters {', '.join(self.names)}"
