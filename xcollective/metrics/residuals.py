"""How well a model's equations hold along trajectories."""

import numpy as np
import xarray as xr

from xcollective.model.data import ModelData
from xcollective.model.predict import predict
from xcollective.tracks.differentiate import differentiate
from xcollective.tracks.schema import VARIABLES


def residual_errors(model: ModelData, ds: xr.Dataset) -> xr.Dataset:
    """The gap between the velocity (order 1) or acceleration (order 2) in `ds` and the model's.

    It needs no truth. Derivatives that `ds` lacks are centred differences, so on noisy tracks
    it mostly measures their noise; use ``model.score`` there.

    Parameters
    ----------
    model : Model
    ds : xarray.Dataset

    Returns
    -------
    xarray.Dataset
        The root mean square length of the gap (`absolute`), that of the derivative (`scale`),
        and their ratio (`relative`).
    """
    name = VARIABLES[model.order]
    if name not in ds:
        ds = ds.assign({name: differentiate(ds, box=model.box)[name]})
    gap = ((ds[name] - predict(model, ds)["total"]) ** 2).sum("dim", skipna=False)
    squares = xr.Dataset({"absolute": gap, "scale": (ds[name] ** 2).sum("dim")})
    errors = squares.where(gap.notnull()).mean().compute() ** 0.5
    for variable in errors.values():
        variable.attrs = {k: v for k, v in ds[name].attrs.items() if k == "units"}
    with np.errstate(invalid="ignore", divide="ignore"):
        return errors.assign(relative=errors["absolute"].data / errors["scale"].data)
