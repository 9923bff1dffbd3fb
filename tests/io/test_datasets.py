import hashlib
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

import xcollective as xc

TEXT = "# framerate: 10 fps\n# id frame x/cm y/cm z/cm\n1 0 1 2 170\n1 1 3 4 170\n"


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A server on loopback that stands in for the host of the corridor."""
    (tmp_path / "remote").mkdir()
    (tmp_path / "remote/c.txt").write_text(TEXT)
    sums = {"c.txt": hashlib.sha256(TEXT.encode()).hexdigest()}
    corridor = replace(xc.datasets._CORRIDOR, remote="remote", sha256=sums)
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as host:
        threading.Thread(target=host.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(xc.datasets, "_HOST", f"http://127.0.0.1:{host.server_port}")
        monkeypatch.setattr(xc.datasets, "_CORRIDOR", corridor)
        monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("XCOLLECTIVE_DATA", raising=False)
        yield tmp_path / "remote/c.txt"
        host.shutdown()


def test_a_download_is_kept(server):
    first = xc.datasets.corridor()
    server.unlink()
    assert xc.datasets.corridor().identical(first)
    assert first.position.values.tolist() == [[[1, 2]], [[3, 4]]]


def test_a_failed_download_says_what_to_do(server):
    server.write_text("something else")
    with pytest.raises(OSError, match=r"wrong checksum.*XCOLLECTIVE_DATA"):
        xc.datasets.corridor()
    server.unlink()
    with pytest.raises(OSError, match=r"offline.*XCOLLECTIVE_DATA"):
        xc.datasets.corridor()


def test_a_local_folder_is_checked(tmp_path, monkeypatch):
    monkeypatch.setenv("XCOLLECTIVE_DATA", str(tmp_path))
    with pytest.raises(FileNotFoundError, match="unset XCOLLECTIVE_DATA"):
        xc.datasets.corridor()
    (tmp_path / "pedestrians-petrack").mkdir()
    (tmp_path / "pedestrians-petrack/bi_corr_400_b_03.txt").write_text(TEXT)
    with pytest.raises(ValueError, match="checksum"):
        xc.datasets.corridor()


@pytest.mark.parametrize(
    ("name", "agents", "fps", "credit"),
    [("locusts", 5, 5, "Albi"), ("hexbugs", 5, 50, "Albi"), ("corridor", 480, 25, "Jülich")],
)
def test_true_rates_and_credit(real_tracks, monkeypatch, name, agents, fps, credit):
    monkeypatch.setenv("XCOLLECTIVE_DATA", str(real_tracks))
    ds = getattr(xc.datasets, name)()
    assert (ds.sizes["agent"], float(ds.time[1] - ds.time[0])) == pytest.approx((agents, 1 / fps))
    assert credit in ds.attrs["credit"]
