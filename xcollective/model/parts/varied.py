"""How a term depends on covariates.

A term whose strength varies is φ(r) (1 + β g(z)), which is bilinear. About an estimate φ₀, β₀ from
the sample it is linear:

    φ (1 + β₀ g)  +  φ₀ β g  −  φ₀ β₀ g

The first is `Scaled`, and the others are `Varied`. So the pass is one step of Gauss-Newton.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from xcollective.model.arena import Region
from xcollective.model.around import acting
from xcollective.model.codec import storable
from xcollective.model.covariate import Covariate
from xcollective.model.functions import Function, State
from xcollective.model.laws import LAWS, pair_law
from xcollective.model.parts.part import Part
from xcollective.numerics.arrays import Bools, Floats
from xcollective.numerics.pairs.inputs import DirectedPairs
from xcollective.numerics.priors import Prior, flat_prior


def variation_name(term: str, covariate: str) -> str:
    """That of the test that a term depends on a covariate."""
    return f"{term} with {covariate}"


def _times(values: Floats, factors: Floats) -> Floats:
    return values * factors.reshape(-1, *[1] * (values.ndim - 1))


@storable("scaled")
@dataclass(frozen=True, eq=False)
class Scaled(Part):
    """A `part` of a pair term, times 1 plus functions of each covariate with fixed `weights`."""

    part: Part
    by: tuple[Covariate, ...]
    weights: tuple[Floats, ...]

    @property
    def plain(self) -> Part:
        return self.part

    @property
    def covariates(self) -> tuple[Covariate, ...]:
        return self.by

    @property
    def size(self) -> int:
        return self.part.size

    @property
    def arguments(self) -> tuple[str, ...]:
        return (*self.part.arguments, *(name for one in self.by for name in one.arguments))

    @property
    def evidence_for(self) -> tuple[str, ...]:
        return self.part.evidence_for

    @property
    def functions(self) -> tuple[Function, ...]:
        return self.part.functions

    def factor(self, state: State, count: int) -> Floats:
        """What multiplies each of `count` rows."""
        each = zip(self.by, self.weights, strict=True)
        return sum((one.functions(state, count) @ weights for one, weights in each), np.ones(count))

    def _scaled(self, state: State, values: Floats) -> Floats:
        return _times(values, self.factor(state, len(values)))

    def design(self, state: State) -> Floats:
        return self._scaled(state, self.part.design(state))

    def value(self, state: State, coefficients: Floats) -> Floats:
        return self._scaled(state, self.part.value(state, coefficients))

    def pair_design(self, pairs: State, direction: Floats) -> Floats:
        return self._scaled(pairs, self.part.pair_design(pairs, direction))

    def pair_value(self, pairs: State, direction: Floats, coefficients: Floats) -> Floats:
        return self._scaled(pairs, self.part.pair_value(pairs, direction, coefficients))

    def prior(self) -> Prior:
        return self.part.prior()

    def extrapolation_error(self, state: State, coefficients: Floats) -> Floats | float:
        return self.part.extrapolation_error(state, coefficients)

    def named(self, coefficients: Floats) -> dict[str, tuple[int, float]]:
        return self.part.named(coefficients)

    def map_parts(self, change: Callable[[Part], Part]) -> Part:
        return replace(self, part=change(self.part))

    def map_functions(self, change: Callable[[Function], Function]) -> Self:
        return replace(self, part=self.part.map_functions(change))

    def map_covariates(self, change: Callable[[Covariate], Covariate]) -> Self:
        return replace(self, by=tuple(map(change, self.by)))

    def describe(self) -> str:
        return self.part.describe()


@storable("varied")
@dataclass(frozen=True, eq=False)
class Varied(Part):
    """Some fixed forces of the `term`, each times every function of a `covariate`.

    Each column of `shapes` holds coefficients of the `parts`, and so is one force. With `given`
    weights for the functions, there is one column and nothing to fit.
    """

    term: str
    parts: tuple[Part, ...]
    shapes: Floats
    covariate: Covariate
    given: Floats | None = None
    reshapes: bool = False

    @property
    def covariates(self) -> tuple[Covariate, ...]:
        return (self.covariate,)

    @property
    def size(self) -> int:
        return self.shapes.shape[1] * self.covariate.size if self.given is None else 1

    @property
    def fixed(self) -> Bools:
        return np.full(self.size, self.given is not None)

    @property
    def arguments(self) -> tuple[str, ...]:
        names = [name for part in self.parts for name in part.arguments]
        if LAWS[self.term].pair:  # Each part picks the pairs for which it is defined.
            names = ["distance", *(name for name in names if name == "velocity")]
        return tuple(dict.fromkeys([*names, *self.covariate.arguments]))

    @property
    def evidence_for(self) -> tuple[str, ...]:
        return (variation_name(self.term, self.covariate.name),) if self.given is None else ()

    def _pieces(self, shape: Floats) -> list[tuple[Part, Floats]]:
        each = np.split(shape, np.cumsum([part.size for part in self.parts])[:-1])
        return [(part, own) for part, own in zip(self.parts, each, strict=True) if own.any()]

    def modulated(self, forces: Floats, state: State) -> Floats:
        """The columns (n, ..., size), from the forces (n, ..., shapes) of the rows of `state`."""
        functions = self.covariate.functions(state, len(forces))
        functions = functions if self.given is None else functions @ self.given[:, None]
        columns = np.einsum("n...s,nk->n...sk", forces, functions)
        return columns.reshape(*forces.shape[:-1], self.size)

    def design(self, state: State) -> Floats:
        forces = [sum(p.value(state, own) for p, own in self._pieces(s)) for s in self.shapes.T]
        return self.modulated(np.stack(forces, axis=-1), state)

    def pair_design(self, pairs: State, direction: Floats) -> Floats:
        assert isinstance(pairs, DirectedPairs)
        forces = np.zeros((*direction.shape, self.shapes.shape[1]))
        for number, shape in enumerate(self.shapes.T):
            for part, own in self._pieces(shape):
                value = partial(part.pair_value, coefficients=own)
                index, values = acting(pair_law(self.term), pairs, part.arguments, value)
                forces[index, :, number] += values
        return self.modulated(forces, pairs)

    def pair_value(self, pairs: State, direction: Floats, coefficients: Floats) -> Floats:
        return self.pair_design(pairs, direction) @ coefficients

    def prior(self) -> Prior:
        if self.given is not None:
            return flat_prior(0)
        one = self.covariate.prior()
        return replace(
            one, transform=np.eye(self.size), profiles=np.tile(one.profiles, self.shapes.shape[1])
        )

    def map_parts(self, change: Callable[[Part], Part]) -> Part:
        return replace(self, parts=tuple(map(change, self.parts)))

    @property
    def functions(self) -> tuple[Function, ...]:
        return tuple(function for part in self.parts for function in part.functions)

    def map_functions(self, change: Callable[[Function], Function]) -> Self:
        return replace(self, parts=tuple(part.map_functions(change) for part in self.parts))

    def map_covariates(self, change: Callable[[Covariate], Covariate]) -> Self:
        return replace(self, covariate=change(self.covariate))

    def within(self, arena: Region) -> Self:
        return replace(super().within(arena), parts=tuple(p.within(arena) for p in self.parts))

    def describe(self) -> str:
        what = "shape" if self.reshapes else "strength"
        return (
            f"{self.size} for how its {what} varies with {self.covariate.name}"
            if self.given is None
            else ""
        )
