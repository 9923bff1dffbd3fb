"""What a term is, apart from any data: its inputs, its units, its bases and its words."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

from xcollective.model.bases import Basis, Spline
from xcollective.model.equation import Equation
from xcollective.numerics.pairs.inputs import INPUTS, Input, column_input


@dataclass(frozen=True)
class Law:
    """A force on an agent from its own state. Only the `name` of a law is stored."""

    name: str

    #: Whether it acts between pairs, and whether it needs velocities and so order 2.
    pair = False
    moving = False

    @property
    def columns(self) -> tuple[str, ...]:
        """The variables of a Dataset that it reads, beside those of the motion."""
        return ()

    def automatic(self, equation: Equation) -> list[Basis]:
        """What ``"auto"`` stands for.

        It holds a field of position because a wall would otherwise read as attraction.
        """
        moving = [Spline(of="speed"), Spline(of="velocity")] if equation.sets_speed else []
        return [*moving, Spline(of="position")]

    def powers(self, order: int) -> tuple[int, int]:
        """Those of length and of time in the unit of its values."""
        return 1, -order


@dataclass(frozen=True)
class PairLaw(Law):
    """The force φ(`variable`) × `direction` from each neighbour; both name inputs of a pair.

    A pair for which either is not finite exerts nothing.

    Attributes
    ----------
    signs : (str, str)
        What a negative and a positive φ do, in words.
    symbol, plural : str
        The subscript of φ in a plot, and what the summary calls values of the variable.
    basis : Spline or None
        What ``"auto"`` stands for; None where only the user can give the form.
    """

    direction: str = "offset"
    variable: str = "distance"
    signs: tuple[str, str] = ("opposes", "follows")
    symbol: str = ""
    plural: str = "distances"
    basis: Spline | None = Spline()  # noqa: RUF009  (frozen)

    pair = True

    @property
    def input(self) -> Input:
        """The variable of φ."""
        return INPUTS[self.variable]

    @property
    def moving(self) -> bool:  # type: ignore[override]
        """Whether it needs velocities."""
        return self.input.moving or INPUTS[self.direction].moving

    @property
    def columns(self) -> tuple[str, ...]:
        """Those that its variable and its direction read."""
        return self.input.reads + INPUTS[self.direction].reads

    @property
    def difference(self) -> str | None:
        """The column whose difference a kernel of distance multiplies; such sums are compiled."""
        return INPUTS[self.direction].difference if self.variable == "distance" else None

    @property
    def lever(self) -> bool:
        """Whether the direction is as long as the distance, so that the force is r·φ."""
        return self.difference == "position"

    def automatic(self, equation: Equation) -> list[Basis]:
        """What ``"auto"`` stands for."""
        if self.basis is None:
            raise ValueError(
                f"{self.name} has no automatic form. Give a function of offset, own_velocity and "
                "other_velocity, in xc.Features or xc.Parametric."
            )
        return [self.basis]

    def powers(self, order: int) -> tuple[int, int]:
        """Those of length and of time in the unit of φ."""
        direction = INPUTS[self.direction]
        return 1 - direction.length, -order - direction.time


class _Laws(dict[str, Law]):
    def __missing__(self, name: str) -> Law:
        raise ValueError(
            f"There is no term {name!r}; there are {list(self)}. If it is stored in a file, import "
            "the module that registers it, or upgrade xcollective."
        )


#: Every law, by its name.
LAWS = _Laws()
L = TypeVar("L", bound=Law)


def register(law: L) -> L:
    """Make a law known to the fit, the simulator, the summary and the plots."""
    if isinstance(law, PairLaw):
        for name in {law.variable, law.direction} - INPUTS.keys():
            INPUTS[name] = column_input(name)
    LAWS[law.name] = law
    return law


def columns_of(terms: Iterable[str]) -> tuple[str, ...]:
    """The variables of a Dataset that these terms read, beside those of the motion."""
    return tuple(dict.fromkeys(column for name in terms for column in LAWS[name].columns))


def pair_law(name: str) -> PairLaw:
    """The law of a term that acts between pairs."""
    if not isinstance(law := LAWS[name], PairLaw):
        raise ValueError(f"The {name} does not act between pairs.")
    return law
