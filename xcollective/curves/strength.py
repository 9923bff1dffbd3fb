"""The strength of a term against a covariate, as labelled data."""

from typing import Any

import numpy as np
import xarray as xr

from xcollective.curves.aspects import chosen
from xcollective.model.data import ModelData
from xcollective.model.strength import gauges, usual_values
from xcollective.model.terms import check_covariates, deviations
from xcollective.tracks.kinds import Label
from xcollective.tracks.schema import unit_attrs


def strength_curve(
    model: ModelData,
    name: str,
    at: Any,
    level: float,
    against: str,
    on: Label | None = None,
    by: Label | None = None,
) -> xr.Dataset:
    """See `Model.curve`."""
    term = chosen(model, name, *([on] if name == "environment" else [on, by]))[0]
    check_covariates({against: None}, term.covariates, f"The {name}")
    if not getattr(term, "has_curve", True):
        raise ValueError(f"This {name} is no curve. Compare model.pair_force(..., at=...) instead.")
    covariate = term.covariates[against]
    values = usual_values(covariate, 40) if at is None else np.atleast_1d(at).tolist()
    maps = gauges(model, term, against, values)
    estimate, half = maps @ term.coefficients, 0.0 * maps[:, 0]
    if term.uncertainty is not None:
        half = deviations(level) * np.sqrt(term.uncertainty.variance(maps))
    found = {"estimate": estimate, "lower": estimate - half, "upper": estimate + half}
    attrs = {"long_name": "strength, as a multiple of the mean"}
    coords = {against: (against, values, unit_attrs(covariate.unit))}
    return xr.Dataset({k: (against, v, attrs) for k, v in found.items()}, coords, {"level": level})
