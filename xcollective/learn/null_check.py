"""A fit in which no interaction can be real."""

from typing import Any

import xarray as xr

from xcollective.learn.fit import equations_of
from xcollective.learn.settings import Settings
from xcollective.model.model import Model
from xcollective.model.parts.curves import KernelSpline
from xcollective.model.storage import ATTRIBUTE, model_of
from xcollective.model.terms import TERMS
from xcollective.tracks.shift import shift_agents


def null_check(ds: xr.Dataset, seed: int | None, options: dict[str, Any]) -> Model:
    """The model of `ds` with its agents shifted; see ``Dataset.collective.null_check``."""
    if ATTRIBUTE in ds.attrs:
        options = _settings_of(model_of(ds)) | options
    return equations_of(shift_agents(ds, seed), Settings(**options)).solve()


def _settings_of(model: Model) -> dict[str, Any]:
    """The arguments that fit the same model again, so that it can make the same mistakes.

    Shifting leaves each agent's states as they were, so the environment keeps its very knots.
    Distances change, so spline kernels are placed anew.
    """
    names = ("order", "by", "box", "cutoff", "normalization")
    settings = {name: getattr(model, name) for name in names} | dict.fromkeys(TERMS)
    for _, term in model.each_term():
        settings[term.name] = ["auto" if isinstance(p, KernelSpline) else p for p in term.parts]
    settings["shared"] = [name for name, term in model.terms.items() if getattr(term, "shared", 0)]
    if model.diagnostics is not None:
        settings["method"] = model.diagnostics.scheme.method
    return settings
