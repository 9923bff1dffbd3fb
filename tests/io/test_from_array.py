import dask.array
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xcollective as xc


def test_without_a_rate_time_counts_frames(truth):
    ds = xc.from_array(truth)
    assert ds.position.dims == ("time", "agent", "dim")
    assert (ds.time.units, ds.dim.values.tolist()) == ("frame", ["x", "y"])
    assert_array_equal(ds.time, np.arange(12))


def test_units_reach_the_derivatives(truth):
    ds = xc.from_array(truth, truth, truth, fps=25, length_unit="cm", agents=list("abc"), box=9)
    assert [variable.units for variable in ds.values()] == ["cm", "cm/s", "cm/s^2"]
    assert_allclose(ds.time[5], 0.2)
    assert (ds.agent.values.tolist(), ds.attrs["box"]) == (["a", "b", "c"], [9, 9])


def test_dask_stays_lazy_and_masks_become_nan(truth):
    assert xc.from_array(dask.array.from_array(truth), dt=0.1).position.chunks
    masked = np.ma.masked_equal(np.nan_to_num(truth, nan=-1), -1)
    assert_array_equal(xc.from_array(masked).position, truth)


def test_a_data_array_is_read_by_the_names_of_its_axes(truth):
    labelled = xr.DataArray(truth.T, dims=("dim", "agent", "time"))
    assert_array_equal(xc.from_array(labelled).position, truth)


def test_unequal_replicates_are_padded(truth):
    position = xc.from_array([truth, truth[:5, :2]]).position
    assert_array_equal(position[1, :5, :2], truth[:5, :2])
    assert position[1, 5:].isnull().all()
    assert position[1, :, 2].isnull().all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"position": np.zeros((5, 2))}, r"position\[:, :, None\]"),
        ({"position": np.zeros((5, 2, 9))}, "numpy.transpose"),
        ({"velocity": np.zeros((11, 3, 2))}, "that of position"),
        ({"dt": 1, "fps": 1}, "only one of"),
        ({"dt": -1}, "positive"),
        ({"time": [0, 1]}, "12 frames"),
        ({"time": np.zeros(12)}, "repeated"),
        ({"agents": ["a", "a", "b"]}, "3 different labels"),
        ({"time_unit": "s"}, "Give dt="),
    ],
)
def test_bad_arguments_are_named(truth, arguments, message):
    with pytest.raises(ValueError, match=message):
        xc.from_array(**{"position": truth} | arguments)
