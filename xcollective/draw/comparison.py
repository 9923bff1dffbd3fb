"""The figure of an experiment: the curves of each condition, their difference, and replicates."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xcollective.curves.aspects import term_of
from xcollective.curves.labelled import Selected, naming, replicate_values, select
from xcollective.draw import curves, fields, kernels, style
from xcollective.model.terms import deviations
from xcollective.model.variation import term_label
from xcollective.words import p_words

if TYPE_CHECKING:
    from xcollective.compare.result import Comparison


def plot_comparison(result: "Comparison", level: float, figure: Figure | None) -> Figure:
    """A column for each curve; see `Comparison.plot`."""
    shown, factor = result.drawn(), deviations(level)
    columns = min(max(len(shown), 1), 4)
    blocks = -(-max(len(shown), 1) // columns)
    figure = style.new_figure(figure, max(columns, 1.4), 2.5 * blocks + 0.15)
    grid = figure.add_gridspec(3 * blocks, columns, height_ratios=[1.2, 1, 0.8] * blocks)
    drawn: list[Axes] = []
    places: dict[str, Any] = {}
    for number, (name, kinds) in enumerate(shown):
        row, column = 3 * (number // columns), number % columns
        above, below = (style.axes(figure.add_subplot(grid[row + k, column])) for k in (0, 1))
        which = naming(kinds)
        selected = select(result.models[result.reference], name, **which)
        title = fields.TITLES.get(name, selected.term.name.capitalize())
        if name == "speed" and fields.mean_thrust(result.models[result.reference], selected):
            title = "Drag, without bursts"
        style.title(above, curves.heading(title, kinds))
        _conditions(above, result, selected, name, which, factor)
        _differences(below, result, name, which, level)
        for ax in (above, below):
            if name in fields.TITLES:
                fields.label_curve(
                    ax, selected.aspect, name, signs=ax is above and title in fields.TITLES.values()
                )
            else:
                kernels.label_kernel(ax, selected, signs=ax is above)
        below.set(xlim=above.get_xlim(), ylabel=style.with_unit("difference", selected.aspect.unit))
        tested = "wall" if name == "wall" else selected.term.name
        own = [one for one, term in result.terms.items() if term.name == tested]
        own = own or [one for one, term in result.terms.items() if term.name == "environment"]
        label = term_label(tested, kinds)
        places.setdefault(label if label in own else own[0], grid[row + 2, column])
        drawn += [above, below]
    if not shown:  # Only a field was fitted, which has no curve.
        places = dict(zip(result.terms, figure.add_gridspec(len(result.terms)), strict=False))  # type: ignore[call-overload]
    for label, place in places.items():
        _strengths(style.axes(figure.add_subplot(place)), result, label)
    style.legend_below(figure, style.entries(drawn))
    return figure


def _conditions(
    ax: Axes,
    result: "Comparison",
    selected: Selected,
    name: str,
    which: dict[str, Any],
    factor: float,
) -> None:
    """Each condition where it has data, with its pointwise band and its replicates."""
    aspect, anywhere = selected.aspect, np.zeros(len(selected.aspect.x), bool)
    seen: list[Any] = []
    ax.axhline(0, color=style.RULE, linewidth=0.6)
    for code, model in enumerate(result.models.values()):
        reading = aspect.read(term_of(model, selected.term.name, selected.kinds))
        kept = select(model, name, aspect.x, **which).aspect.supported
        values = np.where(kept, reading.values[:, 0], np.nan)
        width, colour = factor * reading.deviation[:, 0], style.colour(code)
        each = replicate_values(model, selected, reading.values, reading.design)
        for own in [] if each is None else each[: curves.MOST_LINES, :, 0]:
            ax.plot(aspect.x, np.where(kept, own, np.nan), color=colour, linewidth=0.4, alpha=0.5)
        ax.fill_between(aspect.x, values - width, values + width, color=colour, alpha=0.18, lw=0)
        label = style.entry(result.design.named(code))
        ax.plot(aspect.x, values, linewidth=1.8, label=label, **style.line(code))
        seen, anywhere = seen + curves.reach(values, width), anywhere | kept
    last = aspect.x[anywhere][-1] if np.any(anywhere) else aspect.x[-1]
    ax.set(ylim=style.limits(*seen), xlim=(aspect.x[0], max(last, aspect.x[1])))


def _differences(
    ax: Axes, result: "Comparison", name: str, which: dict[str, Any], level: float
) -> None:
    bands, seen = result.difference(name, level=level, **which), []
    ax.axhline(0, color=style.colour(0), linewidth=0.8)
    for code in range(1, len(result.models)):
        band = bands.isel(condition=code - 1, missing_dims="ignore")
        x = band[band["estimate"].dims[0]].to_numpy()
        values, low, high = (
            band[k].where(band["supported"]) for k in ("estimate", "lower", "upper")
        )
        ax.fill_between(x, low, high, color=style.colour(code), alpha=0.18, linewidth=0)
        ax.plot(x, values, linewidth=1.8, **style.line(code))
        seen += curves.reach(values.to_numpy(), (high - values).to_numpy())
    ax.set_ylim(style.limits(*seen))
    banded = bool(np.isfinite(bands["lower"]).any())
    words = f"{100 * level:g}% simultaneous band" if banded else "too few replicates for a band"
    style.note(ax, words, 0.99, 0.99)


def _strengths(ax: Axes, result: "Comparison", term: str) -> None:
    """A dot for each replicate, joined within pairs: its strength, unless only shapes differ."""
    design, compared, rows = result.design, result.terms[term], result.table.loc[[term]]
    rows = rows[rows["differs"]]
    shaped = len(rows) and ((rows["ratio_low"] <= 1) & (rows["ratio_high"] >= 1)).all()
    strength = compared.shapes if shaped else compared.strengths
    x = design.condition.astype(float)
    for code in range(len(design.conditions)):
        own = design.condition == code
        ranks = np.argsort(np.argsort(design.block[own], kind="stable"))
        x[own] += 0.3 * (ranks - ranks.mean()) / own.sum()
        ax.plot(x[own], strength[own], "o", color=style.colour(code), markersize=4, zorder=3)
        ax.hlines(strength[own].mean(), code - 0.28, code + 0.28, style.INK, linewidth=1.2)
    for block in np.unique(design.block) if design.paired else ():
        if (own := design.block == block).sum() == len(design.conditions):
            ax.plot(x[own], strength[own], color=style.RULE, linewidth=0.6)
    ax.set_xticks(range(len(design.conditions)), map(style.plain, design.conditions))
    ax.set(xlim=(-0.6, len(design.conditions) - 0.4), ylim=style.limits(strength, margin=0.2))
    ax.set_ylabel(f"{'shape' if shaped else 'strength'} of\n{compared.name}")
    p_value = result.p[term]
    style.note(ax, p_words(p_value), 0.99, 0.99)
