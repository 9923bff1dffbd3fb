"""The progress bar, interrupts, and chunks that are too large."""

import _thread
import io
import signal
import sys
import threading
import types
import warnings

import dask
import dask.array as da
import pytest
import xarray as xr
from prepared import circling

import xcollective as xc
from xcollective.tracks import scheduling
from xcollective.tracks.blocks import cover, source_of
from xcollective.tracks.reduce import reduce_blocks


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, stream):
    monkeypatch.setattr(sys, "stderr", stream)
    circling()[0].collective.measure("position")
    return stream.getvalue()


def test_long_work_shows_a_bar_in_a_terminal(monkeypatch):
    monkeypatch.setattr(scheduling, "PATIENCE", 0)
    assert "measuring" in shown(monkeypatch, Terminal())


def test_long_work_shows_a_bar_in_a_notebook(monkeypatch):
    monkeypatch.setattr(scheduling, "PATIENCE", 0)
    monkeypatch.setitem(sys.modules, "ipykernel", types.ModuleType("ipykernel"))
    assert "measuring" in shown(monkeypatch, io.StringIO())


def test_short_work_and_logs_stay_silent(monkeypatch):
    monkeypatch.setattr(scheduling, "PATIENCE", 1000)
    assert shown(monkeypatch, Terminal()) == ""
    monkeypatch.setattr(scheduling, "PATIENCE", 0)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    assert shown(monkeypatch, io.StringIO()) == ""


@pytest.fixture
def interruptible():
    """A shell starts its background jobs with interrupts ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_an_interrupt_returns_without_starting_the_other_blocks(interruptible):
    source, started, returned = source_of(circling(replicates=40)[0]), [], threading.Event()
    first = threading.Lock()

    def work(frames):
        started.append(len(frames))
        if first.acquire(blocking=False):
            _thread.interrupt_main()
        else:
            returned.wait(10)
        return 0

    with dask.config.set(num_workers=2), pytest.raises(KeyboardInterrupt):
        reduce_blocks(source, cover(source.shape, folds=40), work)
    returned.set()
    assert len(started) <= 3


@pytest.mark.parametrize("chunks", [-1, (-1, 1, -1)])
def test_chunks_that_fill_the_memory_are_pointed_out(chunks):
    position = da.zeros((20_000, 5_000, 2), chunks=chunks)
    ds = xr.Dataset({"position": (("time", "agent", "dim"), position)})
    with (
        pytest.raises(xc.CollectiveWarning, match=r"1.6 GB in memory at once.*xc.load"),
        warnings.catch_warnings(action="error"),
    ):
        ds.collective.measure("position")
