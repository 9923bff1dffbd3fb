import numpy as np
import pytest
import xarray as xr
from prepared import circling, counted

import xcollective as xc

UNEVEN = np.cumsum(np.random.default_rng(0).uniform(0.03, 0.07, 60))


def test_centred_differences_are_numpys_gradient_on_uneven_time():
    ds, _ = circling(time=UNEVEN)
    expected = np.gradient(ds.position.values, UNEVEN, axis=1, edge_order=2)
    np.testing.assert_allclose(ds.collective.differentiate().velocity, expected, atol=1e-11)


def test_forward_differences_look_ahead():
    ds, _ = circling(time=UNEVEN)
    expected = np.diff(ds.position.values, axis=1) / np.diff(UNEVEN)[:, None, None]
    velocity = ds.collective.differentiate("forward").velocity
    np.testing.assert_allclose(velocity[:, :-1], expected, atol=1e-11)
    np.testing.assert_allclose(velocity[:, -1], expected[:, -1], atol=1e-11)


@pytest.mark.parametrize("method", ["centred", "forward"])
def test_constant_acceleration_is_exact_and_gaps_do_not_spread(method):
    position = (3 * UNEVEN**2)[:, None, None].copy()
    position[[5, 20, 21]] = position[30:40] = np.nan
    out = xc.from_array(position, time=UNEVEN).collective.differentiate(method)
    np.testing.assert_allclose(out.acceleration, 6 + 0 * position, atol=1e-8)


def test_nothing_reaches_across_a_long_gap_or_a_hole_in_time():
    position = np.r_[0.0:5, [np.nan] * 4, 100:105, 500:505][:, None, None]
    ds = xc.from_array(position, time=np.r_[0:14, 50:55])
    np.testing.assert_allclose(ds.collective.differentiate().velocity, 1 + 0 * position)
    assert ds.collective.differentiate(max_gap=5).velocity.max() > 2


def test_runs_too_short_for_a_derivative_give_nan():
    ds = xc.from_array(np.r_[0.0, 2.0, [np.nan] * 5, 7.0][:, None, None])
    out = ds.collective.differentiate()
    np.testing.assert_allclose(out.velocity[:, 0, 0], [2, 2, *[np.nan] * 6])
    assert out.acceleration.isnull().all()


def test_labels_axes_and_precision_are_kept():
    ds = circling()[0].isel(replicate=0).transpose("dim", "agent", "time").astype("float32")
    ds = ds.assign(size=("agent", np.ones(4)))
    before = ds.copy(deep=True)
    out = ds.collective.differentiate()
    xr.testing.assert_identical(ds, before)
    xr.testing.assert_identical(out.drop_vars(["velocity", "acceleration"]), before)
    assert (out.velocity.dims, out.velocity.dtype) == (ds.position.dims, np.float32)
    assert out.acceleration.attrs == {"units": "cm/s^2", "estimated_by": "centred"}


def test_dates_count_seconds():
    time = np.datetime64("2020-01-01") + np.arange(9) * np.timedelta64(500, "ms")
    ds = xc.from_array(np.arange(9)[:, None, None], time=time)
    np.testing.assert_allclose(ds.collective.differentiate().velocity, 2)


def test_a_measured_velocity_can_be_kept_and_differentiated():
    _, truth = circling()
    out = truth.collective.differentiate(of="velocity")
    xr.testing.assert_identical(out.velocity, truth.velocity)
    np.testing.assert_allclose(out.acceleration, truth.acceleration, atol=3e-3)


def test_lazy_input_is_read_once_and_only_when_asked():
    ds, _ = circling(missing=0.3)
    lazy, reads = counted(ds, time=3, agent=3, dim=1)
    out = lazy.collective.differentiate("forward")
    assert not reads
    assert out.velocity.chunks == lazy.position.chunks
    xr.testing.assert_identical(out.compute(), ds.collective.differentiate("forward"))
    assert set(reads.values()) == {1}


def test_tracks_with_no_two_sightings_warn():
    with pytest.warns(xc.CollectiveWarning, match="raise max_gap="):
        xc.from_array(np.full((9, 2, 2), np.nan)).collective.differentiate()


@pytest.mark.parametrize(
    ("frames", "options", "message"),
    [
        (1, {}, "at least 2 frames"),
        (9, {"method": "upwind"}, "Choose one of 'centred', 'forward'"),
        (9, {"of": "velocity"}, "needs a 'velocity' variable"),
        (9, {"max_gap": 0.01}, "less than the time between frames"),
        (9, {"max_gap": -1}, "must be a positive"),
    ],
)
def test_bad_requests_name_their_cause(frames, options, message):
    with pytest.raises(ValueError, match=message):
        circling(frames)[0].collective.differentiate(**options)
