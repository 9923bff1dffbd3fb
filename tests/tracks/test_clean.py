import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from prepared import circling, counted

import xcollective as xc

pytestmark = pytest.mark.filterwarnings("ignore:clean")


def faulty(frames=200, missing=0.0):
    """Two misdetections, a swap at frame 100, a jump at 150, and gaps of 2 and 10 frames."""
    ds = circling(frames, replicates=1, noise=0.002, missing=missing)[0].isel(replicate=0)
    x = ds.position.values
    x[20, 0] += 3
    x[40, 1] += 1e4
    x[100:, [0, 1]] = x[100:, [1, 0]]
    x[150:, 2] += [0, 2]
    x[60:62, 3] = x[120:130, 3] = np.nan
    return ds


def flagged(ds, meaning):
    code = ds.cleaning.flag_meanings.split().index(meaning)
    return np.argwhere(ds.cleaning.values == code).tolist()


def test_planted_faults_are_flagged_removed_and_reported():
    ds = faulty()
    before = ds.copy(deep=True)
    with pytest.warns(xc.CollectiveWarning, match=r"removed 11 positions \(2 misdetected, 3 just"):
        out = ds.collective.clean()
    assert flagged(out, "misdetection") == [[20, 0], [40, 1]]
    assert flagged(out, "swap") == [[t, agent] for t in (100, 101, 102) for agent in (0, 1)]
    assert flagged(out, "jump") == [[150, 2], [151, 2], [152, 2]]
    assert "6 just after a swap" in out.cleaning_report
    xr.testing.assert_identical(out.position, ds.position.where(out.cleaning == 0))
    xr.testing.assert_identical(ds, before)
    assert abs(out.collective.differentiate().velocity).max() < 1.6


@pytest.mark.filterwarnings("error")
def test_sound_tracks_are_left_alone_even_in_a_box():
    ds, _ = circling(noise=0.01, missing=0.05)
    out = (ds % 1.5).collective.clean(box=1.5)
    assert out.cleaning_report == "clean() changed nothing."


def test_short_gaps_are_filled_but_not_long_ones_or_cuts():
    out = faulty().collective.clean(fill_gaps=5)
    assert flagged(out, "filled") == [[60, 3], [61, 3]]
    assert flagged(out, "replaced") == [[20, 0], [40, 1]]
    assert out.position[100:103, :2].isnull().all()
    truth = circling(replicates=1)[1].position[0]
    np.testing.assert_allclose(out.position[:100], truth[:100], atol=0.01)


def test_filling_follows_uneven_time_and_the_box():
    ds = xc.from_array(np.array([0.8, np.nan, 0.2])[:, None, None], time=[0, 0.75, 2], box=1)
    out = ds.collective.clean(fill_gaps=1)
    np.testing.assert_allclose(out.position[:, 0, 0], [0.8, 0.95, 0.2])


def test_short_tracks_are_emptied():
    out = faulty().collective.clean(outliers=None, min_length=190)
    assert out.position.notnull().any(["time", "dim"]).values.tolist() == [True] * 3 + [False]
    assert out.cleaning_report == "clean() removed 188 positions (188 in short tracks)."


def test_a_threshold_can_be_given_as_a_speed():
    out = faulty().collective.clean(outliers=1000)
    assert np.argwhere(out.cleaning.values).tolist() == [[40, 1]]


def test_measured_derivatives_are_masked_and_estimated_ones_dropped():
    ds = faulty().collective.differentiate()
    del ds.velocity.attrs["estimated_by"]
    out = ds.collective.clean()
    np.testing.assert_array_equal(out.velocity.isnull(), out.position.isnull())
    assert "acceleration" not in out
    assert "dropped the estimated acceleration" in out.cleaning_report


@given(st.integers(20, 300), st.integers(1, 4), st.integers(0, 100))
def test_chunks_do_not_matter(frames, agents, seed):
    ds = faulty(800, missing=0.1)
    rng = np.random.default_rng(seed)
    ds.position.values[rng.random((800, 4)) < 0.04] += 2
    out = ds.chunk(time=frames, agent=agents).collective.clean(fill_gaps=4)
    assert out.position.chunks
    xr.testing.assert_identical(out.compute(), ds.collective.clean(fill_gaps=4))


@pytest.mark.parametrize(
    ("options", "passes"),
    [({"report": False}, 0), ({}, 1), ({"min_length": 5}, 2), ({"outliers": "auto"}, 2)],
)
def test_passes_over_lazy_data(options, passes):
    lazy, reads = counted(faulty(), time=50)
    out = lazy.collective.clean(**{"outliers": 10} | options)
    assert max(reads.values(), default=0) == passes  # So small a Dataset is its own sample.
    reads.clear()
    out.compute()
    assert set(reads.values()) == {1}


def test_the_result_can_be_saved(tmp_path):
    out = faulty().astype("float32").collective.clean(min_length=3)
    out.to_netcdf(tmp_path / "clean.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "clean.nc"), out)
    assert out.position.dtype == np.float32


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fill_gaps": True}, "whole number of frames"),
        ({"min_length": -1}, "whole number of frames"),
        ({"outliers": "all"}, "Choose one of 'auto'"),
        ({"outliers": 0}, "must be a positive"),
    ],
)
def test_bad_requests_name_their_cause(options, message):
    with pytest.raises(ValueError, match=message):
        faulty().collective.clean(**options)


@pytest.mark.parametrize("cells", [2**16, 100])
def test_the_overview_counts_the_planted_faults(cells, monkeypatch):
    monkeypatch.setattr("xcollective.tracks.blocks.BLOCK_CELLS", cells)
    ds = faulty(600)
    ds.position[200:550, 3] = ds.position[:7, 2] = np.nan
    found = ds.collective.overview()
    assert (found.agents, found.frames, found.observations) == (4, 600, 2400 - 369)
    assert (found.gaps, found.misdetections, found.jumps, found.swaps) == (3, 2, 1, 2)
    assert found.missing == pytest.approx(362 / 2393)
    assert (found.duration, found.longest_gap) == pytest.approx((29.95, 17.5))
    assert found.noise == pytest.approx(0.002, rel=0.1)
    assert "600 frames, 0.05 s apart: 29.95 s" in repr(found)
    assert "the longest 17.5 s" in repr(found)


@pytest.mark.parametrize("cells", [2**16, 100])
def test_the_overview_finds_recordings_joined_end_to_end(cells, monkeypatch):
    monkeypatch.setattr("xcollective.tracks.blocks.BLOCK_CELLS", cells)
    whole = circling(600, replicates=1, noise=0.002)[0].position.values[0]
    drives = [whole[:150], whole[200:330] + 5, whole[400:] - 5]
    ds = xc.from_array(np.concatenate(drives), fps=20)
    overview = ds.collective.overview()
    assert overview.joins == (150, 280)
    assert "index 150, 280. If recordings were joined" in " ".join(repr(overview).split())
    cut = xc.from_array(np.split(ds.position.values, overview.joins), fps=20)
    xr.testing.assert_identical(cut, xc.from_array(drives, fps=20))
    assert "joins" not in repr(cut.collective.overview())


@pytest.mark.parametrize("fault", ["swap", "shake", "half", "wrap"])
def test_other_jumps_are_no_joins(fault):
    ds = circling(replicates=1, noise=0.002)[0].isel(replicate=0)
    x = ds.position.values
    if fault == "swap":
        x[100:] = np.roll(x[100:], 1, axis=1)
    elif fault == "shake":
        x[100] += 3
    else:
        x[100:, : 2 if fault == "half" else None] += 50
    found = ds.collective.overview(box=50 if fault == "wrap" else None)
    planted = {"swap": (0, 4), "shake": (4, 0), "half": (0, 2), "wrap": (0, 0)}[fault]
    assert (found.misdetections, found.jumps + found.swaps) == planted
    assert found.joins == ()


def test_the_overview_takes_a_sample_and_one_pass():
    ds, _ = circling(noise=0.01, missing=0.1)
    lazy, reads = counted(ds, time=30, replicate=1)
    assert lazy.collective.overview() == ds.collective.overview()
    assert set(reads.values()) == {2}


def test_the_open_crowd_in_the_corridor(real_tracks):
    ds = xc.load(real_tracks / "pedestrians-petrack" / "bi_corr_400_b_03.txt")
    found = ds.collective.overview()
    assert (found.agents, found.frames, found.gaps) == (480, 3247, 0)
    order = ds.collective.clean().collective.smooth().collective.order_parameters()
    order = order.compute().median()
    assert 70 < order.speed < 150  # People walk at about a metre a second,
    assert order.polarisation < 0.25  # and here half of them in each direction.


def test_the_overview_says_when_time_is_in_frames():
    assert "no frame rate is known" in repr(xc.from_array(np.ones((1, 1, 1))).collective.overview())
