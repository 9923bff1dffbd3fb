"""A curve with its band, the data behind it, and other models over it."""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from xcollective.curves.aspects import term_of
from xcollective.curves.labelled import Selected, replicate_values
from xcollective.draw import style
from xcollective.model.by_kind import ByKind
from xcollective.model.data import ModelData
from xcollective.model.laws import LAWS
from xcollective.model.terms import deviations
from xcollective.model.variation import term_label
from xcollective.numerics.arrays import Bools, Floats
from xcollective.numerics.occupancy import Occupancy
from xcollective.report.verdict import ABSENT, NOT_TOLD, evidence_for, verdict
from xcollective.thresholds import SIGNIFICANCE
from xcollective.tracks.kinds import Label

#: Another model's term, or None if it lacks it, with the style of its line.
Overlay = tuple[Any, dict[str, Any]]
#: The most replicates whose curves are drawn.
MOST_LINES = 40


@dataclass(frozen=True)
class Curve:
    """Values at `x`, the half `width` of their band, and where the data support them."""

    x: Floats
    values: Floats
    width: Floats
    supported: Bools


def overlays(
    model: ModelData,
    name: str,
    kinds: tuple[Label, ...],
    truth: ModelData | None,
    compare: Mapping[str, ModelData] | None,
) -> Iterator[Overlay]:
    """The same term of each model to be drawn over `model`."""
    if not isinstance(compare, Mapping | None):
        raise TypeError("compare= takes models by their labels, such as {'control': model}.")
    others = [
        (other, style.line(k + 1) | {"label": style.entry(label)})
        for k, (label, other) in enumerate((compare or {}).items())
    ]
    if truth is not None:
        others.append((truth, {"color": style.INK, "linestyle": "--", "label": "truth"}))
    for other, look in others:
        _check_comparable(model, other, look["label"])
        if (other.normalization == "sum" or other.crowd > 1) and LAWS[name].pair:
            in_units = model.normalization == "sum" or model.crowd > 1
            look["gain"] = model.crowd / other.crowd if in_units else 1
        term = other.terms.get(name)
        if isinstance(term, ByKind) and not kinds and not term.shared:
            yield from ((one, look) for one in term.values())
        else:
            yield term_of(other, name, kinds), look


def _check_comparable(model: ModelData, other: ModelData, label: str) -> None:
    if not isinstance(other, ModelData):
        raise TypeError(f"{label!r} must be a Model or a system, not {type(other).__name__}.")
    if (other.order, other.dimension) != (model.order, model.dimension):
        raise ValueError(
            f"{label!r} has order {other.order} in {other.dimension}-D, and the model order "
            f"{model.order} in {model.dimension}-D, so their terms cannot share axes."
        )
    for quantity, ours in vars(model.units).items():
        if ours and (theirs := getattr(other.units, quantity)) and ours != theirs:
            raise ValueError(
                f"{label!r} has {quantity} in {theirs!r} and the model in {ours!r}. "
                "Fit both in the same units."
            )


def draw_selected(
    ax: Axes,
    model: ModelData,
    selected: Selected,
    others: list[Overlay],
    level: float,
    raised: float = 0.0,
) -> None:
    """Draw a curve, `raised` by so much, with its band and data, and replicates that differ."""
    aspect, reading = selected.aspect, selected.aspect.read(selected.term)
    width = deviations(level) * reading.deviation[:, 0]
    lines = [
        (
            aspect.values(term)[:, 0] * look.get("gain", 1),
            {k: v for k, v in look.items() if k != "gain"},
        )
        for term, look in others
    ]
    each = replicate_values(model, selected, reading.values, reading.design)
    if each is not None and model.variation is not None:
        p_values, name = model.variation.p_value, selected.term.name
        if (
            not p_values.get(term_label(name, selected.kinds), p_values.get(name, 0))
            >= SIGNIFICANCE
        ):
            thin = {"color": style.colour(0), "linewidth": 0.5, "alpha": 0.5, "zorder": 2}
            shown = np.where(aspect.supported, each[:: -(-len(each) // MOST_LINES), :, 0], np.nan)
            lines += [(own + raised, thin | {"label": "replicates"}) for own in shown]
    draw_curve(
        ax, Curve(aspect.x, reading.values[:, 0] + raised, width, aspect.supported), lines, level
    )
    draw_density(ax, aspect.histogram)
    mark_verdict(ax, model, selected.term.name, selected.kinds)


def draw_curve(
    ax: Axes, curve: Curve, others: list[tuple[Floats, dict[str, Any]]], level: float
) -> None:
    """Draw a curve, faded where it has no support, and scale the axes to the rest."""
    x, values, kept = curve.x, curve.values, curve.supported
    low, high, colour = values - curve.width, values + curve.width, style.colour(0)
    banded = bool(np.any(curve.width > 0))
    ax.axhline(0, color=style.RULE, linewidth=0.6)
    label = "fit" if banded else "model"
    ax.plot(x, np.where(kept, values, np.nan), color=colour, linewidth=1.8, label=label, zorder=3)
    if banded:
        band: dict[str, Any] = {"color": colour, "linewidth": 0}
        ax.fill_between(x, low, high, kept, alpha=0.2, label=f"{100 * level:g}% band", **band)
        ax.fill_between(x, low, high, alpha=0.07, **band)
    ax.plot(
        x,
        values,
        color=colour,
        linewidth=1,
        alpha=0.35,
        label=("few data" if not kept.all() else ""),
    )
    for other, look in others:
        usual: dict[str, Any] = {"linewidth": 1.2, "zorder": 4}
        ax.plot(x, other, **usual | look)
    shown = reach(values[kept], curve.width[kept]) + [other[kept] for other, _ in others]
    ax.set_ylim(style.limits(*shown))
    ax.set_xlim(x[0], x[-1])


def reach(values: Floats, width: Floats) -> list[Floats]:
    """What the axes should hold: the band, but not where it flares and would flatten the rest."""
    width, known = np.nan_to_num(width), np.isfinite(values)
    width = np.minimum(width, 3 * np.median(width[known]) if known.any() else 0)
    return [values - width, values + width]


def draw_density(ax: Axes, histogram: Occupancy) -> None:
    """Show along the bottom of a panel where the data lie."""
    if (counts := histogram.counts).any():
        # One tall bin, as of animals at rest, would flatten all the others.
        counts = np.minimum(counts, 3 * np.quantile(counts[counts > 0], 0.9))
        height = 0.3 * counts / counts.max()
        ax.fill_between(
            histogram.edges[0],
            np.append(height, height[-1]),
            step="post",
            transform=ax.get_xaxis_transform(),
            color=style.DATA,
            linewidth=0,
            zorder=0,
            label="data",
        )


def mark_signs(ax: Axes, above: str, below: str) -> None:
    """Say what the two sides of zero mean."""
    style.note(ax, f"↑ {above}", 0.02, 0.99)
    style.note(ax, f"↓ {below}", 0.02, 0.01)


def mark_verdict(ax: Axes, model: ModelData, name: str, kinds: tuple[Label, ...]) -> None:
    """Say so where the fit doubts a term, lest its wiggles be read."""
    report = model.diagnostics
    if report is None or (evidence := evidence_for(report, name, kinds)) is None:
        return
    if not evidence.present:
        words = verdict(evidence, report)[0]
        mark_doubt(ax, NOT_TOLD if words == ABSENT else words)  # "Absent" needs its grounds.
    elif report.self_check is False and name in model.terms and LAWS[name].pair:
        mark_doubt(ax, "failed its self-check")


def mark_doubt(ax: Axes, text: str) -> None:
    """Write a caution in the corner of a panel, unless one stands there already."""
    if not any(written.get_gid() == "doubt" for written in ax.texts):
        text = textwrap.fill(text, 15)
        style.note(ax, text, 0.99, 0.99, fontstyle="italic", color=style.colour(0), gid="doubt")


def draw_unknown(ax: Axes, text: str) -> None:
    """An empty panel for a term that the data never showed."""
    style.note(ax, f"unknown:\n{text}", 0.5, 0.5, fontsize=style.TEXT)
    ax.set(xticks=[], yticks=[])


def heading(name: str, kinds: tuple[Label, ...]) -> str:
    """The title of a panel, such as "Energy: dog on sheep"."""
    return f"{name}: {' on '.join(map(style.plain, kinds[::-1]))}" if kinds else name
