"""The results of `xcollective.studies`, and of a selection."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xcollective.draw import curves, style
from xcollective.messages import check_choice
from xcollective.numerics.occupancy import Occupancy
from xcollective.plot.tracks import trajectories
from xcollective.selection.result import Selection

#: Each of these dimensions of a study gets a panel for each of its labels.
_PANELS = ("term", "name", "interval")
_USUAL = {"repeated_trials": "curve", "transfer": "trajectory_error"}
_STATUS: dict[str, dict[str, Any]] = {
    "selected": {"marker": "o", "color": style.colour(1), "markersize": 8},
    "tied": {"marker": "o", "color": style.colour(0), "markerfacecolor": "white"},
    "worse": {"marker": "s", "color": style.NOTE, "markersize": 5},
    "rejected": {"marker": "x", "color": style.RULE},
}


def study(result: xr.Dataset, show: str | None = None, *, figure: Figure | None = None) -> Figure:
    """The Dataset that a function of `xcollective.studies` returned.

    Parameters
    ----------
    result : xarray.Dataset
    show : str, optional
        "curve" draws the fitted terms over the truth: the median and the range of the trials.
        Another variable, such as "feature_error" or "trajectory_error", is drawn against what
        was swept: a dot for each trial, and their median. The default suits the study.
    figure : matplotlib.figure.Figure, optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not isinstance(result, xr.Dataset) or "study" not in result.attrs:
        raise TypeError("study draws the Dataset that a function of xc.studies returns.")
    if "source" in result.dims:
        return _milling(result, figure)
    show = show or _USUAL.get(result.attrs["study"], "feature_error")
    check_choice("show", show, [k for k in result if k not in ("true_curve", "density")])
    values = result[show]
    if "statistic" in values.dims:
        values = values.sel(statistic="mean")
    split = next((dim for dim in _PANELS if dim in values.coords), None)
    swept = [dim for dim in values.dims if dim not in ("trial", "point", split)]
    if len(swept) > (most := 1 if show == "curve" else 2):
        raise ValueError(
            f"{show} varies over {swept}, but a plot has room for {most} of them. "
            f"Choose a value first, with study.sel({swept[-1]}=...)."
        )
    values = values.expand_dims([dim for dim in ("trial", split) if dim and dim not in values.dims])
    labels = values[split].to_numpy() if split else [None]
    figure, drawn = style.panels(figure, len(labels))
    for ax, label in zip(drawn, labels, strict=True):
        own = values.sel({split: label}) if split else values
        style.title(ax, style.plain(label or ""))
        if show == "curve":
            _curves(ax, own, result.sel(term=label) if "term" in result.dims else result, swept)
        else:
            _errors(ax, own, swept)
    style.legend_below(figure, style.entries(drawn))
    return figure


def _series(values: xr.DataArray, dims: list[Hashable]) -> list[tuple[str, xr.DataArray]]:
    """The values for each label of the one dimension in `dims`, if there is one."""
    if not dims:
        return [("", values)]
    name = str(dims[0]).replace("_", " ")
    return [
        (style.entry(k if isinstance(k, str) else f"{name} {k}"), values.sel({dims[0]: k}))
        for k in values[dims[0]].to_numpy().tolist()
    ]


def _curves(ax: Axes, values: xr.DataArray, term: xr.Dataset, swept: list[Hashable]) -> None:
    x = term["argument"].to_numpy()
    for k, (label, own) in enumerate(_series(values, swept)):
        spread = own.min("trial"), own.max("trial")
        ax.fill_between(x, *spread, color=style.colour(k), alpha=0.2, linewidth=0)
        ax.plot(x, own.median("trial"), label=label or "median and range", **style.line(k))
    ax.plot(x, term["true_curve"], "--", color=style.INK, linewidth=1.2, label="truth")
    ax.axhline(0, color=style.RULE, linewidth=0.6)
    half = (x[1] - x[0]) / 2
    bounds = np.array([[x[0] - half], [x[-1] + half]])
    curves.draw_density(ax, Occupancy(bounds, term["density"].fillna(0).to_numpy()))
    # Where data are few a spline can fly off, and would flatten everything else.
    usual = values.median("trial").where(term["density"] > 0.1 * term["density"].max())
    ax.set_ylim(style.limits(term["true_curve"], usual))
    ax.margins(x=0)
    against = str(term["against"].item())
    ax.set(xlabel=against, ylabel=r"kernel $\phi$" if against == "distance" else "force along x")


def _errors(ax: Axes, values: xr.DataArray, swept: list[Hashable]) -> None:
    labels = values[swept[0]].to_numpy() if swept else np.array([""])
    numeric = labels.dtype.kind in "fiu"
    x = labels if numeric else np.arange(len(labels))
    series = _series(values, swept[1:])
    for k, (label, own) in enumerate(series):
        at = x if numeric else x + 0.5 * (k - (len(series) - 1) / 2) / len(series)
        trials = own.transpose(..., "trial").to_numpy().reshape(len(x), -1)
        look: dict[str, Any] = style.line(k) | ({} if numeric else {"linestyle": "none"})
        ax.plot(at, trials, ".", color=style.colour(k), alpha=0.35, markersize=4)
        ax.plot(at, pd.DataFrame(trials).median(axis=1), marker="o", ms=4.5, label=label, **look)
    if not np.isfinite(values).any():
        style.note(ax, "not defined", 0.5, 0.5)
    elif infinite := int(np.isinf(values).sum()):
        curves.mark_doubt(ax, f"{infinite} infinite")
    if values.name != "parameter":
        style.log_scale(ax, "y", values)
    if numeric and x.min() > 0 and x.max() >= 8 * x.min():
        ax.set_xscale("log")
        ax.set_xticks([], minor=True)
    ax.set_xticks(x, [f"{k:g}" if numeric else style.plain(k).replace("_", "\n") for k in labels])
    if not numeric:
        ax.set_xlim(-0.5, len(x) - 0.5)
    ax.set_xlabel(style.label_of(values[swept[0]]) if swept else "")
    ax.set_ylabel(style.label_of(values))


def _milling(result: xr.Dataset, figure: Figure | None) -> Figure:
    figure, (*maps, course) = style.panels(figure, result.sizes["source"] + 1)
    for k, (ax, source) in enumerate(zip(maps, result["source"].to_numpy(), strict=True)):
        run = result.sel(source=source, drop=True)
        trajectories(run.isel(time=slice(-1 - run.sizes["time"] // 25, None)), ax=ax)
        for path in ax.lines:
            path.set_color(style.colour(k))
        style.title(ax, f"{source}, at the end")
        course.plot(
            run["time"], run["milling"], color=style.colour(k), ls=style.DASHES[k], label=source
        )
    course.axvspan(
        float(result["time"][0]), result.attrs["fitted_until"], color=style.DATA, label="training"
    )
    course.set(xlabel=style.label_of(result["time"]), ylabel="milling", ylim=(0, 1.02))
    course.margins(x=0)
    style.legend(course)
    return figure


def selection(result: Selection, *, ax: Axes | None = None) -> Axes:
    """The table of ``ds.collective.select()``: how far each candidate falls behind.

    By score, that is the share of held-out variance lost against the leader, with one standard
    error. By trajectory, it is the validation error. Rejected candidates keep their row.

    Parameters
    ----------
    result : Selection
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(result, Selection):
        raise TypeError("selection draws the result of ds.collective.select().")
    table, scored = result.table, result.criterion == "score"
    values = 100 * table["shortfall"] if scored else table["validation"]
    errors = 100 * table["standard_error"] if scored else 0 * values
    ax = style.axes(ax, 2.1, 0.35 + 0.1 * len(table))
    for status, look in _STATUS.items():
        if len(rows := np.flatnonzero((table["status"] == status) & np.isfinite(values))):
            ax.errorbar(
                values.iloc[rows], rows, xerr=errors.iloc[rows], ls="none", label=status, **look
            )
    for row in np.flatnonzero(~np.isfinite(values)):
        reason = style.plain(f"rejected: {table['reason'].iloc[row]}")
        look = {"va": "center", "fontsize": style.SMALL, "color": style.NOTE, "clip_on": True}
        ax.text(0.02, row, reason, transform=ax.get_yaxis_transform(), **look)  # type: ignore[arg-type]
    if not scored:
        style.log_scale(ax, "x", values)
    ax.set_yticks(range(len(table)), [f"{terms}  {name}" for name, terms in table["terms"].items()])
    ax.set_ylim(len(table) - 0.5, -0.5)
    ax.set_xlabel("held-out variance lost (%)" if scored else "error of validation trajectories")
    style.legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0)
    return ax
