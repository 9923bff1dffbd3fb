"""Trajectories: still, moving, and summed up over time."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xcollective.draw import style
from xcollective.draw.space import draw_arena, orient
from xcollective.messages import check_choice, check_number
from xcollective.model.arena import Region
from xcollective.model.arena.text import as_arena
from xcollective.model.predict import check_compatible
from xcollective.numerics.arrays import Floats, Ints
from xcollective.results.storage import model_of
from xcollective.tracks import schema
from xcollective.tracks.kinds import kinds_of

#: The most positions read for one plot; longer recordings are shown at every few frames.
MOST_POSITIONS = 2_000_000


@dataclass(frozen=True)
class _Paths:
    """One replicate as it is drawn: `points` (time, agent, 2), and each agent's `group`."""

    points: Floats
    time: Floats
    group: Ints
    names: list[str]
    labels: tuple[str, str]
    #: The side of the periodic box along each drawn axis.
    sides: Floats

    def joined(self, agents: np.ndarray, frames: slice = slice(None)) -> Floats:
        """The (2, n) vertices of one line that lifts between agents and at the box's edges."""
        points = self.points[frames][:, agents].swapaxes(0, 1)
        lifted = np.pad(points, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
        wraps = (np.abs(np.diff(lifted, axis=0)) > self.sides / 2).any(axis=1)
        return np.insert(lifted, np.flatnonzero(wraps) + 1, np.nan, axis=0).T

    def last(self, agents: np.ndarray) -> Floats:
        """Where these agents were last seen, (2, n)."""
        points = self.points[:, agents]
        frame = -1 - np.isfinite(points[::-1]).all(axis=-1).argmax(axis=0)
        return points[frame, np.arange(points.shape[1])].T


def _paths(ds: xr.Dataset, replicate: int, by: str | None, plane: str) -> _Paths:
    position, units = schema.canonical(ds)["position"], schema.units(ds)
    replicates, frames, agents, dimension = position.shape
    if replicate not in range(-replicates, replicates):
        raise ValueError(f"replicate={replicate!r} must be an index from 0 to {replicates - 1}.")
    check_choice("plane", plane, ["xy", *(["xz", "yz"] if dimension == 3 else [])])
    axes = [schema.AXES.index(axis) for axis in plane][:dimension]
    every = slice(None, None, -(-frames * agents // MOST_POSITIONS))
    points, time = position[replicate, every, :, axes].to_numpy(), schema.times(ds)[every]
    labels = [style.with_unit(f"${axis}$", units.length) for axis in plane]
    box = schema.box_of(ds)
    sides = np.full(len(axes), np.inf) if box is None else box[axes]
    if dimension == 1:
        points = np.concatenate(np.broadcast_arrays(time[:, None, None], points), axis=-1)
        labels, sides = [style.with_unit("time", units.time), labels[0]], np.append(np.inf, sides)
    names, group = [""] * len(style.COLOURS), np.arange(agents) % len(style.COLOURS)
    if by is not None:
        kinds, codes = kinds_of(ds, by)
        names, group = list(map(style.entry, kinds)), codes[replicate % len(codes)]
    return _Paths(points.astype(float), time, group, names, (labels[0], labels[1]), sides)


def _on_clock(run: xr.Dataset, ds: xr.Dataset) -> xr.Dataset:
    """`run` with its dates as seconds from the first frame of `ds`, not from its own."""
    schema.validate(run)
    if not run["time"].dtype.kind == ds["time"].dtype.kind == "M":
        return run
    return run.assign_coords(time=run["time"].to_numpy() - ds["time"].to_numpy()[0])


def _arena(ds: xr.Dataset, replicate: int, given: Any) -> Region | None:
    """That of one replicate: as given, or else the one of the model that `ds` carries."""
    labels = schema.replicate_labels(ds)
    if given is not None:
        arena = as_arena(given).matching(labels).of(replicate)
        if arena.dimension != ds.sizes["dim"]:
            raise ValueError(f"The arena is {arena.dimension}-D, and the tracks are not.")
        return arena
    # xarray carries a model into other data, and tracks can be drawn whatever became of it.
    with suppress(ValueError):
        model = model_of(ds)
        check_compatible(ds, model.dimension, model.units)
        return None if model.arena is None else model.arena.matching(labels).of(replicate)
    return None


def _frame(
    ax: Axes | None, paths: _Paths, ds: xr.Dataset, replicate: int, plane: str, arena: Any
) -> Axes:
    dimension = ds.sizes["dim"]
    ax = style.axes(ax, height=1.25 if dimension == 1 else 1.5)
    ax.set(xlabel=paths.labels[0], ylabel=paths.labels[1])
    if dimension > 1:
        ax.set_aspect("equal", adjustable="datalim")
        orient(ax, schema.y_down(ds), plane)
    if (wall := _arena(ds, replicate, arena)) is not None:
        draw_arena(ax, wall, plane)
    return ax


def trajectories(
    ds: xr.Dataset,
    simulated: xr.Dataset | None = None,
    *,
    replicate: int = 0,
    by: str | None = None,
    plane: str = "xy",
    arena: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The paths of the agents, each ending in a dot; in 1-D, position against time.

    Parameters
    ----------
    ds : xarray.Dataset
        Choose a stretch of time with ``ds.sel(time=slice(0, 10))``.
    simulated : xarray.Dataset, optional
        Such as ``model.simulate(ds)``. It is dashed, and `ds` is grey behind it.
    replicate : int
        The index of the replicate shown.
    by : str, optional
        An ``agent`` coordinate to colour by.
    plane : {"xy", "xz", "yz"}
        In 3-D, the axes shown.
    arena : Arena, optional
        To draw, and so to check it against the tracks. By default that of a fitted Dataset.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    paths = _paths(ds, replicate, by, plane)
    over = None if simulated is None else _paths(_on_clock(simulated, ds), replicate, by, plane)
    ax = _frame(ax, paths, ds, replicate, plane, arena)
    if over is None:
        _draw(ax, paths)
    else:
        everyone = np.arange(len(paths.group))
        grey: dict[str, Any] = {"color": style.OBSERVED}
        ax.plot(*paths.joined(everyone), linewidth=2.2, label="observed", **grey)
        ax.plot(*paths.last(everyone), "o", markersize=5, **grey)
        _draw(ax, over, linestyle="--")
        ax.plot([], [], "--", color=style.INK, linewidth=0.9, label="simulated")
    style.legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0)
    return ax


def _draw(ax: Axes, paths: _Paths, **look: Any) -> None:
    crowded = np.isfinite(paths.points[..., 1]).sum() > 5000
    look |= {"linewidth": 0.5, "alpha": 0.7, "rasterized": True} if crowded else {"linewidth": 0.9}
    for code in np.unique(paths.group):
        agents, colour = np.flatnonzero(paths.group == code), style.colour(code)
        ax.plot(*paths.joined(agents), color=colour, **look)
        dots = paths.last(agents)
        ax.plot(*dots, "o", color=colour, markersize=3.5, zorder=3, label=paths.names[code])


def animate(
    ds: xr.Dataset,
    *,
    replicate: int = 0,
    by: str | None = None,
    plane: str = "xy",
    frames: int = 200,
    tail: int = 20,
    arena: Any = None,
    ax: Axes | None = None,
) -> FuncAnimation:
    """The agents in motion, each with a trail.

    Save it with ``.save("tracks.gif", writer="pillow")``, or show it in a notebook with
    ``IPython.display.HTML(animation.to_jshtml())``.

    Parameters
    ----------
    ds, replicate, by, plane, arena, ax
        As for `trajectories`.
    frames : int
        The most pictures.
    tail : int
        The positions that trail each agent.

    Returns
    -------
    matplotlib.animation.FuncAnimation
    """
    frames = check_number("frames", frames, least=1, whole=True)
    tail = check_number("tail", tail, least=1, whole=True)
    paths, unit = _paths(ds, replicate, by, plane), style.plain(schema.units(ds).time)
    ax = _frame(ax, paths, ds, replicate, plane, arena)
    ax.update_datalim(paths.points.reshape(-1, 2))
    groups = []
    for code in np.unique(paths.group):
        (trail,) = ax.plot([], [], color=style.colour(code), linewidth=0.9, alpha=0.6)
        (dots,) = ax.plot([], [], "o", c=style.colour(code), markersize=4, label=paths.names[code])
        groups.append((np.flatnonzero(paths.group == code), trail, dots))
    ax.autoscale_view()
    style.legend(ax, loc="upper right")

    def show(frame: int) -> list[Any]:
        style.title(ax, f"time {paths.time[frame]:.4g} {unit}")
        for agents, trail, dots in groups:
            trail.set_data(*paths.joined(agents, slice(max(0, frame + 1 - tail), frame + 1)))
            dots.set_data(*paths.points[frame, agents].T)
        return []

    shown = np.unique(np.linspace(0, len(paths.time) - 1, frames).round().astype(int))
    return FuncAnimation(ax.figure.figure, show, shown.tolist(), interval=50)  # type: ignore[arg-type]


def order_parameters(series: xr.Dataset, *, figure: Figure | None = None) -> Figure:
    """The result of ``ds.collective.order_parameters()`` over time, a line for each replicate.

    Parameters
    ----------
    series : xarray.Dataset
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw in.

    Returns
    -------
    matplotlib.figure.Figure
    """
    names = [name for name in ("polarisation", "milling", "spacing", "speed") if name in series]
    if not names:
        raise TypeError("order_parameters draws the result of ds.collective.order_parameters().")
    series, time = series[names].compute(), style.time_axis(series["time"])
    figure = style.new_figure(figure, 2, 0.5 * len(names) + 0.2)
    drawn = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for ax, name in zip(map(style.axes, drawn), names, strict=True):
        lines = series[name].transpose("time", ...).to_numpy().reshape(series.sizes["time"], -1)
        alpha = max(0.2, lines.shape[1] ** -0.5)
        ax.plot(time, lines, color=style.colour(0), linewidth=0.8, alpha=alpha)
        ax.set_ylabel(style.with_unit(name, series[name].attrs.get("units", "")))
        ax.set_ylim(0, 1.02 if name in ("polarisation", "milling") else None)
        ax.margins(x=0)
    drawn[-1].set_xlabel(style.label_of(time))
    return figure
