import inspect
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xcollective as xc
from xcollective import cli
from xcollective.accessor import CollectiveAccessor


@pytest.fixture(autouse=True)
def _tracks(tmp_path, monkeypatch):
    """Four agents pulled together with φE = 1, at 50 frames a second, in tracks.csv."""
    monkeypatch.chdir(tmp_path)
    time = np.arange(60) / 50
    ds = xc.systems.from_functions(1, energy=np.ones_like, agents=4, time=time).simulate(seed=0)
    table = ds[["position"]].assign_coords(time=np.arange(60)).collective.to_table()
    table.rename(columns={"time": "frame"}).to_csv("tracks.csv", index=False)


@pytest.fixture
def run(capsys):
    def run(line):
        status = cli.main(line.split())
        return status, *capsys.readouterr()

    return run


def test_fit_prints_the_summary_and_writes_each_file(run):
    status, out, err = run(
        "fit tracks.csv --fps 50 --order 1 --without environment --length-unit mm "
        "--columns agent=agent -o fit.nc --plot fit.pdf --report fit.html"
    )
    assert status == 0
    assert out.startswith("Model of order 1 in 2-D")
    written = [line for line in err.splitlines() if line.startswith("Wrote")]
    assert written == ["Wrote fit.nc", "Wrote fit.pdf", "Wrote fit.html"]
    model = xr.load_dataset("fit.nc").collective.model
    assert model.energy(0.8) == pytest.approx(1, rel=0.01)
    assert (list(model.terms), model.units.length) == (["energy"], "mm")
    assert Path("fit.pdf").read_bytes().startswith(b"%PDF")
    assert "Forces in tracks.csv" in Path("fit.html").read_text(encoding="utf-8")


def test_select_prints_the_table_and_saves_the_best(run):
    status, out, _ = run("select tracks.csv --fps 50 --candidates F0,F1 -o best.nc")
    assert (status, out.splitlines()[0]) == (0, "Selected F1: order 1 with energy")
    assert list(xr.load_dataset("best.nc").collective.model.terms) == ["energy"]


def test_demo_finds_the_truth_and_saves_a_plot(run):
    status, out, _ = run("demo kuramoto")
    assert status == 0
    assert float(re.search(r"energy +(\S+)%", out)[1]) < 1
    assert Path("xcollective-demo.png").read_bytes().startswith(b"\x89PNG")


def test_paper_passes_its_arguments_on(run, monkeypatch):
    def rows(trials, seed):
        yield {"trials": trials, "seed": seed}

    monkeypatch.setitem(cli.paper.TABLES, "features", rows)
    status, out, _ = run("paper features --trials 3 --seed 7")
    assert (status, out.split()) == (0, ["features", "trials", "seed", "3", "7"])


@pytest.mark.parametrize("name", ["tracks.nc", "./link.nc", "hard.nc"])
def test_the_input_is_never_overwritten(run, name):
    xc.load("tracks.csv", fps=50).to_netcdf("tracks.nc")
    Path("link.nc").symlink_to("tracks.nc")
    Path("hard.nc").hardlink_to("tracks.nc")
    before = Path("tracks.nc").read_bytes()
    status, _, err = run(f"fit *s.nc -o {name}")
    assert (status, "would overwrite the input" in err) == (1, True)
    assert Path("tracks.nc").read_bytes() == before


def test_a_full_disk_leaves_the_old_output(run, monkeypatch):
    def fail(ds, path):
        path.write_text("half")
        raise OSError("No space left on device")

    Path("fit.nc").write_text("old")
    monkeypatch.setattr(xr.Dataset, "to_netcdf", fail)
    status, _, err = run("fit tracks.csv --fps 50 --order 1 -o fit.nc")
    assert status == 1
    assert err.splitlines()[-1].startswith("error: Cannot write fit.nc: No space left on device")
    assert Path("fit.nc").read_text() == "old"
    assert sorted(path.name for path in Path().iterdir()) == ["fit.nc", "tracks.csv"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit absent.csv", "There is no file absent.csv"),
        ("fit tracks.csv --fps -3", r"fps.*\(On the command line: --fps\.\)"),
        ("fit tracks.csv --fps 50 --by species", "not a coordinate on 'agent'"),
        ("fit tracks.csv -o fit.csv", "must end in .nc"),
        ("fit tracks.csv --report nowhere/a.html", "nowhere is missing or read-only"),
        ("demo --plot figure.doc", "must end in .png or .pdf or .svg"),
    ],
)
def test_an_error_is_one_line_and_nothing_is_written(run, line, message):
    status, out, err = run(line)
    assert (status, out) == (1, "")
    assert re.fullmatch(f"error: .*{message}.*\n", err)
    assert [path.name for path in Path().iterdir()] == ["tracks.csv"]


def test_a_warning_is_one_line(run):
    lines = Path("tracks.csv").read_text().splitlines()
    Path("tracks.csv").write_text("\n".join([*lines, lines[-1] + "1"]))
    status, _, err = run("fit tracks.csv --fps 50 --order 1 --duplicates first")
    assert status == 0
    assert re.fullmatch(r"(warning: .*\n)+", err)
    assert ".py" not in err


def test_every_argument_of_load_and_fit_has_an_option(capsys):
    with pytest.raises(SystemExit):
        cli.main(["fit", "--help"])
    options = set(re.findall(r"--([\w-]+)", capsys.readouterr().out))
    names = {n for f in (xc.load, CollectiveAccessor.fit) for n in inspect.signature(f).parameters}
    lacking = {name for name in names if name.replace("_", "-") not in options}
    assert lacking == {
        "self",
        "source",
        "energy",
        "alignment",
        "environment",
        "interaction",
        "terms",
    }


def test_the_module_runs_as_a_program():
    command = [sys.executable, "-m", "xcollective", "--version"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout == f"xcollective {version('xcollective')}\n"
