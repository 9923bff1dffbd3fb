"""Bad input to a fit gets an error that names the cause."""

import tracemalloc

import numpy as np
import pytest
from planted import fitted_model, only, snapshots

import xcollective as xc

DS = snapshots(energy=np.cos, shape=(40, 4, 2))
POSITIONS = DS[["position"]]


@pytest.mark.parametrize(
    ("ds", "message"),
    [
        (DS.rename(agent="fish"), r"missing the dimensions \['agent'\]"),
        (DS.rename(position="xy"), "no 'position' variable"),
        (DS.isel(time=[0, 1, 1, 2]), "repeated values"),
        (DS.isel(time=[0, 2, 1, 3]), "not in increasing order"),
        (DS.isel(time=[]), "empty"),
        (DS * np.nan, "Every position is NaN"),
        (DS.assign(acceleration=DS["acceleration"] * np.nan), "all NaN"),
        (POSITIONS.isel(time=[0]), "Too few frames"),
        (DS.isel(agent=[0]), "only one agent.*energy=None"),
    ],
)
def test_bad_data(ds, message):
    with pytest.raises(ValueError, match=message):
        ds.collective.fit()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"order": 3}, "order=3"),
        ({"method": "magic"}, "method='magic'.*'lagged'"),
        ({"normalization": None}, "normalization=None"),
        ({"order": 1, "alignment": xc.Spline(5)}, "Alignment.*order 1"),
        ({"order": 1, "environment": xc.Spline(5, of="speed")}, "order=2"),
        ({"order": 1, "environment": xc.Features({"a": lambda v: v})}, "order=2"),
        ({"order": 1, "energy": None, "environment": None}, "Only alignment is left"),
        (only(), "nothing to fit"),
        ({"energy": xc.Spline(5, of="speed")}, "distance alone"),
        ({"energy": [xc.Spline(5), xc.Spline(6)]}, "several spline bases"),
        ({"alignment": xc.Spline(5, represents="force")}, "energy only"),
        ({"energy": xc.Spline(knots=[0, 2, 1])}, "increasing numbers"),
        ({"energy": xc.Spline(9, knots=[0, 1, 2])}, "needs 7 knots"),
        ({"energy": xc.Features(["velocity"])}, "built-in function for energy"),
        ({"environment": xc.Features({"a": lambda v: v.sum(axis=1)})}, "returned shape"),
        ({"environment": xc.Features({"a": lambda v: v * np.nan})}, "not finite"),
        ({"energy": xc.Features({"a": lambda r: r * np.nan})}, "not finite"),
        ({"window": 0}, "window=0"),
        ({"window": 2.5}, "whole number"),
        ({"cutoff": -1}, "cutoff=-1"),
        ({"outliers": "some"}, "outliers='some'"),
        ({"order": 2, "method": "lagged", "lag": 1}, "share positions"),
        ({"method": "weak", "window": 100}, "Too few frames"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        POSITIONS.collective.fit(**arguments)


def test_a_bare_function_is_not_a_basis():
    with pytest.raises(TypeError, match=r"wrap a function in xc\.Features"):
        DS.collective.fit(energy=np.cos)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: xc.Spline(3), "at least 4 for degree 3"),
        (lambda: xc.Spline(5, degree=-1), "degree=-1"),
        (lambda: xc.Spline(5, penalty=-1), "penalty=-1"),
        (lambda: xc.Spline(5, knots="even"), "knots='even'"),
        (lambda: xc.Spline(5, of="time"), "of='time'"),
        (lambda: xc.Piecewise(5, degree=1), "multiple of 2"),
        (lambda: xc.Features({}), "at least one entry"),
    ],
)
def test_bad_bases(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    "terms",
    [{"energy": xc.Spline(10**9)}, {"environment": xc.Spline(60, of=("position", "velocity"))}],
)
def test_a_huge_basis_is_refused_before_it_is_allocated(terms):
    tracemalloc.start()
    try:
        with pytest.raises(MemoryError, match=r"too large for memory.*smaller size"):
            DS.collective.fit(2, **terms)
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()


def test_one_agent_has_an_environment():
    ds = snapshots(environment=lambda x, v: -v, shape=(300, 1, 2))
    model = fitted_model(ds, energy=None, alignment=None)
    np.testing.assert_allclose(model.environment([1, 1], [0.5, 0]), [-0.5, 0], atol=1e-4)


def test_agents_at_rest_feel_no_force():
    ds = xc.from_array(np.tile(np.random.default_rng(0).random((5, 2)), (200, 1, 1)), dt=0.1)
    model = fitted_model(ds)
    assert np.abs(model.energy([0.2, 0.5])).max() < 1e-12
    assert not model.diagnostics.present("energy")


def test_little_data_get_a_warning():
    with pytest.warns(xc.CollectiveWarning, match="too few for bands and tests"):
        DS.isel(time=slice(5)).collective.fit(2)
