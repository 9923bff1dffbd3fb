import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import xcollective as xc

pytestmark = pytest.mark.filterwarnings("error::xcollective.CollectiveWarning")


def test_the_table_is_left_as_it_was(table, truth):
    before = table.copy()
    assert_array_equal(xc.from_dataframe(table, scale=2, missing=-1).position, 2 * truth)
    pd.testing.assert_frame_equal(table, before)


def test_an_index_counts_as_columns(table, truth):
    assert_array_equal(xc.from_dataframe(table.set_index(["frame", "id"])).position, truth)
    as_trackpy = table.rename(columns={"id": "particle"}).set_index("frame", drop=False)
    assert_array_equal(xc.from_dataframe(as_trackpy).position, truth)


def test_xarrays_own_table_comes_back(truth):
    ds = xc.from_array([truth, -truth], dt=0.5)
    assert xc.from_dataframe(ds.to_dataframe()).drop_vars("replicate").equals(ds)


def test_columns_can_be_named_or_numbered(table, truth, write):
    roles = {"frame": "bild", "agent": "tier", "x": "ost", "y": "nord"}
    renamed = table.set_axis(list(roles.values()), axis=1)
    assert_array_equal(xc.from_dataframe(renamed, columns=roles).position, truth)
    bare = write(table.to_csv(header=False, index=False))
    numbered = dict(zip(roles, range(4), strict=True))
    assert_allclose(xc.load(bare, columns=numbered).position, truth)
    with pytest.raises(ValueError, match=r"no header.*columns="):
        xc.load(bare)


def test_velocities_are_read_only_when_named(table, truth):
    table = table.assign(vx=2 * table.x, vy=2 * table.y)
    assert list(xc.from_dataframe(table)) == ["position"]
    ds = xc.from_dataframe(table, columns={"vx": "vx", "vy": "vy"}, fps=10)
    assert_allclose(ds.velocity, 2 * truth)


def test_constant_columns_become_coordinates(table):
    both = pd.concat([table.assign(trial=1, light="on"), table.assign(trial=2, light="off")])
    both = both.assign(Species=np.where(both.id == "b", "dog", "sheep"), area=np.arange(72.0))
    ds = xc.from_dataframe(both)
    assert (ds.species.dims, ds.species.values.tolist()) == (("agent",), ["sheep", "dog", "sheep"])
    assert (ds.light.dims, ds.light.values.tolist()) == (("replicate",), ["on", "off"])
    assert "area" not in ds.coords


def test_absent_frames_are_kept_and_a_stride_is_not_filled(table):
    ds = xc.from_dataframe(table[table.frame != 5].assign(frame=lambda t: 100 + 3 * t.frame))
    assert_array_equal(ds.time, 100 + 3 * np.arange(12))
    assert ds.position[5].isnull().all()


def test_times_beside_frames_set_the_clock_unless_fps_does(table):
    table = table[table.frame != 5].assign(time_s=lambda t: (t.frame / 30).round(3))
    ds = xc.from_dataframe(table)
    assert_allclose(ds.time, np.arange(12) / 30, atol=1e-12)
    assert ds.time.units == "s"
    assert_allclose(xc.from_dataframe(table, fps=5).time, np.arange(12) / 5)


@pytest.mark.parametrize("rate", [29.97, 30, 59.94, 120])
def test_rounded_times_become_even(rate):
    time = np.delete(np.arange(7, 3000), [10, 11, 500]) / rate
    ds = xc.from_dataframe(pd.DataFrame({"t": time.round(3), "x": time, "y": time}))
    assert_allclose(np.diff(ds.time), np.diff(time), rtol=1e-5)


def test_uneven_times_stay_uneven():
    time = np.cumsum(np.random.default_rng(0).uniform(0.03, 0.04, 50)).round(3)
    assert_array_equal(xc.from_dataframe(pd.DataFrame({"t": time, "x": time, "y": 0})).time, time)


def test_a_rate_overrides_a_column_of_times(table):
    table = table.assign(seconds=table.frame / 30).drop(columns="frame")
    assert_allclose(xc.from_dataframe(table, fps=5).time, np.arange(12) / 5)
    with pytest.raises(ValueError, match="may count frames or not"):
        xc.from_dataframe(table.assign(t=(table.pop("seconds") * 1200).round()), fps=25)


def test_units_are_converted_or_scaled_but_never_just_renamed(table, truth):
    ds = xc.from_dataframe(table.rename(columns={"x": "x_cm", "y": "y_cm"}), length_unit="m")
    assert_allclose(ds.position, truth / 100)
    pixels = table.rename(columns={"x": "x [pixels]", "y": "y [pixels]"})
    ds = xc.from_dataframe(pixels, scale=0.5, length_unit="mm", dt=2, time_unit="minutes", box=7)
    assert_allclose(ds.position, truth / 2)
    assert (ds.position.units, ds.time.units, ds.time[1], ds.box) == ("mm", "min", 2, [7, 7])
    with pytest.raises(ValueError, match="Add scale="):
        xc.from_dataframe(pixels, length_unit="mm")
    with pytest.raises(ValueError, match="Add dt="):
        xc.from_dataframe(pixels, time_unit="s")


def test_replicates_at_different_times_each_start_at_zero(table, truth):
    runs = [
        table.assign(run=n, t=start + table.frame / 10) for n, start in enumerate([3.01, 777.7])
    ]
    ds = xc.from_dataframe(pd.concat(runs).drop(columns="frame"))
    assert_array_equal(ds.position, [truth, truth])
    assert_allclose(ds.start, [3.01, 777.7])


def test_tracks_on_their_own_clocks_warn_and_can_be_resampled():
    time = np.concatenate([np.arange(20) + lag for lag in (0, 0.3, 0.7)])
    table = pd.DataFrame({"id": np.repeat([1, 2, 3], 20), "t": time, "x": 2 * time, "y": -time})
    with pytest.warns(xc.CollectiveWarning, match="resample="):
        xc.from_dataframe(table)
    ds = xc.from_dataframe(table, resample=1).isel(time=slice(1, -1))
    assert_allclose(ds.position.sel(dim="x"), np.outer(2 * ds.time, np.ones(3)))


@pytest.mark.parametrize(
    "names", ["x{0} y{0}", "X_{0} Y_{0}", "f{0}.x f{0}.y", "x{0}(cm) y{0}(cm)"]
)
def test_wide(names, truth):
    columns = [name for n in (1, 2, 3) for name in names.format(n).split()]
    assert_array_equal(
        xc.from_dataframe(pd.DataFrame(truth.reshape(12, 6), columns=columns)).position, truth
    )


def test_a_male_is_not_taken_for_metres(truth):
    table = pd.DataFrame(truth[:, :2].reshape(12, 4), columns=["x_m", "y_m", "x_f", "y_f"])
    ds = xc.from_dataframe(table)
    assert (ds.agent.values.tolist(), ds.position.attrs) == (["m", "f"], {})


def test_an_open_crowd_is_lazy_and_takes_the_memory_of_its_rows():
    agent, age = np.divmod(np.arange(100_000), 20)
    table = pd.DataFrame({"frame": 2 * agent + age, "id": agent, "x": age, "y": agent})
    xc.from_dataframe(table[:20_000])  # Imports dask.
    tracemalloc.start()
    ds = xc.from_dataframe(table, fps=25)
    frame = ds.position.isel(time=5001).dropna("agent").compute()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < ds.position.nbytes / 10
    assert ds.position.chunksizes["agent"] == (5000,)
    assert_array_equal(frame, table.loc[table.frame == 5001, ["x", "y"]])


def test_a_lazy_grid_of_replicates_holds_every_row():
    agent, age = np.divmod(np.arange(6000), 10)
    table = pd.DataFrame(
        {"run": agent % 2, "frame": 3 * agent + age, "id": agent, "x": age, "y": 1}
    )
    position = xc.from_dataframe(table.sample(frac=1, random_state=0)).position
    assert position.chunks
    assert_array_equal(position.values[table.run, table.frame, table.id, 0], age)
    assert position.count() == 2 * len(table)


def test_a_repeating_pattern_of_steps_is_not_taken_for_rounding():
    time = np.cumsum([4, 6] * 20)
    assert_array_equal(xc.from_dataframe(pd.DataFrame({"t": time, "x": time, "y": 0})).time, time)


def test_rows_dropped_from_a_wide_table_leave_holes(truth):
    table = pd.DataFrame(truth.reshape(12, 6), columns=["x1", "y1", "x2", "y2", "x3", "y3"])
    truth = np.where(np.arange(12)[:, None, None] == 4, np.nan, truth)
    assert_array_equal(xc.from_dataframe(table.dropna()).position, truth)


@pytest.mark.parametrize(
    ("comment", "step"), [("# fps: 25, 3 fish", 0.04), ("Frame rate,12.5", 0.08), ("fps,29,97", 1)]
)
def test_a_rate_above_the_header_counts_if_it_is_clear(table, write, comment, step):
    assert xc.load(write(f"{comment}\n{table.to_csv()}")).time[1] == step
