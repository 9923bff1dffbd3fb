"""A file is read in short stretches, however it was opened."""

import numpy as np
import pytest
import xarray as xr

import xcollective as xc
from xcollective.tracks import chunks
from xcollective.tracks.schema import canonical

POSITION = np.random.default_rng(0).normal(size=(2, 400, 3, 2))


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_SIZE", 60)  # Ten frames.
    xc.from_array(POSITION, dt=0.1).to_netcdf(tmp_path / "tracks.nc")
    return tmp_path / "tracks.nc"


@pytest.mark.parametrize("opened", [None, {}, -1, {"agent": 1}, {"replicate": 1}])
def test_long_chunks_of_a_file_are_replaced(path, opened):
    with xr.open_dataset(path, chunks=opened) as ds:
        before, position = ds["position"].chunks, canonical(ds)["position"]
        assert position.data.chunksize == (1, 10, 3, 2)
        assert not any("rechunk" in name for name in position.data.dask.layers)
        np.testing.assert_array_equal(position, POSITION)
        assert ds["position"].chunks == before


def test_short_chunks_and_computed_arrays_stay(path):
    with xr.open_dataset(path, chunks={"time": 50}) as ds:
        assert canonical(ds)["position"].chunks == ds["position"].chunks
    with xr.open_dataset(path, chunks={}) as ds:
        ds["position"].data = 2 * ds["position"].data  # This keeps the file's encoding.
        np.testing.assert_array_equal(canonical(ds)["position"], 2 * POSITION)


def test_packed_values_are_unpacked_and_a_compressed_chunk_is_not_cut(path):
    ds = xc.from_array(POSITION, dt=0.1)
    ds.to_netcdf(
        path, encoding={"position": {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -9999}}
    )
    with xr.open_dataset(path, chunks={}) as packed:
        np.testing.assert_allclose(canonical(packed)["position"], POSITION, atol=0.0051)
    ds.to_netcdf(path, encoding={"position": {"zlib": True, "chunksizes": POSITION.shape}})
    with xr.open_dataset(path, chunks={}) as compressed:
        assert canonical(compressed)["position"].data.npartitions == 1
