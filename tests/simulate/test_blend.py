import dask
import numpy as np
import pytest
import xarray as xr

import xcollective as xc
from xcollective.systems import from_functions

STEP, FRAMES = 0.04, 12


def recording(drag, seed, box=None, frames=1500):
    system = from_functions(2, environment=lambda v: -drag * v, forcing=0.5, agents=6, box=box)
    return system.simulate(time=STEP * np.arange(frames), replicates=2, seed=seed)[["position"]]


def fitted(ds):
    drag = xc.Features(["velocity"])
    return ds.collective.fit(2, energy=None, alignment=None, environment=drag).collective.model


@pytest.fixture(scope="module")
def model():
    return fitted(recording(3, seed=0))


def error(model, ds, box=1e6, **options):
    miss = model.forecast(ds, FRAMES, paths=2, **options) - ds.position.shift(time=-FRAMES)
    return float(np.sqrt((((miss + box / 2) % box - box / 2) ** 2).mean()))


def test_a_right_model_loses_nothing(model):
    ds = recording(3, seed=1)
    assert error(model, ds) < 1.01 * error(model, ds, adapt=False)


@pytest.mark.parametrize("box", [None, 20])
def test_agents_that_coast_further_than_those_fitted_are_learned(box):
    model, ds = fitted(recording(3, 0, box)), recording(0.1, 1, box)
    # With no drag, this is the miss of the best forecast from a known velocity.
    least = 0.5 * np.sqrt((STEP * FRAMES) ** 3 / 3)
    assert error(model, ds, box or 1e6) < 1.5 * least
    assert error(model, ds, box or 1e6, adapt=False) > 2.5 * least


def test_those_who_stand_still_are_left_standing():
    spring = xc.Features({"spring": "position", "drag": "velocity"})
    system = from_functions(2, environment=lambda x, v: -4 * x - v, forcing=0.5, agents=6)
    ds = system.simulate(time=STEP * np.arange(900), replicates=1, seed=0)[["position"]]
    model = ds.collective.fit(2, energy=None, alignment=None, environment=spring).collective.model
    ds["position"][:, :, :2] = 0.5
    moves = [
        abs(model.forecast(ds, FRAMES, paths=2, adapt=adapt) - 0.5)[:, 100:, :2].mean()
        for adapt in (True, False)
    ]
    assert moves[0] < 0.25 * moves[1]


def test_neither_the_future_nor_chunks_change_a_blend(model):
    ds = recording(0.1, seed=1)
    found = model.forecast(ds, 2, paths=2)
    xr.testing.assert_allclose(model.forecast(ds.isel(time=slice(70)), 2, paths=2), found[:, :70])
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        lazy = model.forecast(ds.chunk(time=37, agent=3), 2, paths=2)
    xr.testing.assert_allclose(lazy.compute(), found, atol=1e-9)
