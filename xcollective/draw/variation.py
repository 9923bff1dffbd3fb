"""How a term varies with a covariate, the torque, and the rates of starting and stopping."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xcollective.curves.aspects import chosen
from xcollective.curves.environment import aspects_of
from xcollective.curves.kernels import kernel_curve
from xcollective.curves.labelled import Selected, select
from xcollective.curves.occupancy import located
from xcollective.curves.strength import strength_curve
from xcollective.draw import curves, style
from xcollective.draw.kernels import label_kernel
from xcollective.model.by_kind import for_kinds
from xcollective.model.data import ModelData
from xcollective.model.laws import pair_law
from xcollective.model.parts.varied import variation_name
from xcollective.model.strength import usual_values
from xcollective.model.terms import check_covariates, deviations
from xcollective.model.torque import LAW_OF
from xcollective.report.verdict import evidence_for
from xcollective.tracks.kinds import Label
from xcollective.words import amount


def varies(
    model: ModelData,
    term: str,
    covariate: str,
    *,
    on: Label | None = None,
    by: Label | None = None,
    level: float = 0.95,
    figure: Figure | None = None,
) -> Figure:
    """A term's strength against a covariate, and its curve at a few values of that.

    Parameters
    ----------
    model : Model
        Fitted with ``vary=``.
    term, covariate : str
    on, by, level
        As for `energy`.
    figure : matplotlib.figure.Figure, optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    model = located(model)
    found = chosen(model, term, *([on] if term == "environment" else [on, by]))[0]
    check_covariates({covariate: None}, found.covariates, f"The {term}")
    figure, axes = style.panels(figure, 2)
    for draw, ax in zip((strength, curves_at), axes, strict=True):
        draw(model, term, covariate, on, by, level=level, ax=ax)
    return figure


def strength(
    model: ModelData,
    term: str,
    name: str,
    on: Label | None,
    by: Label | None,
    *,
    level: float,
    ax: Axes,
    **_: Any,
) -> Axes:
    """The first panel of `varies`."""
    band, ax = strength_curve(model, term, None, level, name, on, by), style.axes(ax)
    x, (values, lower) = band[name].to_numpy(), (band[k].to_numpy() for k in ("estimate", "lower"))
    if model.covariates[name].levels:
        ax.errorbar(range(len(x)), values, values - lower, fmt="o", color=style.colour(0))
        ax.set_xticks(range(len(x)), [style.plain(label) for label in x])
        ax.set(xlim=(-0.6, len(x) - 0.4), ylim=style.limits(lower, 2 * values - lower))
    else:
        curves.draw_curve(ax, curves.Curve(x, values, values - lower, np.isfinite(x)), [], level)
    ax.axhline(1, color=style.RULE, linewidth=0.6, linestyle=":")
    ax.set(xlabel=style.label_of(band[name]), ylabel="strength (mean = 1)")
    kinds = tuple(kind for kind in (on, by) if kind is not None)
    style.title(ax, curves.heading(style.plain(variation_name(term.capitalize(), name)), kinds))
    curves.mark_verdict(ax, model, variation_name(term, name), kinds[:1])
    return ax


def curves_at(
    model: ModelData,
    term: str,
    name: str,
    on: Label | None,
    by: Label | None,
    *,
    level: float,
    ax: Axes,
    **_: Any,
) -> Axes:
    """The second panel of `varies`."""
    covariate, ax, shown = model.covariates[name], style.axes(ax), []
    if term == "environment":
        names = aspects_of(model, chosen(model, term, on)[0])
        term = next((one for one in names if one in ("speed", "wall") or model.dimension == 1), "")
    if not term:
        curves.draw_unknown(ax, "a map has no one curve")
        return ax
    selected = select(model, "force" if term == "energy" else term, None, on, by)
    aspect: Any = selected.aspect
    aspect = replace(aspect, gain=1 / model.crowd) if selected.term.law.pair else aspect
    values = usual_values(covariate, 7)[
        slice(len(style.COLOURS)) if covariate.levels else slice(1, None, 2)
    ]
    for number, value in enumerate(values):
        reading = aspect.read(selected.term.held({name: value}))
        x, y, half = (
            v[aspect.supported]
            for v in (aspect.x, reading.values[:, 0], deviations(level) * reading.deviation[:, 0])
        )
        label = style.entry(value if covariate.levels else amount(value, covariate.unit, 2))
        (line,) = ax.plot(x, y, color=style.colour(number), linewidth=1.5)
        ax.fill_between(x, y - half, y + half, color=style.colour(number), alpha=0.15, linewidth=0)
        shown.append((line, label, curves.reach(y, half)))
    lines, labels, reaches = zip(*shown, strict=True)
    ax.axhline(0, color=style.RULE, linewidth=0.6)
    ax.set_ylim(style.limits(*(end for both in reaches for end in both)))
    ax.legend(
        lines,
        labels,
        title=style.plain(name),
        fontsize=style.SMALL,
        title_fontsize=style.SMALL,
        frameon=False,
    )
    if selected.term.law.pair:
        label_kernel(ax, selected, signs=False)
    else:
        ax.set(
            xlabel=style.with_unit(*next(iter(aspect.axes.items()))),
            ylabel=style.with_unit(aspect.quantity, aspect.unit),
        )
    return ax


def torque(
    model: ModelData,
    name: str,
    on: Label | None,
    by: Label | None,
    *,
    level: float,
    ax: Axes,
    **_: Any,
) -> Axes:
    """A kernel of the torque; in a crowd, that between two agents."""
    assert model.torque is not None
    kinds, ax = tuple(kind for kind in (on, by) if kind is not None), style.axes(ax)
    kernel, turning = for_kinds(model.torque[name], kinds), model.torque.model
    style.title(ax, curves.heading(f"Torque: {name}", kinds))
    if not kernel.known:
        curves.draw_unknown(ax, "never seen together")
        return ax
    aspect = replace(kernel_curve(turning, kernel, kinds, "kernel"), gain=1 / model.crowd)
    curves.draw_selected(ax, turning, Selected(kernel, kinds, aspect), [], level)
    curves.mark_signs(ax, *pair_law(LAW_OF[name]).signs[::-1])
    ax.set(
        xlabel=style.with_unit("distance $r$", model.units.length),
        ylabel=style.with_unit("rate of turning", kernel.unit),
    )
    return ax


def rate(
    model: ModelData, name: str, on: Label | None, *, level: float, ax: Axes, **_: Any
) -> Axes:
    """The rate of starting or of stopping."""
    own, ax, x = (
        model.rates[name] if on is None else model.rates[name][on],
        style.axes(ax),
        np.linspace(0, 1, 30),
    )
    band, kinds = own.band(x, level), () if on is None else (on,)
    ax.plot(x, band["estimate"], color=style.colour(0), linewidth=1.8)
    ax.fill_between(x, band["lower"], band["upper"], color=style.colour(0), alpha=0.2, linewidth=0)
    ax.set(
        xlim=(0, 1),
        ylim=(0, None),
        xlabel="share of neighbours that move",
        ylabel=style.with_unit("rate", own.unit),
    )
    style.title(ax, curves.heading({"start": "Starting", "stop": "Stopping"}[name], kinds))
    found = model.diagnostics and evidence_for(model.diagnostics, name, kinds)
    if found and not found.present:
        curves.mark_doubt(ax, "no clear copying")
    return ax
