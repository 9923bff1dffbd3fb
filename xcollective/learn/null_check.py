"""A fit in which no interaction can be real."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xcollective.learn.fit import equations_of
from xcollective.learn.settings import NAMED_TERMS, WINDOWS, Settings, with_where
from xcollective.model.arena import Arenas
from xcollective.model.diagnostics import Diagnostics
from xcollective.model.laws import LAWS, columns_of
from xcollective.model.parts.part import Part
from xcollective.numerics.tracks.kicking import KICK
from xcollective.numerics.tracks.resting import MOVING
from xcollective.results.model import Model
from xcollective.results.storage import ATTRIBUTE, model_of
from xcollective.tracks import schema
from xcollective.tracks.columns import variable_of
from xcollective.tracks.shift import shift_agents


def null_check(ds: xr.Dataset, seed: int | None, options: dict[str, Any]) -> Model:
    """The model of `ds` with its agents shifted; see ``Dataset.collective.null_check``."""
    if ATTRIBUTE in ds.attrs:
        options = arguments_of(model_of(ds)) | options
    (ds, settings), labels = with_where(ds, Settings(**options)), schema.replicate_labels(ds)
    if isinstance(settings.arena, Arenas):  # A replicate may become several, each with its label.
        arenas = settings.arena.matching(labels)
        by_label = {label: arenas.of(number) for number, label in enumerate(labels)}
        settings = replace(settings, arena=by_label)
    read = [*settings.columns(ds), *columns_of(filter(settings.bases, LAWS))]
    carried = [*map(variable_of, read), *(name for name in (MOVING, KICK) if name in ds.variables)]
    shifted = shift_agents(ds, seed, settings.box, settings.by == "agent", carried)
    return equations_of(shifted, settings).solve()


def arguments_of(model: Model) -> dict[str, Any]:
    """The arguments that fit the same model again, so that it can make the same mistakes.

    They are those that its fit recorded, with the order and the method that it came to.
    """
    parts = {
        term.name: tuple(part.plain for part in term.parts if not part.plain.covariates)
        for _, term in model.each_term()
    }
    arguments: dict[str, Any] = {"order": model.order, "box": model.box}
    if (report := model.diagnostics) is None or report.arguments is None:
        arguments |= _unrecorded(model, parts, report)
    else:
        arguments |= report.arguments
        for name in parts.keys() & report.arguments.keys() & set(NAMED_TERMS):
            # Bases that hold code are not recorded, but the model has them with their code.
            coded = [part for part in parts[name] if part.functions]
            arguments[name] = [*report.arguments[name], *coded] or list(parts[name])
        # Selection may have left out terms that were asked for.
        arguments |= {name: None for name in NAMED_TERMS if name not in parts}
    if further := {name: own for name, own in parts.items() if name not in NAMED_TERMS}:
        arguments["terms"] = further | arguments.get("terms", {})
    if "neighbours" in arguments:  # Shifted agents have no rule to find.
        arguments["neighbours"] = model.neighbours
    if model.body_size and not model.sizes:  # Nor do they keep apart.
        arguments["body_size"] = model.body_size
    return arguments | ({"method": report.scheme.method} if report else {})


def _unrecorded(
    model: Model, parts: dict[str, tuple[Part, ...]], report: Diagnostics | None
) -> dict[str, Any]:
    """What a model of format 1 shows of its arguments. Its spline kernels are placed anew."""
    arguments = {name: getattr(model, name) for name in ("by", "cutoff", "normalization")}
    for name in NAMED_TERMS:
        arguments[name] = ["auto" if p.spline else p for p in parts.get(name, ())]
    arguments["shared"] = [name for name, term in model.terms.items() if getattr(term, "shared", 0)]
    if report is not None:
        scheme = report.scheme
        windows: dict[str, Any] = {name: getattr(scheme, name) or "auto" for name in WINDOWS}
        unused = Settings(**windows).ignored(scheme)
        arguments |= {name: value for name, value in windows.items() if name not in unused}
        outliers = scheme.jump if np.isfinite(scheme.jump) else None
        arguments |= {"outliers": outliers, "max_gap": scheme.max_gap}
    return arguments
