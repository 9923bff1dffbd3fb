"""How far a model's own trajectories stray from observed ones."""

from typing import Any

import numpy as np
import xarray as xr

from xcollective.model.data import ModelData
from xcollective.numerics.arrays import nearest_image
from xcollective.simulate.run import simulate
from xcollective.tracks.schema import canonical

INTERVALS = ("reconstruction", "prediction", "whole")


def trajectory_errors(model: ModelData, ds: xr.Dataset, *, fitted_until: Any = None) -> xr.Dataset:
    """Run `model` from the first frame of `ds`, without forcing, and compare positions.

    This suits deterministic motion. Randomly forced agents stray from any model.

    Parameters
    ----------
    model : Model
    ds : xarray.Dataset
    fitted_until : optional
        The time that ends the reconstruction and begins the prediction; by default the last.

    Returns
    -------
    xarray.Dataset
        `error` over (replicate, time) is the root mean square distance over agents. For each
        `interval` (reconstruction, prediction, whole), `maximum` is its greatest value in each
        replicate, with their `mean` and sample `deviation`; `rms` is its root mean square, and
        `relative` divides that by the root mean square position. An empty interval is NaN.

    Raises
    ------
    SimulationError
        If the model diverges.
    """
    observed = canonical(ds)["position"].compute()
    simulated = simulate(model, ds, forcing=False)["position"].to_numpy()
    gap = observed.copy(data=nearest_image(simulated - observed.to_numpy(), model.box))
    error = _mean_square(gap) ** 0.5
    time = error["time"]
    early = time <= (time.to_numpy()[-1] if fitted_until is None else fitted_until)
    within = xr.DataArray(
        np.array([early, ~early, early | True]), {"interval": list(INTERVALS)}, ("interval", "time")
    )
    maximum = error.where(within).max("time").transpose("interval", ...)
    rms = (error**2).where(within).mean(["replicate", "time"]) ** 0.5
    mean, count = maximum.mean("replicate"), maximum.count("replicate")
    variance = ((maximum - mean) ** 2).sum("replicate") / (count - 1).where(count > 1)
    errors = xr.Dataset(
        {"error": error, "maximum": maximum, "mean": mean, "deviation": variance**0.5, "rms": rms}
    )
    for variable in errors.values():
        variable.attrs = {k: v for k, v in observed.attrs.items() if k == "units"}
    relative = rms / _mean_square(observed).mean() ** 0.5
    return errors.assign(relative=("interval", relative.data))


def _mean_square(vectors: xr.DataArray) -> xr.DataArray:
    return (vectors**2).sum("dim", skipna=False).mean("agent")
