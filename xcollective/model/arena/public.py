"""How users make an arena."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from xcollective.model.arena.base import Region
from xcollective.model.arena.polygons import ellipse, polygon
from xcollective.model.arena.shapes import ball, box
from xcollective.model.arena.text import each


class Arena(Region):
    """A tank, dish or room, in the units and axes of the positions.

    Make one with `circle`, `rectangle`, `ellipse` or `polygon`, in 3-D with `sphere` or `box`,
    and give it to ``fit(arena=...)``.

    Examples
    --------
    >>> tank = Arena.circle((25, 25), 25)
    >>> tank.distance([[25, 5], [25, 52]])
    array([ 5., -2.])
    >>> room = Arena.polygon([(0, 0), (8, 0), (8, 6), (0, 6)], holes=[Arena.circle((4, 3), 1)])
    >>> room.contains([[1, 1], [4, 3]])
    array([ True, False])
    """

    @staticmethod
    def circle(centre: ArrayLike, radius: float) -> Region:
        """A round arena; a sphere if `centre` has three coordinates.

        Parameters
        ----------
        centre : array_like
        radius : float

        Returns
        -------
        Arena
        """
        return ball(centre, radius)

    @staticmethod
    def rectangle(low: ArrayLike, high: ArrayLike, angle: float = 0.0) -> Region:
        """The arena between two opposite corners; a box in 3-D, and an interval in 1-D.

        Parameters
        ----------
        low, high : array_like
            The least and the greatest value on each axis. An axis from ``-inf`` to ``inf`` is
            open, as along a corridor.
        angle : float
            In radians, by which it is then turned about its centre, from x toward y.

        Returns
        -------
        Arena
        """
        return box(low, high, angle)

    sphere, box = circle, rectangle

    @staticmethod
    def ellipse(centre: ArrayLike, radii: ArrayLike, angle: float = 0.0) -> Region:
        """An ellipse with two semi-axes, the first at `angle` radians from x toward y.

        Parameters
        ----------
        centre, radii : pair of float
        angle : float

        Returns
        -------
        Arena
        """
        return ellipse(centre, radii, angle)

    @staticmethod
    def polygon(corners: Any, holes: Sequence[Any] = ()) -> Region:
        """Any shape in the plane.

        Parameters
        ----------
        corners : (n, 2) array_like, shapely geometry or Arena
            The corners in order around the wall, either way round.
        holes : sequence of the same
            Pillars and other obstacles.

        Returns
        -------
        Arena
        """
        return polygon(corners, holes)

    @staticmethod
    def each(arenas: Sequence[Any] | Mapping[Any, Any]) -> Region:
        """One arena for each replicate: in their order, or by their labels.

        Parameters
        ----------
        arenas : sequence or mapping of Arena

        Returns
        -------
        Arena
        """
        return each(arenas)

    @classmethod
    def __subclasshook__(cls, other: type) -> Any:
        return True if cls is Arena and Region in other.__mro__ else NotImplemented
