"""A curve with its band, the data behind it, and other models over it."""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from xcollective.model.by_kind import ByKind
from xcollective.model.model import Model
from xcollective.model.terms import Term
from xcollective.numerics.arrays import Bools, Floats
from xcollective.numerics.occupancy import Occupancy
from xcollective.plot import style
from xcollective.tracks.kinds import Label

#: Another model's term, or None if it lacks it, with the style of its line.
Overlay = tuple[Any, dict[str, Any]]


@dataclass(frozen=True)
class Curve:
    """Values at `x`, the half `width` of their band, and where the data support them."""

    x: Floats
    values: Floats
    width: Floats
    supported: Bools


def deviations(level: float) -> float:
    """The half width of a band, in standard deviations."""
    if not 0 < level < 1:
        raise ValueError(f"level={level!r} must lie between 0 and 1, as 0.95 does.")
    return NormalDist().inv_cdf((1 + level) / 2)


def term_of(model: Model, name: str, kinds: tuple[Label, ...]) -> Any:
    """The term `name` for these kinds, or for all if it does not depend on kind."""
    term = getattr(model, name)
    if not isinstance(term, ByKind):
        return term
    if kinds:
        return term[kinds if len(kinds) > 1 else kinds[0]]
    if term.shared or len(term) == 1:
        return next(iter(term.values()))
    choose = "on=" if name == "environment" else "on= and by="
    raise ValueError(f"The {name} differs between kinds. Give {choose} from {list(model.kinds)}.")


def chosen(model: Model, name: str, *given: Label | None) -> tuple[Term, tuple[Label, ...]]:
    """The term that the user asks to see, and the kinds named."""
    if getattr(model, name) is None:
        raise ValueError(f"The model has no {name} term; it has {list(model.terms)}.")
    kinds = tuple(kind for kind in given if kind is not None)
    if kinds and (len(kinds) < len(given) or not set(kinds) <= set(model.kinds)):
        raise ValueError(
            f"There is no {name} for the kinds {list(given)}; the model has {list(model.kinds)}."
        )
    return term_of(model, name, kinds), kinds


def overlays(
    model: Model,
    name: str,
    kinds: tuple[Label, ...],
    truth: Model | None,
    compare: Mapping[str, Model] | None,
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
        term = getattr(other, name)
        if isinstance(term, ByKind) and not kinds and not term.shared:
            yield from ((one, look) for one in term.values())
        else:
            yield term_of(other, name, kinds), look


def _check_comparable(model: Model, other: Model, label: str) -> None:
    if not isinstance(other, Model):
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
    ax.plot(x, values, color=colour, linewidth=1, alpha=0.35, label="few data" * (not kept.all()))
    for other, look in others:
        ax.plot(x, other, linewidth=1.2, zorder=4, **look)
    # The band of a kernel can flare at one end, and would flatten everything else.
    reach = np.minimum(curve.width, 3 * np.median(curve.width[kept]) if kept.any() else 0)
    shown = [values - reach, values + reach, *(other for other, _ in others)]
    ax.set_ylim(style.limits(*(each[kept] for each in shown)))
    ax.set_xlim(x[0], x[-1])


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


def mark_verdict(ax: Axes, model: Model, name: str, kinds: tuple[Label, ...]) -> None:
    """Say so where the fit found no evidence of a term, lest its wiggles be read."""
    evidence = model.diagnostics.evidence if model.diagnostics else ()
    own = [e for e in evidence if e.term == name and (e.kinds in (kinds, ()) or not kinds)]
    if own and not any(e.present for e in own):
        untested = all(np.isnan(e.p_value) for e in own)
        mark_doubt(ax, "too little data to test" if untested else "cannot be told from zero")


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
