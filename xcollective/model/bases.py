"""The bases that a user can choose for a term."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from xcollective.messages import check_choice, check_number
from xcollective.model.codec import storable

Of = str | tuple[str, ...] | None
KNOT_RULES = ("auto", "uniform", "quantile", "scott", "freedman-diaconis")
_SPELLINGS = {"quantiles": "quantile", "fd": "freedman-diaconis"}
_STATED = ("kernel", "force", "potential")
_STATES = (None, "position", "velocity", "speed", ("position", "velocity"))


def _check_of(basis: Any) -> None:
    of = basis.of
    if isinstance(of, list | tuple):
        of = of[0] if len(of) == 1 else tuple(sorted(of))
    check_choice("of", of, _STATES)
    object.__setattr__(basis, "of", of)


@storable("spline_basis")
@dataclass(frozen=True)
class Spline:
    """B-splines: a smooth curve or field of no particular form.

    Parameters
    ----------
    size : int, optional
        The number of functions, per axis. Left out, it follows from the knots or the data.
    degree : int
        The degree of the polynomials. The paper uses 1.
    knots : str or array_like
        ``"auto"`` lies half-way between uniform and quantiles, and ignores far outliers.
        ``"uniform"`` spans the whole observed range. ``"quantile"`` puts equally many
        observations between knots. ``"scott"`` and ``"freedman-diaconis"`` are uniform with
        the bin width of that rule. An array gives the knots, both ends included; a field
        takes one array for all axes or one for each.
    penalty : "auto" or float
        The weight of roughness against the data, free of units; 0 is plain least squares.
        ``"auto"`` maximises the marginal likelihood, and can shrink the term to nothing.
    of : {"position", "velocity", "speed", ("position", "velocity")}, optional
        What an environment depends on; ``"speed"`` is a force along the heading. By default
        position at order 1 and velocity at order 2.
    represents : {"kernel", "force"}
        Whether the energy basis expands φ(r) or r·φ(r). The force is far more accurate where
        φ is singular at zero.

    Examples
    --------
    >>> paper = Spline(10, degree=1, knots="uniform", penalty=0)
    """

    size: int | None = None
    degree: int = 3
    knots: str | ArrayLike = "auto"
    penalty: float | Literal["auto"] = "auto"
    of: Of = None
    represents: Literal["kernel", "force"] = "kernel"

    continuous = True

    def __post_init__(self) -> None:
        _check_of(self)
        check_choice("represents", self.represents, ("kernel", "force"))
        check_number("degree", self.degree, least=0, whole=True)
        check_number("size", self.size, whole=True, also=[None])
        check_number("penalty", self.penalty, least=0, also=["auto"])
        local = self.degree + 1
        if self.size is not None and self.size < local:
            raise ValueError(
                f"size={self.size!r} must be a whole number of functions, at least {local} "
                f"for degree {self.degree}. Raise size, or lower degree."
            )
        if self.size and not self.continuous and self.size % local:
            raise ValueError(
                f"size={self.size} must be a multiple of {local}: each piece of degree "
                f"{self.degree} has that many functions."
            )
        if isinstance(self.knots, str):
            rule = self.knots.lower().replace("_", "-")
            object.__setattr__(self, "knots", _SPELLINGS.get(rule, rule))
            check_choice("knots", self.knots, KNOT_RULES)

    def intervals(self, size: int) -> int:
        """The number of intervals that gives `size` functions, or the nearest below."""
        return max(1, size - self.degree if self.continuous else size // (self.degree + 1))


@storable("piecewise_basis")
@dataclass(frozen=True)
class Piecewise(Spline):
    """Polynomials that may jump at the knots: for a kernel with steps at known places.

    Each piece has ``degree + 1`` functions, and by default the pieces are constant.

    Parameters
    ----------
    size, degree, knots, penalty, of, represents
        As for `Spline`.

    Examples
    --------
    >>> steps = Piecewise(knots=[0, 0.7, 1, 10], penalty=0)
    """

    degree: int = 0

    continuous = False


@dataclass(frozen=True)
class Features:
    """A sum of known functions, whose coefficients are fitted and returned by name.

    A kernel's functions take distances. An environment's take arrays (..., d) and return
    the same shape; their arguments are recognised by name (``position`` or ``x``,
    ``velocity`` or ``v``, ``speed``), or else set by `of`. Any other is a guess, with a warning.

    Parameters
    ----------
    functions : mapping of name to function, or list of names
        In place of a function, the name of a built-in one, which a stored model can reopen:
        ``"position"``, ``"velocity"``, ``"cubic_velocity"`` (``|v|² v``), ``"heading"``,
        ``"constant_x"``, ``"constant_y"``, ``"constant_z"``; for a kernel, ``"constant"``.
    of : optional
        As for `Spline`.

    Examples
    --------
    >>> rayleigh = Features({"thrust": "velocity", "friction": "cubic_velocity"})
    >>> spring = Features({"stiffness": lambda x: -x})
    """

    functions: Mapping[str, Callable[..., Any] | str] | Sequence[str]
    of: Of = None

    def __post_init__(self) -> None:
        _check_of(self)
        given = [self.functions] if isinstance(self.functions, str) else self.functions
        if isinstance(given, Sequence) and all(isinstance(name, str) for name in given):
            given = {name: name for name in given}
        if not isinstance(given, Mapping) or not given:
            raise ValueError("Features takes {name: function} with at least one entry.")
        object.__setattr__(self, "functions", dict(given))


@dataclass(frozen=True)
class Parametric:
    """A function of known form whose parameters enter in any way.

    Parameters
    ----------
    function : callable
        Takes the state, as for `Features`, and then each parameter by its name.
    initial : mapping of name to float
        Where the search starts.
    bounds : mapping of name to (low, high), optional
        None leaves a side open.
    starts : int
        The number of starting points: `initial`, and others spread over the bounds or
        around it. The best result is kept.
    of : optional
        As for `Spline`.
    represents : {"kernel", "force", "potential"}
        For the energy, whether the function gives φ(r), the force r·φ(r), which is positive if it
        attracts, or the potential whose slope that is. All are before the division by N, so give
        ``normalization="sum"`` for those between two agents.

    Examples
    --------
    >>> decay = Parametric(lambda r, a, length: a * np.exp(-r / length),
    ...                    {"a": 1.0, "length": 1.0}, bounds={"length": (0.1, 10)})
    """

    function: Callable[..., Any]
    initial: Mapping[str, float]
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None
    starts: int = 4
    of: Of = None
    represents: str = "kernel"

    def __post_init__(self) -> None:
        check_choice("represents", self.represents, _STATED)
        _check_of(self)
        if not isinstance(self.initial, Mapping) or not self.initial:
            raise ValueError(
                f"initial={self.initial!r} must give each parameter by name, as in {{'a': 1.0}}."
            )
        if not isinstance(self.bounds, Mapping | None) or any(
            name not in self.initial or np.array(ends).shape != (2,)
            for name, ends in (self.bounds or {}).items()
        ):
            raise ValueError(
                f"bounds={self.bounds!r} must map some of {list(self.initial)} to (low, high)."
            )
        for (name, value), (low, high) in zip(self.initial.items(), self.limits, strict=True):
            if not (low <= value <= high and low < high):
                raise ValueError(f"The initial {name}={value} is outside its bounds {low, high}.")
        check_number("starts", self.starts, least=1, whole=True)

    @property
    def limits(self) -> list[tuple[float, float]]:
        """The bounds of each parameter in order, infinite where open."""
        given = [(self.bounds or {}).get(name, (None, None)) for name in self.initial]
        return [(-np.inf if a is None else a, np.inf if b is None else b) for a, b in given]


@dataclass(frozen=True)
class Known:
    """A force that is known exactly, and is subtracted before the rest is fitted.

    Parameters
    ----------
    function : callable
        As for `Features`.
    of : optional
        As for `Spline`.
    represents : {"kernel", "force", "potential"}
        As for `Parametric`.

    Examples
    --------
    >>> drag = Known(lambda v: -0.2 * v)
    """

    function: Callable[..., Any] | str
    of: Of = None
    represents: str = "kernel"

    def __post_init__(self) -> None:
        check_choice("represents", self.represents, _STATED)
        _check_of(self)


Basis = Spline | Features | Parametric | Known
