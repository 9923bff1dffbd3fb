"""Users' functions: what they take, how they are called, and how they are stored."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from xcollective.messages import check_choice, warn
from xcollective.model.bases import Of
from xcollective.model.laws import LAWS, PairLaw
from xcollective.numerics.arrays import Floats, norm

#: Named columns, such as ``"distance"`` (n,) of pairs or ``"position"`` (n, d) of agents.
State = Mapping[str, Floats]

_ARGUMENTS = {
    **dict.fromkeys(["position", "positions", "pos", "x"], "position"),
    **dict.fromkeys(["velocity", "velocities", "vel", "v"], "velocity"),
    "speed": "speed",
}
#: What a function takes that gives the whole force of a pair.
_PAIR_VECTORS = ("offset", "own_velocity", "other_velocity")
_PAIR_ARGUMENTS = {
    **{
        name: name for name in (*_PAIR_VECTORS, "relative_velocity", "own_heading", "other_heading")
    },
    "own": "own_velocity",
    "other": "other_velocity",
}


def _heading(velocity: Floats) -> Floats:
    speed = norm(velocity)[:, None]
    return velocity / np.where(speed > 0, speed, 1.0)


def _along(axis: int) -> Callable[[Floats], Floats]:
    return lambda position: np.zeros_like(position) + (np.arange(position.shape[1]) == axis)


BUILT_IN: dict[str, tuple[str, Callable[..., Any]]] = {
    "constant": ("distance", np.ones_like),
    "position": ("position", np.positive),
    "velocity": ("velocity", np.positive),
    "cubic_velocity": ("velocity", lambda velocity: norm(velocity)[:, None] ** 2 * velocity),
    "heading": ("velocity", _heading),
    **{f"constant_{name}": ("position", _along(axis)) for axis, name in enumerate("xyz")},
}


@dataclass(frozen=True, eq=False)
class Function:
    """A named function of the state. Only its name is stored, never its code.

    `alias` tells it apart from another function of the same name in one model.
    """

    name: str
    arguments: tuple[str, ...]
    built_in: str | None = None
    code: Callable[..., Any] | None = field(default=None, metadata={"stored": False})
    alias: str = ""
    represents: str = "kernel"

    def stating(self, represents: str) -> "Function":
        """The same code, taken to give a kernel, a force or a potential."""
        if represents != "kernel" and self.arguments != ("distance",):
            raise ValueError(
                f"represents={represents!r} is for an energy of distance alone, and the function "
                f"{self.name!r} is not one. Leave it out."
            )
        return replace(self, represents=represents)

    @property
    def key(self) -> str:
        """The name by which its code is supplied again."""
        return self.alias or self.name

    @property
    def whole_force(self) -> bool:
        """Whether it gives the force of a pair, where a kernel gives only its weight."""
        return self.arguments[0] in _PAIR_ARGUMENTS

    def __call__(self, state: State, **parameters: float) -> Floats:
        """A kernel (n,) or a field (n, d)."""
        if self.represents == "kernel":
            return self._values(state, parameters)
        r = np.maximum(state["distance"], 1e-300)
        if self.represents == "force":
            return self._values(state, parameters) / r
        low, high = (self._values({"distance": r * k}, parameters) for k in (1 - 1e-5, 1 + 1e-5))
        return (high - low) / 2e-5 / r / r

    def _values(self, state: State, parameters: dict[str, float]) -> Floats:
        code = BUILT_IN[self.built_in][1] if self.built_in else self.code
        if code is None:
            raise ValueError(
                f"This model uses your function {self.key!r}, and code is never stored. "
                f"Supply it again: model.with_functions({{{self.key!r}: function}})."
            )
        given = [norm(state["velocity"]) if a == "speed" else state[a] for a in self.arguments]
        try:
            values = np.asarray(code(*given, **parameters), dtype=float)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"The function {self.key!r} failed: {error}. It is given whole arrays, so write "
                "it with NumPy: np.exp for math.exp, np.where for if."
            ) from error
        shape = given[self.arguments.index("speed") if "speed" in self.arguments else 0].shape
        if values.shape == shape[:1] and shape[1:] == (1,):
            values = values[:, None]
        if values.shape not in (shape, shape[1:], ()):
            raise ValueError(
                f"The function {self.name!r} returned shape {values.shape} for input of shape "
                f"{shape}. It must return that same shape; use keepdims=True in a norm or sum."
            )
        values = values if values.shape == shape else np.broadcast_to(values, shape).copy()
        return (
            values[:, None] * _heading(state["velocity"]) if "speed" in self.arguments else values
        )


def bind(
    name: str,
    code: Callable[..., Any] | str,
    term: str,
    order: int,
    of: Of = None,
    parameters: Collection[str] = (),
) -> Function:
    """Work out which parts of the state a function of `term` takes."""
    law = LAWS[term]
    kernel = law.pair
    if isinstance(code, str):
        usable = [key for key, (takes, _) in BUILT_IN.items() if (takes == "distance") == kernel]
        check_choice(f"The built-in function for {term}", code, usable)
        takes = law.variable if isinstance(law, PairLaw) else BUILT_IN[code][0]
        return Function(name, (takes,), built_in=code)
    if not callable(code):
        raise TypeError(f"{name!r} must be a function, but is {type(code).__name__}.")
    if isinstance(law, PairLaw):
        return Function(name, _pair_arguments(name, code, law, parameters), code=code)
    taken = [argument for argument in _required(code) if argument not in parameters]
    if len(taken) > 2 and not all(argument in _ARGUMENTS for argument in taken):
        raise ValueError(
            f"The function {name!r} takes {taken}, but an environment depends only on position "
            "and velocity. Fit the others with xc.Parametric, or give them default values."
        )
    return Function(name, _states_taken(name, taken or ["state"], order, of), code=code)


def _states_taken(name: str, taken: list[str], order: int, of: Of) -> tuple[str, ...]:
    """The state that each argument gets: by its name, or else the next of those that are left."""
    named = [_ARGUMENTS.get(argument) for argument in taken]
    asked = (of,) if isinstance(of, str) else of or ()
    if stated := len(asked) == len(taken):
        named = [state if state in asked else None for state in named]
    usual = ("velocity",) if order == 2 and len(taken) == 1 else ("position", "velocity")
    left = (state for state in (asked if stated else usual) if state not in named)
    states = tuple(state or next(left) for state in named)
    guesses = [f"{a} is {s}" for a, s, n in zip(taken, states, named, strict=True) if not n]
    if guesses and not stated:
        warn(
            f"It is a guess that in the function {name!r}, {' and '.join(guesses)}. Name its "
            "arguments position (or x), velocity (or v) or speed, or give its basis of=."
        )
    return states


def _pair_arguments(
    name: str, code: Callable[..., Any], law: PairLaw, parameters: Collection[str]
) -> tuple[str, ...]:
    """A kernel takes the law's variable. A whole force takes vectors, by name or in order."""
    taken = [argument for argument in _required(code) if argument not in parameters]
    if len(taken) < 2 and (law.basis is not None or not set(taken) & set(_PAIR_ARGUMENTS)):
        return (law.variable,)
    if set(taken) <= set(_PAIR_ARGUMENTS):
        return tuple(_PAIR_ARGUMENTS[argument] for argument in taken)
    in_order = zip(taken, _PAIR_VECTORS, strict=False)
    if len(taken) == 3 and all(_PAIR_ARGUMENTS.get(a, b) == b for a, b in in_order):
        return _PAIR_VECTORS
    raise ValueError(
        f"The function {name!r} takes {taken}, but the {law.name} gives it either the "
        f"{law.variable.replace('_', ' ')} alone, or any of {list(_PAIR_ARGUMENTS)[:6]}. Fit other "
        "arguments with xc.Parametric, or give them default values."
    )


def _required(code: Callable[..., Any]) -> list[str]:
    try:
        found = inspect.signature(code).parameters.values()
    except ValueError:  # NumPy's own functions do not all have a signature.
        return ["state"]
    if isinstance(code, np.ufunc):
        return ["state"]
    return [p.name for p in found if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]
