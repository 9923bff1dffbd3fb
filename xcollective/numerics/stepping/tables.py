"""A model's forces as tables, in the form that the compiled simulator reads.

Every vector there has three components, of which the unused are zero.
"""

from typing import NamedTuple

from xcollective.numerics.arrays import Floats, Ints

#: The values in each table, between which it is linear.
POINTS = 4096
#: The mode of a kernel that is the same all round.
PLAIN = 99
#: The ways in which a force on a lone agent acts.
THRUST, PUSH, APPROACH, SLIDE, TURN, SWERVE, AHEAD = range(7)
#: The shapes of an arena.
OPEN, BALL, BOX = range(3)
#: A step can be halved this many times.
HALVINGS = 10


class Law(NamedTuple):
    """The forces of one kind of agent.

    Attributes
    ----------
    curves : (curve, POINTS) float
    spans : (curve, 5) float
        The first point, the points in a unit, the least divisor, and a wall's `fastest` and `fade`.
    pair : (part, 4) int
        The curve; 1 if it weighs velocities and not offsets; the mode; 1 if it is a contrast.
    own : (part, 4) int
        The curve, the way it acts, and the range of the walls that do, from the nearest on.
    fields : (part, 5) int
        1 if of velocity; the start of its values in `weights`; its grid lines on each axis.
    grids : (part, 3, 2) float
        On each axis the first line, and the lines in a unit.
    arenas : (place, 2, 5, 3) float
        That of the forces, and that which confines: the shape, centre, half sides and two axes.
    """

    curves: Floats
    spans: Floats
    pair: Ints
    own: Ints
    fields: Ints
    grids: Floats
    weights: Floats
    arenas: Floats
    box: Floats
    cutoff: float
    creep: float
    mean: bool
    dimension: int
    inertial: bool


class Randomness(NamedTuple):
    """The random forces, by channel: one on every axis, or one along the heading and one across.

    Attributes
    ----------
    advance, root : (halvings, channel, n, n) float
        Of `transition`, padded with zeros.
    sizes : (channel,) int
        The n that each channel uses.
    rhythmic : (channel, n) int
        1 for what turns with the body.
    gain : (3, points) float
        Speeds, and the factor on the variance along and across.
    growth, speed : float
        Of the variance with speed.
    """

    advance: Floats
    root: Floats
    sizes: Ints
    rhythmic: Ints
    gain: Floats
    growth: float
    speed: float
