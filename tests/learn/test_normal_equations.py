"""Equations add, are saved, and update a fit without the old data."""

import numpy as np
import pytest
import xarray as xr
from planted import fitted_model, only, plain, snapshots

import xcollective as xc

R = np.linspace(0.3, 2.5, 8)
TERMS = only(energy=plain(degree=2, knots=[0, 1, 2, 5]), environment=xc.Features(["velocity"]))


def recording(seed, **more):
    return snapshots(energy=np.cos, environment=lambda x, v: -v, noise=0.2, seed=seed, **more)


@pytest.fixture(scope="module")
def first():
    return recording(0).collective.normal_equations(2, **TERMS)


def test_solving_is_fitting(first):
    np.testing.assert_array_equal(
        first.solve().energy(R), fitted_model(recording(0), 2, **TERMS).energy(R)
    )


def test_a_sum_is_the_fit_to_all_recordings(first):
    others = [recording(1), recording(2, shape=(90, 4, 2))]
    total = sum([first, *(ds.collective.normal_equations(like=first) for ds in others)])
    together = xr.concat([recording(0), *others], "replicate", join="outer")
    model, expected = total.solve(), fitted_model(together, 2, **TERMS)
    np.testing.assert_allclose(model.energy(R), expected.energy(R), atol=1e-9)
    assert model.diagnostics.counts.equations == 2 * 200 * 6 + 90 * 4
    assert model.recording.replicates == 3
    assert first.solve().diagnostics.counts.equations == 200 * 6


# A filter forgets where its block began, though never entirely.
@pytest.mark.parametrize(("method", "tolerance"), [("lagged", 1e-9), ("whitened", 1e-6)])
def test_like_copies_the_lags_the_filter_and_thresholds(method, tolerance):
    system = xc.systems.trap(replicates=2, time=0.04 * np.arange(400), burn_in=2)
    ds = xc.systems.observe(system.simulate(seed=0), 0.005, seed=0)
    whole = ds.collective.normal_equations(**TERMS, method=method)
    one, other = (ds.isel(replicate=k).collective.normal_equations(like=whole) for k in (0, 1))
    assert method in repr(one)
    for name in ("cross", "square"):
        found, expected = (sum(getattr(f, name) for f in e.folds) for e in (one + other, whole))
        np.testing.assert_allclose(found, expected, rtol=tolerance)


def test_saved_equations_solve_and_add_as_before(first, tmp_path):
    first.save(tmp_path / "sums.json")
    reopened = xc.NormalEquations.load(tmp_path / "sums.json")
    more = recording(1).collective.normal_equations(like=reopened)
    xr.testing.assert_identical(
        (reopened + more).solve().energy.band(R), (first + more).solve().energy.band(R)
    )


def test_reopened_equations_ask_for_a_function_of_ones_own(tmp_path):
    own = recording(0).collective.normal_equations(2, **only(energy=xc.Features({"a": np.cos})))
    own.save(tmp_path / "sums.json")
    reopened = xc.NormalEquations.load(tmp_path / "sums.json")
    assert reopened.solve().parameters == own.solve().parameters
    with pytest.raises(ValueError, match="with_functions"):
        recording(1).collective.normal_equations(like=reopened)
    more = recording(1).collective.normal_equations(like=reopened.with_functions(a=np.cos))
    assert (reopened + more).solve().parameters["a"] == pytest.approx(1, abs=0.1)


def test_a_damaged_file(first, tmp_path):
    first.save(path := tmp_path / "sums.json")
    path.write_text(path.read_text()[:-50])
    with pytest.raises(ValueError, match="normal equations is damaged"):
        xc.NormalEquations.load(path)


def test_data_beyond_the_knots_are_counted(first):
    wide = recording(1, side=8.0)
    x = wide["position"].to_numpy()
    beyond = (np.linalg.norm(x[:, None] - x[:, :, None], axis=-1) > 5).sum() // 2
    with pytest.warns(xc.CollectiveWarning, match="outside the knots"):
        model = (first + wide.collective.normal_equations(like=first)).solve()
    assert model.diagnostics.counts.pairs_outside == beyond
    assert f"{beyond:,} distances" in model.summary()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"energy": plain(5)}, "bases or knots"),
        ({"method": "weak"}, "method, lags or thresholds"),
        ({"cutoff": 2.0}, "cutoff"),
        ({"box": 3.0}, "box"),
        ({"normalization": "sum"}, "normalization"),
    ],
)
def test_equations_that_differ_do_not_add(first, change, message):
    other = recording(0).collective.normal_equations(2, **TERMS | change)
    with pytest.raises(ValueError, match=f"differ in their {message}.*like="):
        first + other


def test_data_that_do_not_match(first):
    ds = recording(1)
    in_metres = ds.assign(position=ds["position"].assign_attrs(units="m"))
    for other, message in [
        (ds.isel(dim=[0]), "1-D but the model is 2-D"),
        (ds.drop_vars("acceleration"), "came with acceleration"),
        (in_metres, "length in 'm'"),
    ]:
        with pytest.raises(ValueError, match=message):
            other.collective.normal_equations(like=first)


def test_bad_arguments(first):
    equations = recording(1).collective.normal_equations
    with pytest.raises(ValueError, match="no other argument"):
        equations(like=first, cutoff=1.0)
    with pytest.raises(TypeError, match="like= takes the result"):
        equations(like=first.solve())
    with pytest.raises(ValueError, match="Parametric basis"):
        equations(energy=xc.Parametric(lambda r, a: a * r, {"a": 1}))
