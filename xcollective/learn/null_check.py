"""A fit in which no interaction can be real."""

from typing import Any

import xarray as xr

from xcollective.learn.fit import equations_of
from xcollective.learn.settings import Settings
from xcollective.model.model import Model
from xcollective.model.storage import ATTRIBUTE, model_of
from xcollective.tracks.shift import shift_agents


def null_check(ds: xr.Dataset, seed: int | None, options: dict[str, Any]) -> Model:
    """The model of `ds` with its agents shifted; see ``Dataset.collective.null_check``."""
    if ATTRIBUTE in ds.attrs:
        model = model_of(ds)
        names = ("order", "by", "box", "cutoff", "normalization")
        absent = {
            name: None for name in ("energy", "alignment", "environment") if name not in model.terms
        }
        options = {name: getattr(model, name) for name in names} | absent | options
    return equations_of(shift_agents(ds, seed), Settings(**options)).solve()
