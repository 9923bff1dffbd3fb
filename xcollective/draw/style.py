"""What all plots share. Each artist is styled as it is drawn, so no global setting changes."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

#: Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("-", "-.", ":")
INK, NOTE, RULE, OBSERVED, DATA = "#1a1a1a", "#595959", "#999999", "#c4c4c4", "#dedede"
#: The size of one panel in inches, and of text in points.
PANEL, TEXT, SMALL = (3.2, 2.6), 9, 8

_POWERS = {"^2": "²", "^3": "³"}
_OFF_SCREEN = ContextVar("off_screen", default=False)


def colour(index: int) -> str:
    """The colour of the series with this number."""
    return COLOURS[index % len(COLOURS)]


def line(index: int) -> dict[str, Any]:
    """The colour and dashes of the series with this number."""
    return {"color": colour(index), "linestyle": DASHES[index // len(COLOURS) % len(DASHES)]}


def plain(text: object) -> str:
    """Users' text, kept from being read as a formula."""
    return str(text).replace("$", r"\$")


def with_unit(name: str, unit: str) -> str:
    """An axis label.

    >>> with_unit("force", "cm/s^2")
    'force (cm/s²)'
    """
    for power, raised in _POWERS.items():
        unit = unit.replace(power, raised)
    return f"{name} ({plain(unit)})" if unit else name


def label_of(values: xr.DataArray) -> str:
    """The axis label of a labelled array."""
    name = values.attrs.get("long_name", str(values.name).replace("_", " "))
    return with_unit(plain(name), str(values.attrs.get("units", "")))


def time_axis(time: xr.DataArray) -> xr.DataArray:
    """Times to draw. Timedeltas become seconds, since matplotlib would show their raw ticks."""
    if time.dtype.kind != "m":
        return time
    return (time / np.timedelta64(1, "s")).assign_attrs(units="s")


@contextmanager
def off_screen() -> Iterator[None]:
    """Keep new figures from pyplot, so that those meant for a file open no window."""
    token = _OFF_SCREEN.set(True)
    try:
        yield
    finally:
        _OFF_SCREEN.reset(token)


def new_figure(figure: Figure | None, columns: float, rows: float) -> Figure:
    """The figure given, or else a new one of pyplot's with room for so many panels."""
    if figure is not None:
        return figure
    size = PANEL[0] * columns, PANEL[1] * rows
    if _OFF_SCREEN.get():
        return Figure(size, layout="constrained")
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained")


def axes(ax: Axes | None, width: float = 1.3, height: float = 1.25) -> Axes:
    """The axes given, or else those of a new figure, with light frames and small text."""
    ax = new_figure(None, width, height).subplots() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(which="both", labelsize=SMALL)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(TEXT)
        axis.get_offset_text().set_fontsize(SMALL)
    return ax


def panels(figure: Figure | None, count: int, columns: int = 3) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, in rows of up to `columns`."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = new_figure(figure, max(columns, 1.4), rows + 0.15)
    return figure, [axes(figure.add_subplot(rows, columns, k + 1)) for k in range(count)]


def title(ax: Axes, text: str) -> None:
    """Name a panel."""
    ax.set_title(text, loc="left", fontsize=TEXT + 1)


def note(ax: Axes, text: str, x: float, y: float, **style: Any) -> None:
    """Write at a fraction of the panel, aligned away from the nearest edges."""
    across = "left" if x < 0.5 else "right" if x > 0.5 else "center"
    up = "bottom" if y < 0.5 else "top" if y > 0.5 else "center"
    look: dict[str, Any] = {"ha": across, "va": up, "fontsize": SMALL, "color": NOTE} | style
    look["bbox"] = {"facecolor": "white", "alpha": 0.6, "linewidth": 0, "pad": 1}
    ax.text(x, y, text, transform=ax.transAxes, zorder=5, **look).set_in_layout(False)


def entries(drawn: Sequence[Axes]) -> dict[str, Any]:
    """One artist for each label in these panels."""
    found: dict[str, Any] = {}
    for ax in drawn:
        for artist, label in zip(*ax.get_legend_handles_labels(), strict=True):
            found.setdefault(label, artist)
    return found


def entry(text: object) -> str:
    """Users' text as a legend label; matplotlib would hide one that starts with "_"."""
    return plain(f" {text}" if str(text).startswith("_") else text)


def legend(ax: Axes, **options: Any) -> None:
    """A legend inside one panel."""
    if entries([ax]):
        ax.legend(fontsize=SMALL, title_fontsize=SMALL, frameon=False, **options)


def legend_below(figure: Figure, found: Mapping[str, Any], **options: Any) -> None:
    """One legend for a whole figure."""
    if not found:
        return
    laid_out = figure.get_layout_engine() is not None
    figure.legend(
        found.values(),
        found.keys(),
        loc="outside lower center" if laid_out else "lower center",  # type: ignore[arg-type]
        ncols=max(2, int(figure.get_figwidth() / 1.2)),
        fontsize=SMALL,
        title_fontsize=SMALL,
        frameon=False,
        **options,
    )


def colour_bar(mesh: Any, ax: Axes, label: str) -> None:
    """The scale of a map, beside it."""
    bar = ax.figure.colorbar(mesh, ax=ax)
    bar.set_label(label, size=TEXT)
    bar.ax.tick_params(labelsize=SMALL)


def limits(*values: Any, margin: float = 0.14) -> tuple[float, float]:
    """A range that holds zero and all finite values, with room for notes at both ends."""
    every = np.concatenate([[0.0], *map(np.ravel, values)])
    low, high = every[np.isfinite(every)].min(), every[np.isfinite(every)].max()
    room = margin * (high - low) or 1.0
    return low - room, high + room


def log_scale(ax: Axes, axis: str, values: Any) -> None:
    """Span whole powers of ten, so that small differences between errors look small."""
    values = np.ravel(values)
    if len(powers := np.log10(values[np.isfinite(values) & (values > 0)])):
        span = 10 ** np.floor(powers.min() - 0.05), 10 ** np.ceil(powers.max() + 0.05)
        ax.set(**{f"{axis}scale": "log", f"{axis}lim": span})
        getattr(ax, f"{axis}axis").set_minor_formatter("")
