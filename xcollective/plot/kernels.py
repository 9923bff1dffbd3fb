"""The interactions, against the distance between two agents."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from xcollective.messages import check_choice
from xcollective.model.model import Model
from xcollective.model.terms import Kernel
from xcollective.numerics.arrays import Bools, Floats
from xcollective.plot import curves, style
from xcollective.plot.occupancy import SUPPORT, located, occupancy
from xcollective.tracks.kinds import Label

POINTS = 400
#: For each way to show a kernel: its symbol, and the power of length that it gains.
SHOWN = {"force": (r"$r\,\phi_%s$", 1), "kernel": (r"$\phi_%s$", 0), "potential": ("$U_%s$", 2)}
_SIGNS = {"energy": ("attracts", "repels"), "alignment": ("aligns", "misaligns")}


def energy(
    model: Model,
    show: str = "force",
    *,
    on: Label | None = None,
    by: Label | None = None,
    truth: Model | None = None,
    compare: Mapping[str, Model] | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Attraction and repulsion against distance.

    Parameters
    ----------
    model : Model
    show : {"force", "kernel", "potential"}
        r·φE, the pull of one neighbour before the division by N; φE itself; or the integral
        of the force, which is zero at the far end of the data and lowest at preferred distances.
    on, by : optional
        With kinds: the kind that is acted on, and the kind that acts.
    truth, compare, level
        As for `Model.plot`.
    ax : matplotlib.axes.Axes, optional
    """
    check_choice("show", show, SHOWN)
    return _kernel(located(model), "energy", show, (on, by), truth, compare, level, ax)


def alignment(
    model: Model,
    *,
    on: Label | None = None,
    by: Label | None = None,
    truth: Model | None = None,
    compare: Mapping[str, Model] | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """φA, the rate at which an agent matches a neighbour's velocity; arguments as for `energy`."""
    return _kernel(located(model), "alignment", "kernel", (on, by), truth, compare, level, ax)


def _kernel(
    model: Model,
    name: str,
    show: str,
    pair: tuple[Label | None, Label | None],
    truth: Model | None,
    compare: Mapping[str, Model] | None,
    level: float,
    ax: Axes | None,
) -> Axes:
    kernel, kinds = curves.chosen(model, name, *pair)
    assert isinstance(kernel, Kernel)
    others = list(curves.overlays(model, name, kinds, truth, compare))
    alone, ax = ax is None, style.axes(ax)
    style.title(ax, curves.heading(name.capitalize(), kinds))
    if not kernel.known:
        curves.draw_unknown(ax, "never seen together")
        return ax
    histogram = occupancy(model, "distance", kinds)
    end = histogram.edges[0][-1]
    near, far = kernel.support or histogram.central(histogram.counts, SUPPORT) or (0, end)
    distance = np.linspace(0, min(end, 1.2 * far), POINTS + 1)[1:]
    supported = (distance >= near) & (distance <= far)

    def shown(term: Any) -> Floats:
        return _as(show, 0 * distance if term is None else term(distance), distance, supported)

    width = _width(kernel, show, distance, supported, level)
    curve = curves.Curve(distance, shown(kernel), width, supported)
    curves.draw_curve(ax, curve, [(shown(term), look) for term, look in others], level)
    curves.draw_density(ax, histogram)
    curves.mark_verdict(ax, model, name, kinds)
    if show != "potential":
        curves.mark_signs(ax, *_SIGNS[name])
    symbol, length = SHOWN[show]
    unit = model.units.of(length, -model.order if name == "energy" else -1)
    ax.set_xlim(left=0)
    ax.set_xlabel(style.with_unit("distance $r$", model.units.length))
    ax.set_ylabel(style.with_unit(f"{show} {symbol % name[0].upper()}", unit))
    if alone:
        style.legend_below(ax.figure, style.entries([ax]))  # type: ignore[arg-type]
    return ax


def _as(show: str, kernel: Floats, distance: Floats, supported: Bools) -> Floats:
    """Kernels (..., distance) as they are shown. The map is linear, so it serves designs too."""
    if show == "kernel":
        return kernel
    if show == "force":
        return kernel * distance
    from scipy.integrate import cumulative_trapezoid

    potential = cumulative_trapezoid(kernel * distance, distance, initial=0)
    return potential - potential[..., [-1 - supported[::-1].argmax()]]


def _width(kernel: Kernel, show: str, distance: Floats, supported: Bools, level: float) -> Floats:
    if show != "potential" or kernel.uncertainty is None:
        band = kernel.band(distance, level)
        return np.abs(_as(show, (band["upper"] - band["estimate"]).data, distance, supported))
    design = np.hstack([part.design({"distance": distance}) for part in kernel.parts])
    design[distance > (kernel.cutoff or np.inf)] = 0
    variance = kernel.uncertainty.variance(_as(show, design.T, distance, supported).T)
    return curves.deviations(level) * np.sqrt(variance)
