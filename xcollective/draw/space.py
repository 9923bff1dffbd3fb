"""What every picture of space shares: the arena's wall, and which way is up."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from xcollective.draw import style
from xcollective.model.arena import Region
from xcollective.tracks.schema import AXES


def draw_arena(ax: Axes, arena: Region, plane: str = "xy") -> None:
    """Draw the wall; in 1-D, as lines across a plot of position against time."""
    if arena.dimension == 1:
        for end in arena.bounds.ravel().tolist():
            ax.axhline(end, color=style.INK, linewidth=1, gid="arena")
        return
    axes = AXES.index(plane[0]), AXES.index(plane[1])
    wall = LineCollection(arena.outline(axes), colors=style.INK, linewidths=1, gid="arena")
    # A corridor has no ends, so there the data set the limits.
    ax.add_collection(wall, autolim=bool(np.isfinite(arena.bounds).all()))
    ax.autoscale_view()


def orient(ax: Axes, y_down: bool, plane: str = "xy") -> None:
    """Draw data from a video as they appear in it."""
    if y_down and plane == "xy":
        ax.yaxis.set_inverted(True)
