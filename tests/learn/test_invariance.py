"""A fit does not depend on how the same motion is stored, labelled or measured."""

from functools import cache

import numpy as np
import pytest
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from planted import fitted_model, relative_error

import xcollective as xc
from xcollective.tracks.schema import DIMS, VARIABLES

DISTANCE = np.linspace(0.4, 2.0, 9)


@cache
def case(name):
    """Tracks that lead to each method, and the arguments of their fit."""
    if name == "direct":
        system = xc.systems.flock(forcing=0, burn_in=0, agents=6, time=np.arange(30) * 0.04)
        return system.simulate(seed=0), {"environment": xc.Spline(5, of="speed")}
    if name == "weak":
        return xc.systems.observe(xc.systems.kuramoto().simulate(seed=0), 1e-3, seed=0), {}
    system = xc.systems.trap(burn_in=2, replicates=2, time=np.arange(400) * 0.04)
    ds = xc.systems.observe(system.simulate(seed=0), 0.005, missing=0.02, swap_every=150, seed=0)
    environment = [xc.Spline(4, of="position"), xc.Spline(5, of="speed")]
    return ds, {"environment": environment, "method": name if name == "lagged" else "auto"}


def results(model, ds, length=1.0, time=1.0):
    """What a user reads off a model, in the units that the data first had."""
    rate = time**model.order
    band = model.energy.band(DISTANCE * length)
    states = {k: ds[k].isel(time=5, replicate=0).to_numpy() for k in VARIABLES[:1]}
    states["velocity"] = np.full_like(states["position"], 0.3 * length / time)
    force = model.environment(**states)[np.isfinite(states["position"]).all(axis=1)]
    return {
        "energy": band["estimate"].to_numpy() * rate,
        "band": band["upper"].to_numpy() * rate,
        "alignment": model.alignment(DISTANCE * length) * time if model.alignment else 1.0,
        "environment": np.sort(force, axis=0) * rate / length,
        "explained": model.diagnostics.explained,
        "equations": model.diagnostics.counts.equations,
    }


@cache
def expected(name):
    ds, arguments = case(name)
    model = fitted_model(ds, **arguments)
    assert model.diagnostics.scheme.method == name
    return results(model, ds)


def check(name, changed, tolerance=1e-4, **units):
    model = fitted_model(changed, **case(name)[1])
    found = results(model, changed.transpose(*DIMS), **units)
    errors = {key: relative_error(found[key], value) for key, value in expected(name).items()}
    assert max(errors.values()) <= tolerance, errors


def few(test):
    each = pytest.mark.parametrize("name", ["direct", "weak", "lagged", "whitened"])
    return each(settings(max_examples=3, phases=[Phase.generate])(test))


@few
@given(chunks=st.tuples(st.integers(2, 9), st.integers(17, 200), st.integers(3, 8), st.just(1)))
def test_chunks(name, chunks):
    check(name, case(name)[0].chunk(dict(zip(DIMS, chunks, strict=True))), tolerance=1e-12)


@few
@given(axes=st.permutations(DIMS[::-1]))
def test_axis_order(name, axes):
    check(name, case(name)[0].transpose(*axes).copy(deep=True), tolerance=1e-12)


@few
@given(seed=st.integers(0, 1000))
def test_agent_order(name, seed):
    ds = case(name)[0]
    check(name, ds.isel(agent=np.random.default_rng(seed).permutation(ds.sizes["agent"])))


@few
@given(place=st.floats(3, 1e3), moment=st.floats(-1e3, -3))
def test_origin(name, place, moment):
    ds = case(name)[0]
    shift = xr.DataArray([place, -place / 2][: ds.sizes["dim"]], dims="dim")
    moved = ds.assign(position=ds["position"] + shift)
    check(name, moved.assign_coords(time=ds["time"] + moment))


@pytest.mark.parametrize("name", ["direct", "weak", "lagged", "whitened"])
@pytest.mark.parametrize(("length", "time"), [(1e-6, 3600.0), (730.0, 1e-3), (0.3, 25.0)])
def test_units(name, length, time):
    ds = case(name)[0]
    scaled = {k: ds[k] * length / time**n for n, k in enumerate(VARIABLES) if k in ds}
    check(name, ds.assign(scaled).assign_coords(time=ds["time"] * time), length=length, time=time)


@pytest.mark.parametrize("kind", ["datetime64", "timedelta64"])
def test_clocks(kind):
    ds = case("whitened")[0]
    clock = np.rint(ds["time"].to_numpy() * 1e9).astype("timedelta64[ns]")
    clock = clock + np.datetime64("2024-05-01") if kind == "datetime64" else clock
    check("whitened", ds.assign_coords(time=clock))


def test_single_precision():
    check("whitened", case("whitened")[0].astype(np.float32), tolerance=1e-2)


def test_an_agent_that_is_never_seen():
    ds = case("whitened")[0]
    check("whitened", ds.reindex(agent=np.arange(ds.sizes["agent"] + 2)))


def test_estimated_derivatives_are_ignored():
    check("whitened", case("whitened")[0].collective.differentiate(), tolerance=1e-12)


def test_the_input_is_left_alone():
    ds, arguments = case("whitened")
    before = ds.copy(deep=True)
    fitted = ds.collective.fit(**arguments)
    xr.testing.assert_identical(ds, before)
    xr.testing.assert_equal(fitted, before)
    assert ds.chunk(time=100).collective.fit(**arguments)["position"].chunks
