"""Figures of single agents: who influences whom, and their bouts."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xcollective.draw import style
from xcollective.messages import check_number
from xcollective.model.terms import deviations
from xcollective.numerics.arrays import nearest_image, norm
from xcollective.numerics.tracks.kicking import KICK
from xcollective.numerics.tracks.resting import MOVING
from xcollective.thresholds import SIGNIFICANCE
from xcollective.tracks import schema
from xcollective.words import p_words

#: The most agents that are named. The pairs of half as many are drawn as arrows.
_MOST = 20


def influence(net: xr.Dataset, *, figure: Figure | None = None) -> Figure:
    """The network of influence, and the agents ranked by their lead, with 95% intervals.

    An arrow points from an agent to one that it acts on. It is coloured if its interval lies above
    1, or below 0. More than 10 agents get a table of colours instead.

    Parameters
    ----------
    net : xarray.Dataset
        From ``ds.collective.influence()``. Select one replicate if it has several.
    figure : matplotlib.figure.Figure, optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not isinstance(net, xr.Dataset) or "lead" not in net:
        raise TypeError("This plot takes the result of ds.collective.influence().")
    if net.sizes.get("replicate", 1) > 1:
        raise ValueError(
            "Each replicate has a network of its own. Draw one with net.isel(replicate=0), or find "
            "one for all with influence(same_agents=True)."
        )
    net = net.isel(replicate=0, missing_dims="ignore")
    order = np.argsort(-net["lead"].to_numpy())[: int(net["lead"].count())]
    net = net.isel(agent=order, on=order, by=order)
    figure = style.new_figure(figure, 2.3, 1.35)
    left, right = map(style.axes, figure.subplots(1, 2))
    names = [style.plain(label) for label in net["agent"].to_numpy()]
    (_arrows if len(names) <= _MOST // 2 else _table)(left, net, names)
    tested = np.isfinite(net.attrs["p"])
    style.title(
        left,
        "Influence" + (f" (test of a difference: {p_words(net.attrs['p'])})" if tested else ""),
    )
    rank = np.arange(len(names))
    half = deviations(0.95) * net["lead_error"].to_numpy()
    right.errorbar(
        net["lead"].to_numpy(), rank, xerr=half, fmt="o", markersize=4, color=style.colour(0)
    )
    right.axvline(0, color=style.RULE, linewidth=0.6)
    right.set_yticks(*((rank, names) if len(names) <= _MOST else ([],)))
    right.set(
        ylim=(len(names) - 0.4, -0.6), xlabel="lead (influence − responsiveness)", ylabel="agent"
    )
    style.title(right, "Who leads")
    if not net.attrs["p"] < SIGNIFICANCE:
        style.note(right, "no clear\ndifference", 0.99, 0.01, fontstyle="italic")
    return figure


def _arrows(ax: Axes, net: xr.Dataset, names: list[str]) -> None:
    angles = 2 * np.pi * np.arange(len(names)) / len(names)
    places = np.column_stack([np.sin(angles), np.cos(angles)])
    strength, lower, upper = (net[name].to_numpy() for name in ("strength", "lower", "upper"))
    for on, by in np.argwhere(np.isfinite(strength)):
        above = lower[on, by] > (net.attrs["scale"] == "mean")
        colour = (
            style.colour(0) if above else style.colour(1) if upper[on, by] < 0 else style.OBSERVED
        )
        look = {
            "arrowstyle": "-|>",
            "connectionstyle": "arc3,rad=0.1",
            "shrinkA": 12,
            "shrinkB": 12,
        }
        width = 0.2 + 2 * abs(strength[on, by]) / np.nanmax(np.abs(strength))
        ax.annotate(
            "",
            places[on],
            places[by],
            arrowprops=look | {"color": colour, "lw": width},
            zorder=1 + (colour != style.OBSERVED),
        )
    for name, (x, y) in zip(names, places, strict=True):
        box = {"boxstyle": "round", "facecolor": "white", "edgecolor": style.NOTE}
        ax.text(x, y, name, ha="center", va="center", fontsize=style.SMALL, bbox=box, zorder=3)
    ax.set(xlim=(-1.25, 1.25), ylim=(-1.2, 1.2), aspect="equal")
    ax.set_axis_off()


def _table(ax: Axes, net: xr.Dataset, names: list[str]) -> None:
    top = float(abs(net["strength"]).max())
    mesh = ax.imshow(net["strength"].to_numpy(), cmap="RdBu", vmin=-top, vmax=top)
    ax.set(xlabel="by (ranked by lead)", ylabel="on")
    if len(names) <= _MOST:
        ax.set_xticks(range(len(names)), names, rotation=90)
        ax.set_yticks(range(len(names)), names)
    style.colour_bar(mesh, ax, "strength")


def bouts(
    ds: xr.Dataset, agent: Any = None, *, frames: int = 300, figure: Figure | None = None
) -> Figure:
    """The marks of ``bouts()`` on a stretch of one agent's track, and on its speed.

    Parameters
    ----------
    ds : xarray.Dataset
        With `moving`, `kick` or both. Select a replicate, or a later start, with ``ds.sel``.
    agent : optional
        Its label; by default the first.
    frames : int
        The length of the stretch, which starts where the agent is first seen.
    figure : matplotlib.figure.Figure, optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    schema.validate(ds)
    frames = check_number("frames", frames, least=2, whole=True)
    if not {MOVING, KICK} & set(ds.variables):
        raise ValueError("This Dataset has no marks of bouts. Add them with ds.collective.bouts().")
    if agent is not None and agent not in ds["agent"]:
        raise ValueError(
            f"There is no agent {agent!r}; the first are {ds['agent'].data[:10].tolist()}."
        )
    own = ds.isel(replicate=0, missing_dims="ignore")
    own = own.isel(agent=0) if agent is None else own.sel(agent=agent)
    first = int(own["position"].notnull().all("dim").to_numpy().argmax())
    own = own.isel(time=slice(first, first + frames)).compute()
    x = own["position"].transpose("time", "dim").to_numpy()
    time = schema.times(own)
    units = schema.units(ds)
    speed = np.append(
        norm(nearest_image(np.diff(x, axis=0), schema.box_of(ds))) / np.diff(time), np.nan
    )
    figure = style.new_figure(figure, 3, 1.1)
    track, trace = map(style.axes, figure.subplots(1, 2, width_ratios=[1, 2]))
    plane = x[:, :2] if x.shape[1] > 1 else np.column_stack([time, x])
    for ax, points in ((track, plane), (trace, np.column_stack([time, speed]))):
        ax.plot(*points.T, color=style.NOTE, linewidth=0.8)
        for name, value, label, colour in ((MOVING, 0, "resting", 0), (KICK, 1, "kick", 1)):
            if name in own.variables:
                marked = (own[name].broadcast_like(own["time"]) == value).to_numpy()
                ax.plot(
                    *points[marked].T, "o", markersize=3, color=style.colour(colour), label=label
                )
    axes = [("time", units.time), ("x", units.length), ("y", units.length)][x.shape[1] > 1 :]
    track.set(xlabel=style.with_unit(*axes[0]), ylabel=style.with_unit(*axes[1]))
    track.set_aspect("equal" if x.shape[1] > 1 else "auto", "datalim")
    if schema.y_down(ds) and x.shape[1] > 1:
        track.invert_yaxis()
    trace.set(
        xlabel=style.with_unit("time", units.time),
        ylabel=style.with_unit("speed", units.of(1, -1)),
        ylim=(0, None),
    )
    style.legend_below(figure, style.entries([trace]))
    return figure
