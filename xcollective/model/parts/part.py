"""What every part of a term provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from xcollective.model.arena import Region
from xcollective.model.around import Around
from xcollective.model.covariate import Covariate
from xcollective.model.functions import Function, State
from xcollective.numerics.arrays import Bools, Floats
from xcollective.numerics.priors import Prior, flat_prior
from xcollective.numerics.splines.splines import SplineSpace
from xcollective.numerics.splines.strips import Strips


class Part(ABC):
    """A linear family of kernels or of fields: its columns, its penalty and its values.

    Subclasses are frozen dataclasses marked `storable`, and their fields are their stored form.
    A part reads named columns: those of a block of frames, or for a pair term the inputs of pairs.
    """

    #: Whether its functions serve every axis, with coefficients for each, and come from `strips`.
    per_axis = False
    #: Whether it is fitted along the heading too, where all other forces act only across it.
    unconstrained = False

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of coefficients."""

    @property
    @abstractmethod
    def arguments(self) -> tuple[str, ...]:
        """The columns that it reads, and ``"velocity"`` if any of them depends on that."""

    @abstractmethod
    def design(self, state: State) -> Floats:
        """The value of each function: (n, size) for a kernel, (n, d, size) for a field."""

    @abstractmethod
    def describe(self) -> str:
        """A few words for the summary."""

    def value(self, state: State, coefficients: Floats) -> Floats:
        """The kernel (n,) or the field (n, d) with these coefficients."""
        return self.design(state) @ coefficients

    def write(self, out: Floats, state: State) -> None:
        """Write a field's columns (n, d, size) over zeros."""
        out[...] = self.design(state)

    def strips(self, state: State) -> Strips:
        """The functions of a part that is `per_axis`."""
        raise NotImplementedError

    @property
    def radial(self) -> bool:
        """Whether it is a kernel of distance alone, which both agents of a pair share."""
        return self.arguments == ("distance",)

    @property
    def whole_force(self) -> bool:
        """Whether it gives the force of a pair, where a kernel gives only its weight."""
        return "offset" in self.arguments

    @property
    def spline(self) -> tuple[SplineSpace, float] | None:
        """For a kernel that is a spline, its space, and its floor if it is divided by distance."""
        return None

    @property
    def evidence_for(self) -> tuple[str, ...]:
        """The tests that it belongs to, beside that of its term."""
        return ()

    def pair_design(self, pairs: State, direction: Floats) -> Floats:
        """The force (n, d, size) of each function on directed pairs."""
        design = self.design(pairs)
        return design if self.whole_force else direction[:, :, None] * design[:, None]

    def pair_value(self, pairs: State, direction: Floats, coefficients: Floats) -> Floats:
        """The force (n, d) on directed pairs."""
        value = self.value(pairs, coefficients)
        return value if self.whole_force else direction * value[:, None]

    def summed_design(self, around: Around) -> Floats:
        """`pair_design`, summed over each agent's neighbours."""
        return around.total(self.pair_design, self.arguments, self.size)

    def summed_value(self, around: Around, coefficients: Floats) -> Floats:
        """`pair_value`, summed over each agent's neighbours."""
        value = partial(self.pair_value, coefficients=coefficients)
        return around.total(value, self.arguments)[:, :, 0]

    def prior(self) -> Prior:
        """The penalty on the coefficients that are not `fixed`."""
        return flat_prior(int((~self.fixed).sum()))

    @property
    def fixed(self) -> Bools:
        """Which coefficients are known to be 1."""
        return np.zeros(self.size, dtype=bool)

    def extrapolation_error(self, state: State, coefficients: Floats) -> Floats | float:
        """The standard deviation to add at states beyond those that the part was made for."""
        return 0.0

    def named(self, coefficients: Floats) -> dict[str, tuple[int, float]]:
        """The index and the value of each coefficient that has a name."""
        return {}

    @property
    def functions(self) -> tuple[Function, ...]:
        """The functions that it calls."""
        return ()

    def map_functions(self, change: Callable[[Function], Function]) -> Self:
        """The same part, with each of its functions changed."""
        return self

    def within(self, arena: Region) -> Self:
        """The same part in another arena, which matters only to what depends on the wall."""
        return self.map_covariates(lambda one: one.within(arena))

    @property
    def plain(self) -> "Part":
        """The same columns where no covariate is given."""
        return self

    @property
    def covariates(self) -> tuple[Covariate, ...]:
        """Those that it depends on."""
        return ()

    def map_covariates(self, change: Callable[[Covariate], Covariate]) -> Self:
        """The same part, with each of those changed."""
        return self

    def map_parts(self, change: Callable[["Part"], "Part"]) -> "Part":
        """The changed part; or if it only modulates others, itself with those changed."""
        return change(self)

    def with_functions(self, codes: Mapping[str, Callable[..., Any]]) -> Self:
        """The same part, with the code of its functions supplied by their keys."""
        return self.map_functions(lambda f: replace(f, code=codes.get(f.key, f.code)))
