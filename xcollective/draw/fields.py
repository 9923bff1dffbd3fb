"""The environment: thrust against speed, turning against heading, and fields of force."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm

from xcollective.curves.aspects import Aspect, chosen
from xcollective.curves.environment import COURSES, aspects_of, in_arena
from xcollective.curves.labelled import Selected, environment_curves, select
from xcollective.curves.occupancy import located
from xcollective.draw import curves, style
from xcollective.draw.space import draw_arena, orient
from xcollective.messages import check_choice
from xcollective.model.data import ModelData
from xcollective.model.terms import Term, deviations
from xcollective.numerics.arrays import Bools, Floats, norm
from xcollective.report.verdict import NOT_TOLD
from xcollective.tracks.kinds import Label
from xcollective.tracks.schema import AXES

#: The most arrows along each axis.
ARROWS = 12
_GREYS = LinearSegmentedColormap.from_list("data", ["white", style.OBSERVED])
TITLES = {
    "speed": "Thrust and drag",
    "heading": "Turning",
    "velocity": "Force by velocity",
    "position": "Force by place",
    "wall": "Wall",
}
_SIGNS = {
    "speed": ("speeds up", "slows down"),
    "heading": ("turns from x to y", "turns from y to x"),
    "wall": ("away from the wall", "toward it"),
}


def environment(
    model: ModelData,
    of: str | None = None,
    *,
    component: str | None = None,
    plane: str = "xy",
    on: Label | None = None,
    truth: ModelData | None = None,
    compare: Mapping[str, ModelData] | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """One aspect of the force on a lone agent, averaged over the states that occurred.

    Parameters
    ----------
    model : Model
    of : {"speed", "heading", "position", "velocity", "wall"}, optional
        The force along the heading against speed; in 2-D, the force across it against the
        heading; the whole force, as a curve in 1-D and as arrows otherwise; or the force away
        from the wall against the distance to it. By default
        position if the environment depends on it, and otherwise speed.
    component : {"x", "y", "z"}, optional
        A colour map of this component, instead of arrows. Other models are not overlaid.
    plane : {"xy", "xz", "yz"}
        In 3-D, the axes shown. The force is averaged along the third.
    on : optional
        With kinds, the kind that is acted on.
    truth, compare, level
        As for `Model.plot`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    model = located(model)
    term, kinds = chosen(model, "environment", on)
    of = of or ("position" if "position" in term.arguments else aspects_of(model, term)[0])
    _check(model, of, component)
    selected = select(model, of, on=on, plane=plane)
    others = curves.overlays(model, "environment", kinds, truth, compare)
    moved = [(in_arena(other, model.arena), look) for other, look in others]
    factor, view = deviations(level), selected.aspect
    alone, ax = ax is None, style.axes(ax)
    style.title(ax, curves.heading(TITLES[of], kinds))
    if not term.known:
        curves.draw_unknown(ax, "never seen")
        return ax
    if view.x.ndim == 1:
        thrust = mean_thrust(model, selected) if of == "speed" else 0.0
        curves.draw_selected(ax, model, selected, moved, level, thrust * (not moved))
        label_curve(ax, view, of)
        if of == "wall" and model.order == 2:
            _courses(ax, model, on)
        if thrust:
            words = f"{'without' if moved else 'with'} the mean thrust\nof lasting forces"
            style.note(ax, f"{words}, {thrust:.2g}", 0.02, 0.12, fontstyle="italic")
    else:
        curves.mark_verdict(ax, model, "environment", kinds)
        shown, reading = list(map(AXES.index, plane)), view.read(term)
        if component is None:
            seen = [(view.values(other)[:, shown], look) for other, look in moved]
            width, down = factor * reading.deviation[:, shown], model.y_down and plane == "xy"
            _arrows(ax, view, reading.values[:, shown], width, seen, term, down)
        else:
            values = reading.values[:, AXES.index(component)]
            _map(ax, view, values, f"force along {component}", term.unit)
        _label_plane(ax, view)
        if of == "position" and model.arena is not None:
            draw_arena(ax, model.arena, plane)
        orient(ax, model.y_down, plane)
    if alone:
        style.legend_below(ax.figure, style.entries([ax]))  # type: ignore[arg-type]
    return ax


def _check(model: ModelData, of: str, component: str | None) -> None:
    if of == "wall" and model.arena is None:
        raise ValueError("The model has no arena, and so no wall. Give one with fit(arena=...).")
    check_choice("of", of, [name for name in environment_curves(model) if name in TITLES])
    mapped = model.dimension > 1 and of in ("position", "velocity")
    check_choice("component", component, [None, *AXES[: model.dimension * mapped]])


def mean_thrust(model: ModelData, selected: Selected) -> float:
    """The mean push of lasting random forces, which agents head along; 0 if there are none.

    Over a recording agents gain no speed, so it is what balances their mean drag.
    """
    kinds, view = selected.kinds, selected.aspect
    behaviour = model.behaviour[model.kinds.index(kinds[0]) :][:1] if kinds else model.behaviour
    if not any(force.strength for one in behaviour for force in one.along.lasting):
        return 0.0
    edges, counts = view.histogram.edges[0], view.histogram.counts
    force = np.interp((edges[1:] + edges[:-1]) / 2, view.x, view.values(selected.term)[:, 0])
    return max(-float(force @ counts / (counts.sum() or 1)), 0.0)


def _courses(ax: Axes, model: ModelData, on: Label | None) -> None:
    """The wall's force on the agents that head for it, and on those that leave it."""
    shown = [ax.get_ylim()]
    for course, dashes in zip(COURSES, ("--", ":"), strict=True):
        selected = select(model, course, on=on)
        view = selected.aspect
        values = np.where(view.supported, view.values(selected.term)[:, 0], np.nan)
        ax.plot(view.x, values, dashes, color=style.colour(0), linewidth=1.2, label=course)
        shown.append(style.limits(values))
    ax.set_ylim(np.min(shown), np.max(shown))


def label_curve(ax: Axes, view: Aspect, of: str, signs: bool = True) -> None:
    """Name the axes of a curve of the environment, and say what its `signs` mean."""
    if signs:
        curves.mark_signs(ax, *_SIGNS.get(of, ("toward +x", "toward −x")))
    ax.set_ylabel(style.with_unit("force inward" if of == "wall" else view.quantity, view.unit))
    if of == "heading":
        ax.set_xticks(range(-180, 181, 90), ["−x", "−y", "+x", "+y", "−x"])
        ax.set_xlabel("heading")
    else:
        name = "distance to the wall" if of == "wall" else of
        ax.set_xlabel(style.with_unit(name, *view.axes.values()))


def _label_plane(ax: Axes, view: Aspect) -> None:
    x, y = (style.with_unit(f"${'_'.join(name)}$", unit) for name, unit in view.axes.items())
    ax.set(xlabel=x, ylabel=y)
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.04, 0.1)


def _map(ax: Axes, view: Aspect, values: Floats, name: str, unit: str) -> None:
    counts, top = view.histogram.counts, np.abs(values[view.supported]).max(initial=0) or 1.0
    seen = np.ma.masked_where(counts == 0, values.reshape(counts.shape))
    faded = np.where(view.supported, 1, 0.4).reshape(counts.shape)
    look: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -top, "vmax": top, "alpha": faded.T}
    mesh = ax.pcolormesh(*view.histogram.edges, seen.T, rasterized=True, **look)
    style.colour_bar(mesh, ax, style.with_unit(name, unit))


def _arrows(
    ax: Axes,
    view: Aspect,
    force: Floats,
    width: Floats,
    others: list[tuple[Floats, dict[str, Any]]],
    term: Term,
    y_down: bool,
) -> None:
    """Arrows where there are data, pale where their band includes zero."""
    counts = view.histogram.counts
    shade = PowerNorm(0.5, 0, counts.max())
    mesh = ax.pcolormesh(*view.histogram.edges, counts.T, cmap=_GREYS, norm=shade, rasterized=True)
    mesh.sticky_edges.x[:] = mesh.sticky_edges.y[:] = []
    stride = -(-len(counts) // ARROWS)
    kept = view.supported & _one_in_each_block(counts, stride)
    clear = (np.abs(force) - width).max(axis=1) >= 0
    # The band counts too, so that a force lost in its own error gets short arrows.
    lengths = [norm(each[kept]) for each in (force, width, *(other for other, _ in others))]
    typical = max(np.quantile(each, 0.9) for each in lengths) if kept.any() else 0.0
    spacing = stride * np.ptp(view.histogram.bounds, axis=0).max() / len(counts)
    arrow: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "units": "inches"}
    arrow |= {"scale": (typical or 1.0) / spacing, "width": 0.014, "headwidth": 3.5}
    arrow |= {"minlength": 0, "pivot": "mid"}
    for other, look in others:
        thin: dict[str, Any] = arrow | {"width": 0.006, "color": look["color"], "zorder": 3}
        ax.quiver(*view.x[kept].T, *other[kept].T, **thin)
        ax.plot([], [], linewidth=1.2, **look)
    for own, alpha in ((kept & ~clear, 0.3), (kept & clear, 1.0)):
        drawn = ax.quiver(
            *view.x[own].T, *force[own].T, color=style.colour(0), alpha=alpha, **arrow
        )
    if kept.any() and not clear[kept].any():
        curves.mark_doubt(ax, NOT_TOLD)
    if typical:
        (left, low), (_, high) = view.histogram.bounds  # The key needs room below the arrows.
        ax.update_datalim([(left, high + spacing if y_down else low - spacing)])
        size = float(f"{typical:.1g}")
        label = f"{size:g} {style.with_unit('', term.unit).strip(' ()')}"
        font = {"size": style.SMALL}
        ax.quiverkey(
            drawn, 0.18, 0.04, size, label, labelpos="E", labelsep=0.04, fontproperties=font
        )


def _one_in_each_block(counts: Floats, stride: int) -> Bools:
    """The first well-filled bin of each block, so that agents that hug a wall get arrows."""
    block = np.ravel_multi_index(tuple(np.indices(counts.shape) // stride), counts.shape).ravel()
    fullest = np.zeros(counts.size)
    np.maximum.at(fullest, block, counts.ravel())
    order = np.lexsort((counts.ravel() < fullest[block] / 4, block))
    return np.isin(np.arange(counts.size), order[np.unique(block[order], return_index=True)[1]])
