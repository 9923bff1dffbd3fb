import numpy as np
import pytest
import xarray as xr
from prepared import circling, counted
from scipy.spatial.distance import pdist, squareform

import xcollective as xc

RING = np.exp(2j * np.pi * np.arange(12) / 12)


def frame(position, velocity, box=None):
    arrays = [np.stack([z.real, z.imag], axis=-1)[None] for z in (position, velocity)]
    return xc.from_array(*arrays, box=box).collective.order_parameters().isel(time=0)


def test_a_mill_and_a_school():
    mill, school = frame(5 + RING, 2j * RING), frame(RING, np.arange(12) * 1j)
    expected = [0, 1, abs(RING[1] - RING[0]), 2, 12]
    np.testing.assert_allclose(mill.to_dataarray(), expected, atol=1e-12)
    assert school.polarisation == pytest.approx(1)  # The agent at rest has no heading.


def test_a_mill_across_the_corner_of_a_box():
    mill = frame(RING.real % 10 + 1j * (RING.imag % 10), -1j * RING, box=10)
    assert mill.milling == pytest.approx(1)
    assert mill.spacing == pytest.approx(abs(RING[1] - RING[0]))


def test_a_tilted_mill_in_three_dimensions():
    plane = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 2)))[0].T
    arrays = [(np.c_[z.real, z.imag] @ plane)[None] for z in (RING, 1j * RING)]
    assert xc.from_array(*arrays).collective.order_parameters().milling[0] == pytest.approx(1)


@pytest.mark.parametrize("box", [None, 1.0])
def test_spacing_in_large_small_and_empty_frames(box):
    position = np.random.default_rng(0).random((4, 500, 1))
    position[1, 30:] = position[2, 1:] = position[3] = np.nan
    out = xc.from_array(position, box=box).collective.order_parameters()
    for time, count in enumerate([500, 30]):
        distance = squareform(pdist(position[time, :count]))
        distance = np.minimum(distance, 1 - distance) if box else distance
        assert out.spacing[time] == pytest.approx(np.sort(distance)[:, 1].mean())
    assert out[["spacing", "polarisation"]].to_dataarray()[:, 2:].isnull().all()
    assert out.present.values.tolist() == [500, 30, 1, 0]


def test_lazy_data_stay_lazy_and_are_read_once():
    ds, _ = circling(missing=0.1)
    lazy, reads = counted(ds, time=30, agent=3)
    out = lazy.collective.order_parameters()
    assert not reads
    xr.testing.assert_identical(out.compute(), ds.collective.order_parameters())
    assert set(reads.values()) == {1}
    assert (out.speed.dims, out.speed.units, out.time.units) == (("replicate", "time"), "cm/s", "s")
