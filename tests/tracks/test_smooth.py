import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from prepared import circling, counted, rms
from pykalman import KalmanFilter
from scipy.signal import savgol_filter

import xcollective as xc

pytestmark = pytest.mark.filterwarnings("error::xcollective.CollectiveWarning")

METHODS = ["kalman", "moving_average", "savitzky_golay"]
STATES = ["position", "velocity", "acceleration"]


def test_savitzky_golay_is_scipys():
    ds, _ = circling(noise=0.02)
    out = ds.collective.smooth("savitzky_golay", window=11, degree=4)
    for order, name in enumerate(STATES):
        expected = savgol_filter(ds.position.values, 11, 4, deriv=order, delta=0.05, axis=1)
        np.testing.assert_allclose(out[name], expected, atol=1e-7)


def test_moving_average_is_a_rolling_mean_that_does_not_lag_at_the_ends():
    ds, _ = circling(noise=0.02)
    expected = ds.position.rolling({"time": 7}, center=True).mean()
    out = ds.collective.smooth("moving_average", window=7)
    np.testing.assert_allclose(out.position[:, 3:-3], expected[:, 3:-3], atol=1e-12)
    line = xc.from_array(np.arange(20.0)[:, None, None])
    np.testing.assert_allclose(line.collective.smooth("moving_average").velocity, 1)


@pytest.mark.parametrize("frames", [50, 1000])
def test_kalman_finds_the_noise_and_rivals_the_best_window(frames):
    ds, truth = circling(frames, noise=0.02)
    out = ds.collective.smooth()
    assert out.position.smoothing_measurement_noise == pytest.approx(0.02, rel=0.1)
    windows = [ds.collective.smooth("savitzky_golay", window=w) for w in range(9, 50, 8)]
    for name in STATES:
        best = min(rms(other[name] - truth[name]) for other in windows)
        assert rms(out[name] - truth[name]) < 1.3 * best


def test_recorded_noise_levels_reproduce_the_result():
    ds, _ = circling(noise=0.02)
    out = ds.collective.smooth()
    again = ds.collective.smooth(
        measurement_noise=out.position.smoothing_measurement_noise,
        process_noise=out.position.smoothing_process_noise,
    )
    xr.testing.assert_allclose(again, out, atol=1e-10)


def test_kalman_follows_uneven_time():
    time = np.cumsum(np.random.default_rng(0).uniform(0.02, 0.08, 200))
    ds, truth = circling(time=time, missing=0.05)
    assert rms(ds.collective.smooth().velocity - truth.velocity) < 1e-3


def test_jumps_that_rule_the_noise_estimate_are_pointed_out():
    ds, _ = circling(noise=0.01)
    ds.position[0, 50, 0] += 20
    with pytest.warns(xc.CollectiveWarning, match=r"2 of the 1,592 steps .* jumps.*clean\(\)"):
        ds.collective.smooth()


def test_agents_that_never_move_have_no_velocity():
    out = xc.from_array(np.ones((30, 2, 2))).collective.smooth()
    np.testing.assert_array_equal(out.velocity, 0)


@pytest.mark.parametrize("method", METHODS)
def test_gaps_neither_spread_nor_are_crossed(method):
    ds, _ = circling(noise=0.01)
    ds.position[:, [20, 50, 51]] = ds.position[:, 90:100] = np.nan
    moved = ds.copy(deep=True)
    moved.position[:, 100:] += 50
    out, other = ds.collective.smooth(method), moved.collective.smooth(method)
    for name in STATES:
        np.testing.assert_array_equal(out[name].isnull(), ds.position.isnull())
    np.testing.assert_allclose(other.velocity, out.velocity, atol=1e-6)
    assert (out.position.smoothed_by, out.position.units) == (method, "cm")
    assert out.velocity.attrs == {"units": "cm/s", "estimated_by": method}


@pytest.mark.parametrize("method", METHODS)
def test_a_periodic_box_is_unwrapped(method):
    ds, _ = circling(noise=0.01, missing=0.05)
    wrapped = ds.copy(deep=True)
    wrapped.position[..., 0] %= 1.5
    out, expected = wrapped.collective.smooth(method, box=[1.5, None]), ds.collective.smooth(method)
    np.testing.assert_allclose(out.acceleration, expected.acceleration, atol=1e-6)
    shift = out.position - wrapped.position
    np.testing.assert_allclose(shift, expected.position - ds.position, atol=1e-8)
    assert out.attrs["box"] == [1.5, np.inf]


@given(st.sampled_from(METHODS), st.integers(40, 900), st.integers(1, 3), st.permutations(range(4)))
def test_chunks_and_axis_order_do_not_matter(method, frames, agents, order):
    ds, _ = circling(3000, agents=3, replicates=1, noise=0.01, missing=0.1)
    dims = [ds.position.dims[k] for k in order]
    out = ds.transpose(*dims).chunk(time=frames, agent=agents).collective.smooth(method)
    assert out.acceleration.chunks
    expected = ds.collective.smooth(method).transpose(*dims)
    xr.testing.assert_allclose(out.compute(), expected, rtol=0, atol=1e-10)


def test_units_origin_and_agent_order_do_not_matter():
    ds, _ = circling(1000, agents=15, noise=0.02)
    other = (1000 * ds + 5e4).assign_coords(time=60 * ds.time + 7).isel(agent=slice(None, None, -1))
    velocity = other.collective.smooth().velocity.sortby("agent").values * 60 / 1000
    np.testing.assert_allclose(velocity, ds.collective.smooth().velocity, atol=1e-6)


def test_kalman_reads_a_sample_at_the_call_and_the_rest_once():
    lazy, reads = counted(circling(40_000, agents=1, replicates=1, noise=0.01)[0], time=1000)
    lazy.collective.smooth(measurement_noise=0.01, process_noise=1)
    lazy.collective.smooth("savitzky_golay")
    assert not reads
    out = lazy.collective.smooth()
    assert reads.total() == 8
    reads.clear()
    out.compute()
    assert set(reads.values()) == {1}


def test_a_file_opened_without_dask_stays_lazy(tmp_path):
    ds, _ = circling(noise=0.01)
    ds.to_netcdf(tmp_path / "tracks.nc")
    with xr.open_dataset(tmp_path / "tracks.nc") as opened:
        out = opened.collective.smooth()
        assert out.velocity.chunks
        xr.testing.assert_allclose(out.compute(), ds.collective.smooth())


@pytest.mark.parametrize("axes", [1, 2])
def test_a_users_own_filter_is_followed(axes):
    ds, _ = circling(40, agents=1, replicates=1, noise=0.01)
    ds.position[:, 10] = np.nan
    step = [[1, 0.05, 0.05**2 / 2], [0, 1, 0.05], [0, 0, 1]]

    def model(axes):
        return KalmanFilter(np.kron(step, np.eye(axes)), np.eye(axes, 3 * axes))

    out = ds.collective.smooth(kalman_filter=model(axes)).isel(replicate=0, agent=0, dim=1)
    expected = model(1).smooth(np.ma.masked_invalid(ds.position.values[0, :, 0, 1]))[0]
    expected[10] = np.nan
    np.testing.assert_allclose(out[STATES].to_dataarray().T, expected, atol=1e-9)


def test_a_filter_without_velocity_is_differenced():
    out = circling(20, agents=1)[0].collective.smooth(kalman_filter=KalmanFilter())
    np.testing.assert_allclose(out.velocity, out.collective.differentiate().velocity, atol=1e-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "lowess"}, "Choose one of 'kalman'"),
        ({"window": 5}, "window= does not apply to 'kalman'"),
        ({"method": "moving_average", "window": 4}, "odd number of frames"),
        ({"method": "moving_average", "window": 31}, "longer than the 20 frames"),
        ({"method": "savitzky_golay", "degree": 9}, "below window=9"),
        ({"measurement_noise": -1}, "measurement_noise=-1 must be a positive"),
        ({"measurement_noise": 0, "process_noise": 0}, "cannot both be 0"),
        ({"kalman_filter": "mine"}, "must be a pykalman.KalmanFilter"),
        ({"kalman_filter": KalmanFilter(n_dim_obs=3)}, "observes 3 numbers"),
        ({"kalman_filter": KalmanFilter([[-1]])}, "not that of a continuous motion"),
        ({"kalman_filter": KalmanFilter(), "process_noise": 1}, "its own noise levels"),
    ],
)
def test_bad_requests_name_their_cause(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        circling(20)[0].collective.smooth(**options)


def test_tracks_that_are_all_nan_are_refused():
    with pytest.raises(ValueError, match="not all NaN"):
        circling(missing=1)[0].collective.smooth()
