"""Turning and speeding, by where a neighbour is around an agent."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from xcollective.curves.maps import force_map
from xcollective.curves.occupancy import located
from xcollective.draw import curves, style
from xcollective.model.data import ModelData
from xcollective.model.kernel import Kernel
from xcollective.model.terms import deviations
from xcollective.report.verdict import NOT_TOLD
from xcollective.tracks.kinds import Label

#: The opacity of a place with few neighbours, and of one whose band holds zero.
UNSUPPORTED, UNCERTAIN = 0.12, 0.35
_SIGNS = {"turning": "+ to the left", "speeding": "+ faster"}
_ARROWHEAD = [(0, 1), (0.55, -0.8), (0, -0.4), (-0.55, -0.8), (0, 1)]
_FADED = "Faded: the band holds zero. Grey: few neighbours were there."
_PLAIN = "\nThis model has no view: the pattern follows from distance alone."


def force_maps(
    model: ModelData,
    term: str | None = None,
    *,
    other_velocity: ArrayLike | None = None,
    on: Label | None = None,
    by: Label | None = None,
    level: float = 0.95,
    figure: Figure | None = None,
) -> Figure:
    """How an agent at the centre, heading up, turns and speeds up for a neighbour at each place.

    Parameters
    ----------
    model : Model
    term, other_velocity, on, by
        As for `Model.force_map`, which gives the numbers.
    level : float
        A place is faded if its band at this level holds zero.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw in.

    Returns
    -------
    matplotlib.figure.Figure
    """
    draws = map_panels(located(model), term, on, by, other_velocity)
    figure = style.new_figure(figure, 2.3, 1.15)
    for draw, ax in zip(draws, figure.subplots(1, 2), strict=True):
        draw(level=level, ax=ax)
    kernels = [one for _, one in model.each_term() if isinstance(one, Kernel)]
    plain = all(one.has_curve and not one.has_view for one in kernels)
    figure.supxlabel(_FADED + (_PLAIN if plain else ""), fontsize=style.SMALL, color=style.NOTE)
    return figure


def map_panels(
    model: ModelData,
    term: str | None,
    on: Label | None,
    by: Label | None,
    other_velocity: ArrayLike | None = None,
) -> list[Callable[..., Axes]]:
    """The two panels, each a function that draws on the axes it is given."""
    maps = force_map(model, term, other_velocity, on, by)
    kinds = tuple(kind for kind in (on, by) if kind is not None)
    names = {part: f"{term.capitalize()}, {part}" if term else part.capitalize() for part in _SIGNS}
    failed = model.diagnostics is not None and model.diagnostics.self_check is False
    # A colour bar leaves room for a short line only.
    return [
        partial(_draw, maps, failed, part, curves.heading(names[part], kinds).replace(": ", ":\n"))
        for part in _SIGNS
    ]


def draw_agent(ax: Axes) -> None:
    """The agent at the centre of a map of (left, ahead), with its left on the left."""
    ax.plot(0, 0, marker=_ARROWHEAD, color=style.INK, markersize=10, linestyle="")
    ax.xaxis.set_inverted(True)


def _draw(
    maps: xr.Dataset, failed: bool, part: str, title: str, *, level: float, ax: Axes, **_: Any
) -> Axes:
    ax = style.axes(ax)
    style.title(ax, title)
    values, supported = maps[part].to_numpy(), maps["supported"].to_numpy()
    if np.isnan(values).all():
        curves.draw_unknown(ax, "never seen together")
        return ax
    # Both parts share a scale, which a singular kernel close by must not set.
    sizes = np.abs([maps[name].to_numpy()[supported] for name in _SIGNS])
    largest = np.quantile(sizes[sizes > 0], 0.99) if sizes.any() else 1.0
    # What is far within its own error must not fill the scale.
    errors = maps[f"{part}_error"].to_numpy()[supported]
    largest = max(largest, np.median(errors) if errors.size else 0)
    scale = ScalarMappable(CenteredNorm(halfrange=largest), "RdBu_r")
    certain = np.abs(values) >= deviations(level) * maps[f"{part}_error"].to_numpy()
    opacity = np.where(supported, np.where(certain, 1.0, UNCERTAIN), UNSUPPORTED)[..., None]
    ground = np.where(supported, 1.0, 0.86)[..., None]
    reach = 1.5 * float(maps["left"][-1]) - 0.5 * float(maps["left"][-2])
    colours = opacity * scale.to_rgba(values)[..., :3] + (1 - opacity) * ground
    ax.imshow(colours, origin="lower", extent=(-reach, reach, -reach, reach))
    draw_agent(ax)
    ax.set(xlabel=style.label_of(maps["left"]), ylabel=style.label_of(maps["ahead"]))
    unit = str(maps[part].attrs.get("units", ""))
    weight = "difference" in maps.attrs["neighbour"]
    style.colour_bar(scale, ax, style.with_unit("+ aligns" if weight else _SIGNS[part], unit))
    if maps.attrs["neighbour"] and not weight:
        style.note(ax, f"neighbour {maps.attrs['neighbour']}", 0.02, 0.01)
    if not values.any():
        curves.mark_doubt(ax, "none")
    elif failed:
        curves.mark_doubt(ax, "failed its self-check")
    elif not (certain & supported).any():
        curves.mark_doubt(ax, NOT_TOLD)
    return ax
