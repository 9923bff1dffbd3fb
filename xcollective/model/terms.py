"""What the terms of a model share, and the environment. Kernels are in `kernel`."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from itertools import accumulate, pairwise
from statistics import NormalDist
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xcollective.model.codec import storable
from xcollective.model.covariate import Covariate
from xcollective.model.functions import State
from xcollective.model.laws import LAWS, Law
from xcollective.model.parts.part import Part
from xcollective.numerics.arrays import Bools, Floats
from xcollective.numerics.tracks.frames import Frames
from xcollective.tracks.schema import AXES, Units, unit_attrs

#: States evaluated at a time where each needs a row of the design.
BATCH = 4096


@storable("uncertainty")
@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Two factors F, each of a covariance F Fᵀ of the coefficients; bands take the wider.

    `pooled` assumes equal noise everywhere and includes the bias of the penalty. `jackknife`
    is the spread between folds, which assumes nothing but misses that bias.
    """

    pooled: Floats
    jackknife: Floats

    def variance(self, design: Floats) -> Floats:
        """The variance of ``design @ coefficients``."""
        pooled, jackknife = (((design @ f) ** 2).sum(-1) for f in (self.pooled, self.jackknife))
        return np.maximum(pooled, jackknife)


@dataclass(frozen=True, eq=False, repr=False)
class Term:
    """A sum of parts, with their coefficients.

    Attributes
    ----------
    known : bool
        False for a pair of kinds that was never seen together; its values are NaN.
    support : (float, float) or None
        For a fitted kernel, the central 99% of the values of its variable.
    unit : str
        The unit of its values.
    """

    name: str
    parts: tuple[Part, ...]
    coefficients: Floats
    order: int
    dimension: int
    units: Units = field(default_factory=Units)
    uncertainty: Uncertainty | None = None
    known: bool = True
    support: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        self.coefficients.flags.writeable = False

    def __repr__(self) -> str:
        return f"<{self.name}: {self.describe()}>"

    @property
    def law(self) -> Law:
        """What the term is: its inputs, units and words."""
        return LAWS[self.name]

    @property
    def unit(self) -> str:
        """The unit of its values."""
        return self.units.of(*self.law.powers(self.order))

    @property
    def arguments(self) -> tuple[str, ...]:
        """What it depends on: distance, or position and velocity."""
        return tuple(sorted({name for part in self.parts for name in part.arguments}))

    @property
    def has_code(self) -> bool:
        """Whether every function of the user's is at hand, as in a reopened model it is not."""
        return all(f.code or f.built_in for part in self.parts for f in part.functions)

    @property
    def covariates(self) -> dict[str, Covariate]:
        """Those that it varies with, by name."""
        return {one.name: one for part in self.parts for one in part.covariates}

    def held(self, at: Mapping[str, Any] | None, strict: bool = True) -> Self:
        """The term at these values of its covariates. If `strict`, no other may be among them."""
        if at is None:
            return self
        check_covariates(at, self.covariates if strict else at, f"The {self.name}")
        parts = (part.map_covariates(lambda one: one.holding(at)) for part in self.parts)
        return replace(self, parts=tuple(parts))

    def describe(self) -> str:
        """Its bases, in words."""
        if not self.known:
            return "unknown: never observed"
        return "; ".join(filter(None, (part.describe() for part in self.parts)))

    def pieces(self) -> Iterator[tuple[Part, slice]]:
        """Each part, with its place among the coefficients."""
        ends = pairwise(accumulate((part.size for part in self.parts), initial=0))
        return ((part, slice(*span)) for part, span in zip(self.parts, ends, strict=True))

    def _values(self, state: State) -> Floats:
        first, *rest = (part.value(state, self.coefficients[own]) for part, own in self.pieces())
        return sum(rest, first) if self.known else first * np.nan

    def _deviations(self, state: State) -> Floats:
        design = np.concatenate([part.design(state) for part in self.parts], axis=-1)
        if self.uncertainty is None:
            return np.zeros(design.shape[:-1])
        squares = (
            part.extrapolation_error(state, self.coefficients[own]) ** 2
            for part, own in self.pieces()
        )
        return np.sqrt(sum(squares, self.uncertainty.variance(design)))

    def _band(self, estimate: xr.DataArray, deviation: ArrayLike, level: float) -> xr.Dataset:
        half = deviations(level) * np.asarray(deviation)
        values = {"estimate": 0, "lower": -half, "upper": half}
        return xr.Dataset(
            {k: estimate.copy(data=estimate.to_numpy() + v) for k, v in values.items()},
            attrs={"level": level},
        )

    def _labelled(self, values: xr.DataArray) -> xr.DataArray:
        values = values.rename(self.name)
        values.attrs = unit_attrs(self.unit)
        return values

    def named(self) -> dict[str, tuple[float, float]]:
        """The value and the standard error of each coefficient that has a name."""
        unit = np.eye(len(self.coefficients))
        errors = np.sqrt(self.uncertainty.variance(unit)) if self.uncertainty else 0 * unit[0]
        return {
            name: (value if self.known else np.nan, float(errors[own][index]))
            for part, own in self.pieces()
            for name, (index, value) in part.named(self.coefficients[own]).items()
        }

    def with_functions(self, codes: Mapping[str, Callable[..., Any]]) -> Self:
        """The same term, with the code of its functions supplied by name."""
        return replace(self, parts=tuple(part.with_functions(codes) for part in self.parts))


def check_covariates(at: Any, known: Collection[str], whose: str) -> None:
    """Raise unless `at` gives values of `known` covariates."""
    if not isinstance(at, Mapping):
        raise TypeError(f"at={at!r} must give each covariate by its name, as in {{'light': True}}.")
    if unknown := [name for name in at if name not in known]:
        raise ValueError(
            f"{whose} does not vary with {unknown[0]!r}; it varies with "
            f"{list(known) or 'nothing'}. Leave that out of at=, or fit again with vary=."
        )


def deviations(level: float) -> float:
    """The half width of a band, in standard deviations."""
    if not 0 < level < 1:
        raise ValueError(f"level={level!r} must lie between 0 and 1, as 0.95 does.")
    return NormalDist().inv_cdf((1 + level) / 2)


def in_batches(function: Callable[[State], Floats], state: State, size: int = BATCH) -> Floats:
    """``function(state)``, a bounded number of rows at a time."""
    count = len(next(iter(state.values())))
    if count <= size:
        return function(state)
    starts = range(0, count, size)
    return np.concatenate(
        [function({k: v[s : s + size] for k, v in state.items()}) for s in starts]
    )


@storable("environment")
@dataclass(frozen=True, eq=False, repr=False)
class Environment(Term):
    """f(x, v), the force on an agent that is alone. Beyond its knots a spline holds its value."""

    def __call__(
        self,
        position: ArrayLike | None = None,
        velocity: ArrayLike | None = None,
        *,
        at: Mapping[str, Any] | None = None,
    ) -> Any:
        """The force (..., d) at states (..., d). What it does not depend on can be left out.

        Parameters
        ----------
        position, velocity : (..., d) array_like, optional
        at : mapping, optional
            Values of the covariates that it varies with; by default their means.

        Returns
        -------
        (..., d) array
            A DataArray keeps its labels.
        """
        return self._over_states(self.held(at)._values, position, velocity)

    def band(
        self,
        position: ArrayLike | None = None,
        velocity: ArrayLike | None = None,
        level: float = 0.95,
        *,
        at: Mapping[str, Any] | None = None,
    ) -> xr.Dataset:
        """The `estimate`, `lower` and `upper` of each component, pointwise.

        Parameters
        ----------
        position, velocity : (..., d) array_like, optional
        level : float
            The confidence level.
        at : mapping, optional
            As for a call of the term.

        Returns
        -------
        xarray.Dataset
            `estimate`, `lower` and `upper`.
        """
        if at is not None:
            return self.held(at).band(position, velocity, level)
        estimate = self(position, velocity)
        if not isinstance(estimate, xr.DataArray):
            leading = [f"point_{k}" for k in range(estimate.ndim - 1)]
            dims = [*(["point"] if estimate.ndim == 2 else leading), "dim"]
            coords = {"dim": list(AXES[: self.dimension])}
            estimate = self._labelled(xr.DataArray(estimate, dims=dims, coords=coords))
        return self._band(estimate, self._over_states(self._deviations, position, velocity), level)

    def on(self, frames: Frames, rows: Bools | slice = slice(None)) -> Floats:
        """The force (n, d) on these rows of some frames, each in the arena of its replicate."""
        index = np.arange(len(frames))[rows]
        batches = np.array_split(index, len(index) // BATCH + 1)
        return np.concatenate([self._values(frames.state(batch)) for batch in batches])

    def _over_states(
        self, function: Callable[[State], Floats], position: Any, velocity: Any
    ) -> Any:
        given = {"position": position, "velocity": velocity}
        given = {name: value for name, value in given.items() if value is not None}
        read = {"position" if name == "heading" else name for name in self.arguments}
        needed = sorted(read & {"position", "velocity"})
        if missing := [name for name in needed if name not in given]:
            raise ValueError(
                f"This environment depends on {' and '.join(needed)}. "
                f"Pass {missing[0]}= as well, with shape (..., {self.dimension})."
            )

        def evaluate(*values: ArrayLike) -> Floats:
            arrays = np.broadcast_arrays(
                *map(partial(vectors, dimension=self.dimension), given, values)
            )
            state = {k: a.reshape(-1, self.dimension) for k, a in zip(given, arrays, strict=True)}
            return in_batches(function, state).reshape(arrays[0].shape)

        labelled = [value for value in given.values() if isinstance(value, xr.DataArray)]
        if not labelled:
            return evaluate(*given.values())
        if any("dim" not in value.dims for value in labelled):
            raise ValueError("A labelled position or velocity needs a dimension named 'dim'.")
        found = xr.apply_ufunc(
            evaluate,
            *given.values(),
            input_core_dims=[["dim"]] * len(given),
            output_core_dims=[["dim"]],
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"allow_rechunk": True},
        )
        return self._labelled(found.transpose(..., *labelled[0].dims))


def vectors(name: str, values: ArrayLike, dimension: int) -> Floats:
    """The argument `name` as an array (..., d)."""
    array = np.asarray(values, dtype=float)
    if dimension == 1 and array.shape[-1:] != (1,):
        array = array[..., None]
    if array.shape[-1:] != (dimension,):
        raise ValueError(
            f"{name} has shape {array.shape}, but its last axis must hold the "
            f"{dimension} components of space."
        )
    return array


def __getattr__(name: str) -> Any:
    if name == "Kernel":  # It was first documented under this module.
        return import_module("xcollective.model.kernel").Kernel
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
