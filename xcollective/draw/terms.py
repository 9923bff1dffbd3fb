"""One figure of all the terms of a model."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

from matplotlib.figure import Figure

from xcollective.curves.aspects import chosen
from xcollective.curves.environment import aspects_of
from xcollective.curves.kernels import SHOWN
from xcollective.curves.occupancy import located
from xcollective.draw import fields, kernels, maps, style, variation
from xcollective.messages import check_choice, warn
from xcollective.model.by_kind import ByKind
from xcollective.model.data import ModelData
from xcollective.model.kernel import Kernel
from xcollective.model.laws import LAWS
from xcollective.report.verdict import evidence_for
from xcollective.tracks.kinds import Label

#: Rows of panels, each a function that draws on the axes it is given.
Grid = list[list[Callable[..., Any]]]
#: The most panels side by side, and so the most kinds that are drawn unasked.
COLUMNS = 4


def plot_terms(
    model: ModelData,
    truth: ModelData | None = None,
    compare: Mapping[str, ModelData] | None = None,
    energy: str = "force",
    level: float = 0.95,
    kinds: Sequence[Label] | None = None,
    figure: Figure | None = None,
) -> Figure:
    """Draw every term; the arguments are those of `Model.plot`."""
    check_choice("energy", energy, SHOWN)
    model = located(model)
    grids = _grids(model, energy, _kinds(model, kinds))
    left_out = 0
    if kinds is None and model.kinds and model.diagnostics and _count(grids) > 3 * COLUMNS:
        every, grids = grids, _found(model, energy, [*model.kinds[:COLUMNS]]) or grids
        left_out = _count(every) - _count(grids)
    columns = max(len(grid[0]) for grid in grids)
    heights = [len(grid) for grid in grids]
    figure = style.new_figure(figure, max(columns, 1.4), sum(heights) + 0.15)
    drawn = []
    blocks = figure.subfigures(len(grids), height_ratios=heights, squeeze=False)[:, 0]
    for block, grid in zip(blocks, grids, strict=True):
        panels = block.subplots(len(grid), len(grid[0]), squeeze=False).ravel()
        for ax, draw in zip(panels, (draw for row in grid for draw in row), strict=True):
            drawn.append(draw(truth=truth, compare=compare, level=level, ax=ax))
    style.legend_below(figure, style.entries(drawn))
    if left_out > 0:
        words = f"What was found. model.plot(kinds=model.kinds) adds {left_out} panels."
        figure.suptitle(words, fontsize=style.SMALL, color=style.NOTE)
    return figure


def _count(grids: list[Grid]) -> int:
    return sum(len(row) for grid in grids for row in grid)


def _found(model: ModelData, show: str, kinds: list[Label]) -> list[Grid]:
    """Rows of the curves that differ from zero."""
    panels: list[Callable[..., Any]] = []
    for own, term in model.each_term():
        evidence = model.diagnostics and evidence_for(model.diagnostics, term.name, own)
        if not (evidence and evidence.present and {*own} <= {*kinds}):
            continue
        on, by = (*own, None, None)[:2]
        if not LAWS[term.name].pair:
            aspects: list[Any] = [of for of in aspects_of(model, term) if of in ("speed", "wall")]
            panels += [partial(fields.environment, model, of, on=on) for of in aspects or [None]]
        elif term.name == "energy":
            panels.append(partial(kernels.energy, model, show, on=on, by=by))
        elif getattr(term, "has_curve", False):
            panels.append(partial(kernels.kernel, model, term.name, on=on, by=by))
    rows = [[panels[low : low + COLUMNS]] for low in range(0, len(panels), COLUMNS)]
    return rows and rows + _further(model, kinds)


def _kinds(model: ModelData, kinds: Sequence[Label] | None) -> list[Label]:
    if kinds is None:
        if len(model.kinds) > COLUMNS:
            warn(
                f"The plot shows the first {COLUMNS} of {len(model.kinds)} kinds. "
                "Choose others with model.plot(kinds=[...])."
            )
        return list(model.kinds[:COLUMNS])
    asked: list[Label] = [kinds] if isinstance(kinds, str) else list(kinds)
    if not asked or not set(asked) <= set(model.kinds):
        raise ValueError(f"kinds={kinds!r} must name some of the model's, {list(model.kinds)}.")
    return asked


def _grids(model: ModelData, show: str, kinds: list[Label]) -> list[Grid]:
    """A grid for each term, with a row for each kind acted on; narrow ones side by side."""
    grids: list[Grid] = []
    grid: Grid
    for name, term in model.terms.items():
        own: list[Any] = kinds if isinstance(term, ByKind) and not term.shared else [None]
        if not LAWS[name].pair:
            aspects = aspects_of(model, chosen(model, name, own[0])[0])
            grid = [[partial(fields.environment, model, of, on=on) for of in aspects] for on in own]
            # Four panels of the environment and two kernels are better as two rows of three.
            if len(grid) == 1 and len(aspects) == COLUMNS and grids and len(grids[-1]) == 1:
                grids[-1][0] += [grid[0].pop(0)] if len(grids[-1][0]) == 2 else []
        elif any(getattr(one, "has_curve", False) for one in _each(model, name)):
            draw: Any = partial(kernels.kernel, term=name)
            draw = partial(kernels.energy, show=show) if name == "energy" else draw
            grid = [[partial(draw, model, on=on, by=by) for by in own] for on in own]
        else:
            continue
        if grids and len(grids[-1]) == len(grid) and _fits(grids[-1][0] + grid[0], len(grid)):
            grids[-1] = [left + right for left, right in zip(grids[-1], grid, strict=True)]
        else:
            grids.append(grid)
    grids += _maps(model, kinds) + _further(model, kinds)
    if not grids:
        raise ValueError("This model has no force to draw.")
    return grids


def _further(model: ModelData, kinds: list[Label]) -> list[Grid]:
    """Rows for the torque, the rates, and each variation that was found."""
    panels: list[Callable[..., Any]] = []
    pairs: list[Any] = list(product(kinds, kinds)) or [(None, None)]
    for name in (name for name in model.torque or () if name != "environment"):
        panels += [partial(variation.torque, model, name, *pair) for pair in pairs]
    each: list[Any] = [*kinds] or [None]
    rates = [] if model.diagnostics and model.diagnostics.counts.group_size <= 1 else model.rates
    panels += [partial(variation.rate, model, name, on) for on in each for name in rates]
    for own, term in model.each_term() if model.diagnostics else ():
        for name in term.covariates if term.known and getattr(term, "has_curve", True) else ():
            if {*own} <= {*kinds} and model.diagnostics.varies(term.name, name):  # type: ignore[union-attr]
                given: tuple[Any, ...] = model, term.name, name, *(*own, None, None)[:2]
                panels += [
                    partial(draw, *given) for draw in (variation.strength, variation.curves_at)
                ]
    return [[panels[low : low + COLUMNS]] for low in range(0, len(panels), COLUMNS)]


def _each(model: ModelData, name: str) -> list[Any]:
    return [term for _, term in model.each_term() if term.name == name]


def _maps(model: ModelData, kinds: list[Label]) -> list[Grid]:
    """Force maps of the terms that a curve does not describe, a row for each pair of kinds."""
    report = model.diagnostics

    def mapped(term: Any) -> bool:
        matters = report is None or report.present("view")
        return isinstance(term, Kernel) and (not term.has_curve or (term.has_view and matters))

    names = [name for name in model.terms if any(map(mapped, _each(model, name)))]
    apart = any(isinstance(t := model.terms[name], ByKind) and not t.shared for name in names)
    pairs: list[Any] = list(product(kinds, kinds)) if apart else [(None, None)]
    rows = [
        maps.map_panels(model, name, *pair)
        for pair in pairs
        for name in names
        if model.dimension > 1
    ]
    if len(names) == 2:
        rows = [left + right for left, right in zip(rows[::2], rows[1::2], strict=True)]
    return [rows] if rows else []


def _fits(row: list[Any], rows: int) -> bool:
    return len(row) <= (COLUMNS if rows > 1 else COLUMNS - 1)
