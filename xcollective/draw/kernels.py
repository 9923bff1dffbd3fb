"""The interactions, against the distance between two agents."""

from collections.abc import Mapping
from dataclasses import replace

from matplotlib.axes import Axes

from xcollective.curves.aspects import chosen
from xcollective.curves.kernels import SHOWN
from xcollective.curves.labelled import Selected, select
from xcollective.curves.occupancy import located
from xcollective.draw import curves, style
from xcollective.messages import check_choice
from xcollective.model.data import ModelData
from xcollective.model.laws import pair_law
from xcollective.tracks.kinds import Label

#: The symbol for each way to show a kernel.
_SYMBOLS = {"force": r"$r\,\phi_%s$", "kernel": r"$\phi_%s$", "potential": "$U_%s$"}


def energy(
    model: ModelData,
    show: str = "force",
    *,
    on: Label | None = None,
    by: Label | None = None,
    truth: ModelData | None = None,
    compare: Mapping[str, ModelData] | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Attraction and repulsion against distance.

    Parameters
    ----------
    model : Model
    show : {"force", "kernel", "potential", "potential_in_kT"}
        r·φE, the pull of one neighbour before the division by N; φE itself; or the integral
        of the force, which is zero at the far end of the data and lowest at preferred distances.
        In a crowd with a short reach, each is that between two agents, and so already divided.
    on, by : optional
        With kinds: the kind that is acted on, and the kind that acts.
    truth, compare, level
        As for `Model.plot`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_choice("show", show, SHOWN)
    return _kernel(located(model), "energy", show, (on, by), truth, compare, level, ax)


def alignment(
    model: ModelData,
    *,
    on: Label | None = None,
    by: Label | None = None,
    truth: ModelData | None = None,
    compare: Mapping[str, ModelData] | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """φA, the rate at which an agent matches a neighbour's velocity.

    Parameters
    ----------
    model : Model
    on, by, truth, compare, level, ax
        As for `energy`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    return _kernel(located(model), "alignment", "kernel", (on, by), truth, compare, level, ax)


def kernel(
    model: ModelData,
    term: str,
    *,
    on: Label | None = None,
    by: Label | None = None,
    truth: ModelData | None = None,
    compare: Mapping[str, ModelData] | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """φ of any pair term.

    Parameters
    ----------
    model : Model
    term : str
        Such as ``"avoidance"``.
    on, by, truth, compare, level, ax
        As for `energy`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    return _kernel(
        located(model), pair_law(term).name, "kernel", (on, by), truth, compare, level, ax
    )


def _kernel(
    model: ModelData,
    name: str,
    show: str,
    pair: tuple[Label | None, Label | None],
    truth: ModelData | None,
    compare: Mapping[str, ModelData] | None,
    level: float,
    ax: Axes | None,
) -> Axes:
    chosen(model, name, *pair)
    selected = select(model, name if show == "kernel" else show, None, *pair)
    others = list(curves.overlays(model, name, selected.kinds, truth, compare))
    between_two = model.crowd > 1 and show != "potential_in_kT"
    if between_two:
        selected = replace(selected, aspect=replace(selected.aspect, gain=1 / model.crowd))  # type: ignore[call-arg]
    alone, ax = ax is None, style.axes(ax)
    style.title(ax, curves.heading(name.capitalize(), selected.kinds))
    if not selected.term.known:
        curves.draw_unknown(ax, "never seen together")
        return ax
    curves.draw_selected(ax, model, selected, others, level)
    label_kernel(ax, selected)
    if between_two:
        style.title(ax, curves.heading(f"{name.capitalize()} between two", selected.kinds))
    if alone:
        style.legend_below(ax.figure, style.entries([ax]))  # type: ignore[arg-type]
    return ax


def label_kernel(ax: Axes, selected: Selected, signs: bool = True) -> None:
    """Name the axes of a kernel's curve, and say what its `signs` mean."""
    law, aspect = pair_law(selected.term.name), selected.aspect
    if signs and aspect.quantity != "potential":
        curves.mark_signs(ax, *law.signs[::-1])
    symbol = _SYMBOLS[aspect.quantity] % (law.symbol or law.name[0].upper())
    variable = "distance $r$" if law.variable == "distance" else law.variable.replace("_", " ")
    ax.set_xlim(left=0)
    ax.set_xlabel(style.with_unit(variable, *aspect.axes.values()))
    ax.set_ylabel(style.with_unit(f"{aspect.quantity} {symbol}", aspect.unit))
