"""Every curve that a plot shows, by its name, as labelled data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xcollective.curves.aspects import Aspect, chosen
from xcollective.curves.environment import COURSES, aspects_of, average
from xcollective.curves.kernels import kernel_curve
from xcollective.curves.occupancy import located
from xcollective.messages import check_choice
from xcollective.model.by_kind import ByKind
from xcollective.model.data import ModelData
from xcollective.model.terms import Term, deviations
from xcollective.model.variation import term_label
from xcollective.numerics.arrays import Floats
from xcollective.tracks.kinds import Label
from xcollective.tracks.schema import AXES, unit_attrs


@dataclass(frozen=True)
class Selected:
    """An `aspect` of the `term` that acts on these `kinds`."""

    term: Term
    kinds: tuple[Label, ...]
    aspect: Aspect


def environment_curves(model: ModelData) -> list[str]:
    """The names of all the ways to look at the model's environment."""
    moving = ["speed", "velocity", *(["heading"] if model.dimension == 2 else [])] * (
        model.order - 1
    )
    walled = ["wall", *list(COURSES) * (model.order - 1)] if model.arena is not None else []
    return ["position", *moving, *walled]


def select(
    model: ModelData,
    name: str,
    at: Any = None,
    on: Label | None = None,
    by: Label | None = None,
    plane: str = "xy",
    **view: Any,
) -> Selected:
    """The curve with this name, of a model that is `located`; see `Model.curve`."""
    kernels = {term: term for term in model.terms if term != "environment"}
    kernels |= dict.fromkeys(
        ("force", "potential", "potential_in_kT") if "energy" in kernels else (), "energy"
    )
    others = environment_curves(model) if "environment" in model.terms else []
    check_choice("name", name, [*kernels, *others])
    if name in kernels:
        term, kinds = chosen(model, kernels[name], on, by)
        show = "kernel" if name == term.name else name
        return Selected(term, kinds, kernel_curve(model, term, kinds, show, at, **view))
    if view or by is not None:
        raise ValueError(f"{next(iter(view), 'by')}= belongs to kernels. Leave it out for {name}.")
    check_choice("plane", plane, ["xy", *(["xz", "yz"] if model.dimension == 3 else [])])
    term, kinds = chosen(model, "environment", on)
    return Selected(term, kinds, average(model, name, kinds, tuple(map(AXES.index, plane)), at))


def naming(kinds: tuple[Label, ...]) -> dict[str, Any]:
    """The arguments that choose these kinds."""
    return dict(zip(("on", "by"), kinds, strict=False))


def drawn(model: ModelData) -> list[tuple[str, tuple[Label, ...]]]:
    """The name and the kinds of each curve that `Model.plot` shows."""
    curves = []
    for name, whole in model.terms.items():
        by_kind = isinstance(whole, ByKind) and not whole.shared
        each = [(kinds, term) for kinds, term in model.each_term() if term.name == name]
        for kinds, term in each if by_kind else [((), each[0][1])]:
            names = aspects_of(model, term) if name == "environment" else [name]
            shown = term.known and getattr(term, "has_curve", True)
            curves += [("force" if one == "energy" else one, kinds) for one in names if shown]
    return curves


def replicate_values(model: ModelData, selected: Selected, values: Floats, design: Floats) -> Any:
    """Each replicate's (replicates, points, components) values; None if they are not known."""
    if model.variation is None:
        return None
    # With a single kind, the user need not name it.
    only = model.kinds * (1 if selected.term.name == "environment" else 2)
    offsets = model.variation.offsets_of(selected.term.name, selected.kinds or only)
    return None if offsets is None else values + np.moveaxis(design @ np.transpose(offsets), -1, 0)


def curve(model: ModelData, name: str, at: Any, level: float, **which: Any) -> xr.Dataset:
    """See `Model.curve`."""
    model = located(model)
    selected = select(model, name, at, **which)
    aspect, reading = selected.aspect, selected.aspect.read(selected.term)
    values, half = reading.values, deviations(level) * reading.deviation
    data = labelled(aspect, estimate=values, lower=values - half, upper=values + half)
    each = replicate_values(model, selected, values, reading.design)
    if each is not None and model.variation is not None:
        own = xr.concat([labelled(aspect, one=one)["one"] for one in each], "replicate")
        data["replicates"] = own.assign_coords(replicate=list(model.variation.labels))
    return data.assign_attrs(level=level)


def curves(model: ModelData, level: float) -> dict[str, xr.Dataset]:
    """See `Model.curves`."""
    model, found = located(model), {}
    for name, kinds in drawn(model):
        which = naming(kinds)
        for one in [name, *list(COURSES) * (name == "wall" and model.order == 2)]:
            found[term_label(one, kinds)] = curve(model, one, None, level, **which)
    return found


def labelled(aspect: Aspect, **values: Floats) -> xr.Dataset:
    """Arrays (points, components) on the aspect's coordinates, with its support and density."""
    histogram, axes = aspect.histogram, list(aspect.axes)
    counts = histogram.counts
    if aspect.x.ndim == 1:
        shape, ticks = aspect.x.shape, [aspect.x]
        place = np.searchsorted(histogram.edges[0], aspect.x, "right") - 1
        place -= aspect.x == histogram.edges[0][-1]
        counts = np.append(counts, 0)[np.minimum(place, len(counts))]
    else:
        shape, ticks = counts.shape, [np.unique(axis) for axis in aspect.x.T]
    volume = np.prod([edges[1] - edges[0] for edges in histogram.edges])
    data = xr.Dataset(
        coords={a: (a, x, unit_attrs(aspect.axes[a])) for a, x in zip(axes, ticks, strict=True)}
    )
    for name, array in values.items():
        attrs = {"long_name": aspect.quantity, **unit_attrs(aspect.unit)}
        if array.shape[1] == 1:
            data[name] = axes, array.reshape(shape), attrs
        else:
            data[name] = [*axes, "dim"], array.reshape(*shape, -1), attrs
            data.coords["dim"] = list(AXES[: array.shape[1]])
    data["supported"] = axes, aspect.supported.reshape(shape)
    data["density"] = axes, counts / (histogram.counts.sum() or 1) / volume
    return data
