import numpy as np
import pytest
import xarray as xr
from scipy.spatial.distance import pdist

import xcollective as xc
from xcollective.metrics import feature_errors, feature_norms, residual_errors, trajectory_errors
from xcollective.systems import from_functions


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.fixture(scope="module")
def ds():
    return xc.systems.phototaxis().simulate(replicates=3, seed=0)


def test_feature_errors_follow_their_formulas(ds):
    truth = from_functions(2, alignment=np.exp, environment=lambda v: -v)
    model = from_functions(2, energy=np.cos, alignment=np.sin, environment=lambda v: -1.5 * v)
    r = np.concatenate([pdist(frame) for frame in ds.position.values.reshape(-1, 10, 2)])
    errors = feature_errors(model, truth, ds)
    gap = np.sin(r) - np.exp(r)
    expected = [rms(r * np.cos(r)), rms(r * gap), 0.5 * 2**0.5 * rms(ds.velocity.values)]
    np.testing.assert_allclose(errors.absolute, expected)
    np.testing.assert_allclose(errors.relative, [np.nan, rms(r * gap) / rms(r * np.exp(r)), 0.5])
    plain = feature_errors(model, truth, ds.chunk(time=7), weighted="energy").absolute
    np.testing.assert_allclose(plain[:2], [expected[0], rms(gap)])
    assert feature_norms(truth, ds).sel(term="alignment") == pytest.approx(rms(r * np.exp(r)))


def test_within_leaves_out_extrapolation():
    truth = from_functions(1, 1, energy=lambda r: r, environment=lambda x: x)
    model = from_functions(1, 1, energy=lambda r: r.clip(1, 2), environment=lambda x: x.clip(0, 2))
    fitted, fresh = (xc.from_array(np.reshape(x, (1, -1, 1))) for x in ([0, 1, 2], [0, 1.5, 5]))
    assert (feature_errors(model, truth, fresh).absolute > 1).all()
    assert (feature_errors(model, truth, fresh, within=fitted).absolute == 0).all()


def test_each_pair_of_kinds_has_its_error():
    kinds = {"a": 1, "b": 1}
    truth = from_functions(1, energy=np.ones_like, kinds=kinds, agents=4)
    model = from_functions(1, energy={("a", "b"): np.ones_like}, kinds=kinds)
    errors = feature_errors(model, truth, truth.simulate(seed=0), weighted=()).relative
    assert errors.sel(term="energy[a, b]") == 0
    assert errors.sel(term="energy[b, a]") == 1
    assert errors.sel(term="energy") == pytest.approx((8 / 12) ** 0.5)


def test_orders_must_agree(ds):
    with pytest.raises(ValueError, match="cannot be compared"):
        feature_errors(from_functions(1), xc.systems.spp(), ds)


def test_residual_of_a_force_that_is_a_quarter_too_weak():
    ds = from_functions(2, environment=lambda v: -v).simulate(seed=0)
    model = from_functions(2, environment=lambda v: -0.75 * v)
    errors = residual_errors(model, ds)
    assert errors.scale == pytest.approx(2**0.5 * rms(ds.velocity.values))
    assert errors.relative == pytest.approx(0.25)
    gappy = xc.systems.observe(ds.where(ds.agent > 0))
    assert float(residual_errors(model, gappy).relative) == pytest.approx(0.25, rel=0.01)


def test_trajectory_errors_of_a_wrong_drift():
    start = np.array([[[1.0], [1.0]], [[3.0], [3.0]]])
    time = np.linspace(0, 2, 5)
    ds = from_functions(1, 1).simulate(start, time)
    model = from_functions(1, 1, environment=lambda x: -x)
    errors = trajectory_errors(model, ds, fitted_until=1)
    gap = np.outer([1, 3], 1 - np.exp(-time))
    np.testing.assert_allclose(errors.error, gap, atol=1e-7)
    np.testing.assert_allclose(errors["mean"], gap[:, [2, 4, 4]].mean(0))
    np.testing.assert_allclose(errors.deviation, gap[:, [2, 4, 4]].std(0, ddof=1))
    np.testing.assert_allclose(errors.rms, [rms(gap[:, :3]), rms(gap[:, 3:]), rms(gap)])
    xr.testing.assert_allclose(errors.relative, errors.rms / 5**0.5)
    assert trajectory_errors(model, ds)["mean"].sel(interval="prediction").isnull()
