"""Where the data lie, and how a model's motion compares with theirs."""

from itertools import product

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from xcollective.draw import curves, style
from xcollective.draw.maps import draw_agent
from xcollective.draw.space import orient
from xcollective.model.data import ModelData
from xcollective.model.predict import predict
from xcollective.numerics.pairs.inputs import INPUTS
from xcollective.tracks.differentiate import differentiate
from xcollective.tracks.schema import AXES, VARIABLES, points_down

_AROUND = ("left", "aside", "ahead")
_MEASURED = {*INPUTS, "speed", *_AROUND, *AXES, *(f"v{axis}" for axis in AXES)}


def measure(density: xr.DataArray, *, ax: Axes | None = None) -> Axes:
    """A density from ``ds.collective.measure()`` or ``model.measure()``.

    One of a single quantity is a line for each kind or pair of kinds. One of position,
    velocity or offset is a map; in 3-D it is averaged along the last axis.

    Parameters
    ----------
    density : xarray.DataArray
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    spans = [dim for dim in getattr(density, "dims", ()) if dim in _MEASURED]
    if not isinstance(density, xr.DataArray) or not spans:
        raise TypeError("measure draws a density, such as ds.collective.measure('distance').")
    spans = spans[::-1] if spans[0] == "ahead" else spans  # The agent heads up.
    groups = [dim for dim in density.dims if dim not in spans]
    if spans[1:] and groups:
        raise ValueError(f"A map shows one kind. Choose it with density.sel({groups[0]}=...).")
    ax = style.axes(ax)
    ax.set_xlabel(style.label_of(density[spans[0]]))
    if spans[1:]:
        flat = density.mean(spans[2:]).transpose(spans[1], spans[0])
        x, y = flat[spans[0]], flat[spans[1]]
        mesh = ax.pcolormesh(x, y, flat, cmap="Blues", norm=PowerNorm(0.5), rasterized=True)
        style.colour_bar(mesh, ax, style.label_of(density))
        ax.set(ylabel=style.label_of(y), aspect="equal", adjustable="datalim")
        length = str(y.attrs.get("units", "")).partition("/")[0]
        orient(ax, spans[1] == "y" and points_down(density.attrs.get("y_axis", ""), length))
        if spans[1] == "ahead":
            draw_agent(ax)
        return ax
    keys = list(product(*(density[dim].to_numpy() for dim in groups)))
    # A distance has no direction, so each pair of kinds is drawn once.
    keys = [key for k, key in enumerate(keys) if key[::-1] not in keys[:k]]
    for k, key in enumerate(keys):
        own = density.sel(dict(zip(groups, key, strict=True)))
        label = style.entry(" and ".join(map(str, key)))
        ax.step(own[spans[0]], own, where="mid", label=label, **style.line(k))
    ax.set_ylabel(style.label_of(density))
    ax.set_ylim(bottom=0)
    style.legend(ax)
    return ax


def check(result: xr.Dataset, *, figure: Figure | None = None) -> Figure:
    """The result of `Model.check`: each distribution, observed and simulated, and their gap.

    Parameters
    ----------
    result : xarray.Dataset
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw in.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not isinstance(result, xr.Dataset) or set(result.dims) != {"source", "quantile"}:
        raise TypeError("check draws the result of model.check(ds). Call that first.")
    figure, drawn = style.panels(figure, len(result))
    for ax, (name, values) in zip(drawn, result.items(), strict=True):
        style.title(ax, str(name).capitalize())
        if values.isnull().all():
            curves.draw_unknown(ax, "it needs two agents")
            continue
        observed, simulated = values.sel(source=["observed", "simulated"]).to_numpy()
        span = np.nanquantile(values, [0.002, 0.998])
        # A simulation that runs away would squeeze the data into one bin.
        span[1] = np.fmin(span[1], 3 * np.abs(observed).max() or np.inf)
        if np.ptp(span) <= 1e-9 * np.abs(span).max():
            span += np.array([-0.05, 0.05]) * (span[1] or 1)
        edges = np.linspace(span[0], span[1], 41)
        seen, run = (100 * np.histogram(s, edges)[0] / len(s) for s in (observed, simulated))
        ax.stairs(seen, edges, fill=True, color=style.OBSERVED, label="observed")
        ax.stairs(run, edges, linewidth=1.6, color=style.colour(0), label="simulated")
        medians = f"median {np.median(observed):.3g}, simulated {np.median(simulated):.3g}"
        if "gap" in values.attrs:
            medians += f"\ngap {values.gap:.2f}, between halves of the data {values.halves:.2f}"
        if (beyond := np.mean(simulated > span[1])) > 0.01:
            medians += f"\n{beyond:.0%} of simulated frames lie beyond"
        style.note(ax, medians, 0.02, 0.99)
        ax.margins(y=0.3)
        ax.set(xlabel=style.label_of(values), ylabel="share (%)")
    style.legend_below(figure, style.entries(drawn))
    return figure


def residuals(model: ModelData, ds: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The size of the fitted derivative over time, and of what the model leaves of it.

    Derivatives that `ds` lacks are centred differences. On noisy or randomly forced tracks the
    two lines nearly coincide even for the right model; use `Model.check` there.

    Parameters
    ----------
    model : Model
    ds : xarray.Dataset
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    name = VARIABLES[model.order]
    derivative = (ds if name in ds else differentiate(ds, box=model.box))[name]
    gap = derivative - predict(model, ds)["total"]
    both = xr.Dataset({"scale": derivative.where(gap.notnull()), "absolute": gap})
    squares = (both**2).sum("dim", skipna=False)
    errors = squares.mean([dim for dim in squares.dims if dim != "time"]).compute() ** 0.5
    ax = style.axes(ax)
    time = style.time_axis(errors["time"])
    ax.plot(time, errors["scale"], color=style.RULE, label=name)
    ax.plot(time, errors["absolute"], color=style.colour(0), label="residual")
    style.log_scale(ax, "y", errors.to_array())
    ax.set_xlabel(style.label_of(time))
    ax.set_ylabel(style.with_unit("root mean square", model.units.of(1, -model.order)))
    style.legend(ax)
    return ax
