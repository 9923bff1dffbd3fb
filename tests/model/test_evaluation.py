"""What a model gives back: values, bands, predictions and scores."""

import dataclasses

import numpy as np
import pytest
import xarray as xr
from planted import fitted_model, only, pair_force, plain, snapshots
from prepared import counted
from scipy.stats import norm

import xcollective as xc

FORCES = {"energy": lambda r: 2 - r, "alignment": lambda r: r / 2, "environment": lambda x, v: -v}
BASES = {"energy": plain(3, 1), "alignment": plain(3, 1), "environment": plain(2, 1)}
R = np.linspace(0.3, 2.7, 9)


@pytest.fixture(scope="module")
def exact():
    return fitted_model(snapshots(**FORCES, shape=(1000, 6, 2)), **BASES)


@pytest.fixture(scope="module")
def noisy():
    return fitted_model(snapshots(**FORCES, noise=0.3), **BASES)


def test_arrays_keep_their_shape(exact):
    assert exact.energy(0.5) == pytest.approx(1.5)
    assert np.ndim(exact.energy(0.5)) == 0
    assert exact.energy(np.ones((2, 0, 3))).shape == (2, 0, 3)
    assert np.isnan(exact.energy([np.nan, 1.0])).tolist() == [True, False]
    assert exact.environment(np.ones((4, 1, 2)), np.zeros((3, 2))).shape == (4, 3, 2)


def test_labels_units_and_laziness_are_kept(exact):
    distance = xr.DataArray(R, {"pair": np.arange(9) + 10})
    for term, unit in ((exact.energy, "1/s^2"), (exact.alignment, "1/s")):
        found = term(distance.chunk(4))
        assert (found.attrs["units"], found.chunks) == (unit, ((4, 4, 1),))
        xr.testing.assert_equal(found["pair"], distance["pair"])
    velocity = snapshots(seed=1)["velocity"].transpose("dim", "agent", "time") / 2
    force = exact.environment(velocity=velocity)
    xr.testing.assert_allclose(force, -velocity, atol=1e-8)
    assert force.attrs["units"] == "cm/s^2"


def test_beyond_the_knots_values_hold_and_bands_widen(noisy):
    assert noisy.energy(50.0) == noisy.energy(5000.0)
    band = noisy.energy.band([2.0, 6.0, 12.0])
    width = (band["upper"] - band["lower"]).to_numpy()
    assert 5 * width[0] < width[1] < width[2]


def test_a_model_cannot_be_changed(exact):
    with pytest.raises(dataclasses.FrozenInstanceError):
        exact.order = 1
    with pytest.raises(ValueError, match="read-only"):
        exact.energy.coefficients[0] = 1


def test_bad_states(exact):
    with pytest.raises(ValueError, match="Pass velocity="):
        exact.environment(position=[0, 0])
    with pytest.raises(ValueError, match="last axis must hold the 2 components"):
        exact.environment(velocity=np.zeros((2, 3)))
    with pytest.raises(ValueError, match="level=95"):
        exact.energy.band(R, level=95)


def test_bands_follow_their_level(noisy):
    wide, narrow = (noisy.alignment.band(R, level) for level in (0.99, 0.5))
    np.testing.assert_array_equal(wide["estimate"], noisy.alignment(R))
    np.testing.assert_array_equal(wide["distance"], R)
    ratio = (wide["upper"] - wide["lower"]) / (narrow["upper"] - narrow["lower"])
    np.testing.assert_allclose(ratio, norm.ppf(0.995) / norm.ppf(0.75), rtol=0.1)
    band = noisy.environment.band(velocity=np.zeros((5, 2)))
    assert band["lower"].shape == (5, 2)
    assert ((band["lower"] < band["estimate"]) & (band["estimate"] < band["upper"])).all()


def test_bands_are_as_wide_as_the_scatter_between_recordings():
    velocity, estimates, halves = np.array([[0.5, -0.5]]), [], []
    for seed in range(30):
        model = fitted_model(snapshots(**FORCES, noise=0.3, seed=seed), 2, **BASES)
        bands = [model.energy.band([1.0]), model.environment.band(velocity=velocity)]
        estimates.append(np.concatenate([np.ravel(b["estimate"]) for b in bands]))
        halves.append(np.concatenate([np.ravel(b["upper"] - b["estimate"]) for b in bands]))
    scatter = np.sqrt(np.mean((np.array(estimates) - [1.0, -0.5, 0.5]) ** 2, axis=0))
    np.testing.assert_allclose(np.mean(halves, axis=0), 1.96 * scatter, rtol=0.5)


def test_copied_frames_do_not_narrow_a_band(noisy):
    ds = snapshots(**FORCES, noise=0.3).isel(time=np.repeat(np.arange(200), 10))
    copied = fitted_model(ds.assign_coords(time=np.arange(2000.0)), 2, **BASES)
    once, tenfold = (m.energy.band(R)["upper"] - m.energy(R) for m in (noisy, copied))
    np.testing.assert_allclose(tenfold, once, rtol=0.1)


def test_predict_gives_each_term_for_any_group(exact):
    ds = snapshots(shape=(2, 20, 9, 2), side=2.0, missing=0.2, seed=1)
    ds["velocity"] = ds["velocity"] / 2
    x, v = ds["position"].to_numpy(), ds["velocity"].to_numpy()
    v[np.isnan(x)] = np.nan
    found = exact.predict(ds)
    expected = {
        "energy": pair_force(FORCES["energy"], x, x),
        "alignment": pair_force(FORCES["alignment"], x, v),
        "environment": -v,
    }
    for name, values in (expected | {"total": sum(expected.values())}).items():
        np.testing.assert_allclose(found[name], values, atol=1e-3)
        assert found[name].attrs["units"] == "cm/s^2"


def test_predict_keeps_axes_and_laziness(exact):
    ds = snapshots(seed=1).transpose("agent", "dim", "time")
    lazy, reads = counted(ds, time=70, agent=4)
    found = exact.predict(lazy)
    assert not reads
    assert found["total"].dims == ds["position"].dims
    xr.testing.assert_allclose(found, exact.predict(ds))


def test_the_score_is_the_explained_variance(exact):
    ds = snapshots(**FORCES, noise=0.5, missing=0.1, seed=1)
    ds["acceleration"] = ds["acceleration"] + xr.DataArray([0.3, 0], dims="dim")
    y, gap = ds["acceleration"], ds["acceleration"] - exact.predict(ds)["total"]
    expected = 1 - (gap**2).sum() / ((y - y.mean(["time", "agent"])) ** 2).sum()
    assert exact.score(ds) == pytest.approx(float(expected), rel=1e-10)
    assert exact.score(ds.chunk(time=33, agent=2)) == pytest.approx(float(expected), rel=1e-10)
    assert exact.score(ds.assign(acceleration=-y)) < -1


def test_a_model_of_measured_derivatives_scores_positions_alone():
    system = xc.systems.kuramoto()
    terms = {"energy": xc.Spline(12), "environment": xc.Features(["position"])}
    model = fitted_model(system.simulate(seed=0), 1, **terms)
    assert model.score(system.simulate(seed=1)[["position"]]) > 0.9999


def test_data_of_another_space_or_unit_are_refused(exact):
    ds = snapshots()
    in_frames = ds.assign_coords(time=ds["time"].assign_attrs(units="frame"))
    for method in (exact.predict, exact.score):
        with pytest.raises(ValueError, match="3-D but the model is 2-D"):
            method(snapshots(shape=(9, 4, 3)))
        with pytest.raises(ValueError, match="time in 'frame' but the model has it in 's'"):
            method(in_frames)


def test_the_stored_measure_is_that_of_the_data():
    ds = snapshots(1, energy=np.cos, shape=(2000, 4, 1))
    density = fitted_model(ds, 1, **only(energy=plain(4))).measure("distance")
    density = density.coarsen(distance=10, boundary="trim").mean()
    # Two uniform points on a line of length 3.
    np.testing.assert_allclose(density, 2 * (3 - density["distance"]) / 9, atol=0.04)
