"""The same calls on dask.distributed: two worker processes on this machine."""

import os

import numpy as np
import pytest
import xarray as xr

import xcollective as xc

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::xcollective.CollectiveWarning")

SETTINGS = {"order": 2, "method": "lagged", "environment": xc.Spline(5, of="speed")}


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client
        client.wait_for_workers(2)  # One that is still restarting is slow to close.


@pytest.fixture(scope="module")
def tracks():
    flock = xc.systems.flock(time=0.04 * np.arange(500), burn_in=1.0)
    return flock.simulate(replicates=2, seed=0)[["position"]]


@pytest.fixture(scope="module")
def model(tracks):
    return tracks.collective.fit(**SETTINGS).collective.model


def assert_same(found, model):
    assert found.diagnostics.counts == model.diagnostics.counts
    for name in model.terms:
        ours, theirs = getattr(found, name).coefficients, getattr(model, name).coefficients
        np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", ["tracks.nc", "tracks.zarr"])
def test_a_file_is_fitted_and_scored_by_the_workers(client, tracks, model, tmp_path, name):
    if name.endswith(".nc"):
        tracks.to_netcdf(tmp_path / name)
    else:
        pytest.importorskip("zarr")
        tracks.to_zarr(tmp_path / name, zarr_format=2)
    ds = xr.open_dataset(tmp_path / name).chunk(time=130, agent=6)
    with client.as_current(), distributed.get_task_stream(client) as stream:
        found = ds.collective.fit(**SETTINGS).collective.model
        score = model.score(ds)
    assert_same(found, model)
    assert score == pytest.approx(model.score(tracks))
    assert {"sampling", "fitting", "scoring"} <= {
        str(task["key"]).strip("('").split("-")[0] for task in stream.data
    }


def test_tracks_are_prepared_and_measured_by_the_workers(client, tracks):
    def prepared(ds):
        smooth = ds.collective.clean().collective.smooth("savitzky_golay")
        return smooth.collective.measure("speed"), smooth.collective.order_parameters().compute()

    with client.as_current():
        found = prepared(tracks.chunk(time=130))
    for ours, theirs in zip(found, prepared(tracks), strict=True):
        xr.testing.assert_allclose(ours, theirs)


def test_a_worker_lost_in_mid_fit_changes_nothing(client, tracks, model, tmp_path):
    log = tmp_path / "readers.txt"

    def read(block, block_id=None):
        if block_id == (1, 2, 0, 0):
            with log.open("a") as file:
                file.write(f"{os.getpid()}\n")
            if len(log.read_text().split()) == 2:  # The first read is for the sample.
                os._exit(1)
        return block

    data = tracks["position"].chunk(replicate=1, time=100).data
    lazy = tracks.copy(data={"position": data.map_blocks(read, meta=np.empty((0,) * 4))})
    with client.as_current():
        found = lazy.collective.fit(**SETTINGS).collective.model
    _, lost, successor, *_ = readers = log.read_text().split()
    assert lost != successor
    assert str(os.getpid()) not in readers
    assert_same(found, model)
