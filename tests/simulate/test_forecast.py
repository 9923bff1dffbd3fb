from dataclasses import replace

import dask
import numpy as np
import pytest
import xarray as xr
from animals import Animals

import xcollective as xc
from xcollective.simulate import forecast as module
from xcollective.systems import Direction, Forcing, Lasting, from_functions

STILL = Direction(0.0)
ANIMAL = Forcing(Direction(0.1, (Lasting(1, 0.3),)), Direction(0.1, (Lasting(1.5, 0.4),)), 0.5)
FLOCK = xc.systems.flock(
    forcing=ANIMAL, delay=0.1, agents=4, replicates=2, time=0.04 * np.arange(300), burn_in=0
)


@pytest.fixture(scope="module")
def tracks():
    return xc.systems.observe(FLOCK.simulate(seed=0), missing=0.05, seed=0)


def error(forecast, ds, frames):
    miss = (forecast - ds.position.shift(time=-frames)).isel(time=slice(10, None))
    return float(np.sqrt((miss**2).sum("dim", skipna=False).mean()))


@pytest.mark.parametrize("name", ["kuramoto", "phototaxis"])
def test_deterministic_motion_is_foreseen_across_gaps_and_uneven_time(name):
    system = getattr(xc.systems, name)()
    time = np.cumsum(np.random.default_rng(0).uniform(0.006, 0.014, 60))
    exact = system.simulate(time=time, replicates=2, seed=0)
    ds = exact[["position"]].where(exact.time != time[30])
    found = system.forecast(ds, 10)
    assert error(found, exact, 10) < 2e-3 * error(exact.position, exact, 10)
    unknown = found.isnull().all(["replicate", "agent", "dim"])
    assert np.flatnonzero(unknown).tolist() == [0, 30][2 - system.order :]


def test_the_mean_path_slows_as_headings_spread():
    system = from_functions(
        2, forcing=0.8, environment=lambda v: 3 * (1 - (v**2).sum(-1, keepdims=True)) * v
    )
    line, start = (
        np.arange(9)[:, None, None] * [0.01, 0],
        (np.zeros((4000, 2)), np.tile([1.0, 0], (4000, 1))),
    )
    found = system.forecast(xc.from_array(line, dt=0.01), 200, paths=200)[-1, 0] - line[-1, 0]
    mean = system.simulate(start, [0, 2], seed=0).position[0, 1].mean("agent")
    assert mean[0] < 1.5  # Without noise it would be 2.
    np.testing.assert_allclose(found, mean, atol=0.08)


def test_the_chance_of_few_paths_adds_nothing_to_a_linear_forecast():
    ds = xc.from_array(np.ones((9, 1, 2)), dt=0.01)
    forced, calm = (from_functions(1, environment=lambda x: -x, forcing=f) for f in (1, 1e-6))
    np.testing.assert_allclose(
        forced.forecast(ds, 50, paths=2), calm.forecast(ds, 50, paths=2), atol=1e-4
    )


def test_a_lasting_force_is_read_from_the_past():
    force = Direction(0, (Lasting(1.0, 0.5),))
    system = from_functions(1, 1, forcing=Forcing(force, force), time=0.02 * np.arange(100))
    ds = system.simulate(replicates=10, seed=0)
    # What is unknown is the integral of the force's future noise alone.
    least = np.sqrt(0.25 * (2 * 0.6 - 3 + 4 * np.exp(-0.6) - np.exp(-1.2)))
    assert error(system.forecast(ds, 15), ds, 15) == pytest.approx(1.06 * least, rel=0.1)


def test_an_agents_own_thrust_is_learned():
    forcing = replace(Forcing.white(0.05), individual=0.5)
    system = from_functions(2, environment=lambda speed: 3 * (1 - speed), forcing=forcing)
    ds = system.simulate(time=0.1 * np.arange(100), replicates=1, seed=0)
    alike = system.replace(forcing=(0.05,))
    assert error(system.forecast(ds, 10), ds, 10) < 0.5 * error(alike.forecast(ds, 10), ds, 10)


def test_each_part_of_the_truth_helps(tracks):
    def skill(model):
        return error(model.forecast(tracks, 12), tracks, 12)

    line = tracks.position + 12 * (tracks.position - tracks.position.shift(time=1))
    best = skill(FLOCK)
    assert best < 0.75 * error(line, tracks, 12)
    assert best < skill(FLOCK.replace(delay=0))
    assert best < 0.9 * skill(FLOCK.replace(forcing=(0.5,)))


def test_the_future_is_never_read(tracks):
    found = FLOCK.forecast(tracks, 5)
    changed = tracks.where(tracks.time < 4, tracks.isel(agent=0) * 50).transpose(*found.dims)
    for other in changed, tracks.isel(time=slice(100)):
        xr.testing.assert_allclose(FLOCK.forecast(other, 5)[:, :100], found[:, :100], atol=1e-9)


def test_chunks_and_axes_change_nothing(tracks, monkeypatch):
    whole = FLOCK.forecast(tracks, 3, paths=2)
    monkeypatch.setattr(module, "_BLOCK", 400)
    monkeypatch.setattr(module, "_MEMORY", 50)
    found = FLOCK.forecast(tracks, 3, paths=2)
    xr.testing.assert_allclose(found, whole, atol=1e-6)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        lazy = FLOCK.forecast(tracks.transpose("dim", ...).chunk(time=37, agent=3), 3, paths=2)
    assert lazy.dims[0] == "dim"
    assert lazy.chunksizes["time"][0] == 37
    xr.testing.assert_identical(lazy.transpose(*found.dims).compute(), found)


def test_kinds_in_a_box():
    system = xc.systems.predator_prey(burn_in=0, time=0.04 * np.arange(80), replicates=1)
    ds = system.simulate(seed=0).isel(replicate=0, agent=slice(None, None, -1))
    found = system.forecast(ds, 8)
    assert 0 <= found.min() <= found.max() < 8
    miss = ((found - ds.position.shift(time=-8) + 4) % 8 - 4)[5:]
    assert float(np.sqrt((miss**2).mean())) < 1.2 * 0.5 * np.sqrt(0.32**3 / 3)


def test_noise_and_misdetections_are_filtered():
    system = from_functions(2, environment=lambda x, v: -x - v, forcing=0.5, agents=3, replicates=2)
    exact = system.simulate(time=0.04 * np.arange(600), seed=0)
    ds = xc.systems.observe(exact, noise=0.02, seed=0)
    linear = xc.Features({"spring": "position", "drag": "velocity"})
    model = ds.collective.fit(2, energy=None, alignment=None, environment=linear).collective.model
    line = ds.position + 2 * (ds.position - ds.position.shift(time=5))
    found = model.forecast(ds, 10)
    assert error(found, exact, 10) < 0.75 * error(line, exact, 10)
    ds["position"][0, 300, 0] += 5
    assert abs(model.forecast(ds, 10) - found)[0, 301:, 0].max() < 1


def test_nothing_is_forecast_across_a_long_hole_in_time():
    time = np.append(np.arange(10.0), 1000 + np.arange(10.0))
    found = from_functions(2, 1).forecast(xc.from_array(time[:, None, None], time=time), 2)
    np.testing.assert_allclose(
        found.squeeze(), np.where(np.isin(time, [0, 8, 9, 1000]), np.nan, time + 2)
    )


@pytest.mark.parametrize("frames", [0, 0.5, "3"])
def test_frames_must_be_a_count(tracks, frames):
    with pytest.raises(ValueError, match=r"frames=.* must be a whole number"):
        FLOCK.forecast(tracks, frames)


@pytest.mark.parametrize("shape", [(1, 50, 64), (65, 12, 2), (1, 12, 100)])
def test_any_number_of_agents_and_replicates(shape):
    rng, time = np.random.default_rng(0), np.arange(shape[1])[:, None, None]
    start, velocity = rng.normal(size=(2, shape[0], 1, shape[2], 2))
    ds = xc.from_array(start + time * velocity, dt=1)
    coasting = xc.systems.from_functions(2, energy=lambda r: 0 * r)
    ahead = coasting.forecast(ds, 3).isel(time=-4)
    np.testing.assert_allclose(ahead, ds.position.isel(time=-1), atol=1e-3)


@pytest.mark.filterwarnings("ignore::xcollective.CollectiveWarning")
def test_a_centre_that_wobbles_is_not_taken_to_change_course():
    ds = Animals(shape=(2, 1500, 5, 2), noise=0.001).tracks(0)[0]
    x = ds.position + np.random.default_rng(0).normal(0, 0.015, ds.position.shape).cumsum(axis=1)
    ds = ds.assign(position=x)
    found = ds.collective.fit(method="whitened").collective.model.forecast(ds, 8, adapt=False)
    lines = (x + (x - x.shift(time=lag)) * 8 / lag for lag in (1, 2, 4, 8))
    assert error(found, ds, 8) < 0.9 * min(error(line, ds, 8) for line in lines)
