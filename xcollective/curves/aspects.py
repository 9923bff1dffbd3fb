"""One way of looking at a term: a set of points, and a linear map from its coefficients to them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from xcollective.model.by_kind import for_kinds
from xcollective.model.data import ModelData
from xcollective.model.terms import Term
from xcollective.numerics.arrays import Bools, Floats
from xcollective.numerics.occupancy import Occupancy
from xcollective.tracks.kinds import Label


@dataclass(frozen=True)
class Reading:
    """A term's `values` (points, components), their `deviation`, and the `design` behind them.

    `beyond` is the share of the deviation that comes from lying beyond the knots.
    """

    values: Floats
    deviation: Floats
    design: Floats
    beyond: Floats | float = 0.0


@dataclass(frozen=True)
class Aspect(ABC):
    """The points `x` of a curve (n,) or of a map (n, 2), and where the data lie among them.

    Attributes
    ----------
    axes : dict of str to str
        The name and the unit of each coordinate of a point.
    quantity, unit : str
        What the values are, in words, and their unit.
    """

    x: Floats
    supported: Bools
    histogram: Occupancy
    axes: dict[str, str]
    quantity: str
    unit: str

    @abstractmethod
    def values(self, term: Any) -> Floats:
        """Those of a term, (points, components); zero for None."""

    @abstractmethod
    def read(self, term: Any) -> Reading:
        """The values with their standard deviations."""


def points(at: Any) -> Floats:
    """The points that a user asks for."""
    x = np.atleast_1d(np.asarray(at, dtype=float))
    if x.ndim > 1:
        raise ValueError(f"The points have shape {x.shape}. Give a list of numbers.")
    return x


def term_of(model: ModelData, name: str, kinds: tuple[Label, ...]) -> Any:
    """The term `name` for these kinds, or for all if it does not depend on kind."""
    return for_kinds(model.terms.get(name), kinds)


def chosen(model: ModelData, name: str, *given: Label | None) -> tuple[Term, tuple[Label, ...]]:
    """The term that the user asks to see, and the kinds named."""
    if name not in model.terms:
        raise ValueError(f"The model has no {name} term; it has {list(model.terms)}.")
    kinds = tuple(kind for kind in given if kind is not None)
    if kinds and (len(kinds) < len(given) or not set(kinds) <= set(model.kinds)):
        raise ValueError(
            f"There is no {name} for the kinds {list(given)}; the model has {list(model.kinds)}."
        )
    return term_of(model, name, kinds), kinds
