"""What the forces set: a velocity, an acceleration, or turning alone."""

from dataclasses import dataclass

from xcollective.numerics.arrays import Floats, across, norm, unit_vectors


@dataclass(frozen=True)
class Equation:
    """The forces on an agent add up to its `response`, the rate of change of its last `state`."""

    response: str
    state: tuple[str, ...]

    #: Whether an agent feels the whole of a force, so that a field acts on each axis apart.
    feels_all = True

    @property
    def inertial(self) -> bool:
        """Whether velocity is part of the state, so that forces can depend on it."""
        return "velocity" in self.state

    @property
    def sets_speed(self) -> bool:
        """Whether a force along the heading, as of thrust or drag, can be seen."""
        return self.inertial and self.feels_all

    def felt(self, force: Floats, velocity: Floats | None) -> Floats:
        """The share of forces (n, d, ...) that acts on agents with this velocity."""
        return force

    def constrained(self, state: Floats, before: Floats) -> Floats:
        """States (replicate, order, agent, dim) after a step from `before`."""
        return state


class Turning(Equation):
    """Agents keep their speed, and feel only what acts across their direction of motion."""

    feels_all = False

    def felt(self, force: Floats, velocity: Floats | None) -> Floats:
        """What is across the velocity."""
        assert velocity is not None
        return across(force, unit_vectors(velocity))

    def constrained(self, state: Floats, before: Floats) -> Floats:
        """With the speeds of `before`."""
        state[:, 1] = unit_vectors(state[:, 1]) * norm(before[:, 1])[..., None]
        return state


class Kicking(Equation):
    """Agents turn and speed up only in kicks, by their headings. The forces are the mean effect."""

    @property
    def sets_speed(self) -> bool:
        """The glide and the usual kick set it, which are no terms."""
        return False


VELOCITY = Equation("velocity", ("position",))
ACCELERATION = Equation("acceleration", ("position", "velocity"))
TURNING = Turning("acceleration", ("position", "velocity"))
KICKING = Kicking("acceleration", ("position", "velocity"))


def equation_of(order: int, fixed_speed: bool = False, kicks: bool = False) -> Equation:
    """The equation that a model's stored fields stand for."""
    if kicks:
        return KICKING
    return TURNING if fixed_speed else (VELOCITY, ACCELERATION)[order - 1]
