"""The commands for covariates, influence, kinds and bouts."""

import bouts
import pandas as pd
import pytest
from animals import Animals

import xcollective as xc
from xcollective.cli import main


@pytest.fixture(scope="module")
def tracks(tmp_path_factory):
    ds = Animals(shape=(1, 2000, 4, 2)).tracks(0)[0].assign_coords(agent=["=SUM(1)", "b", "c", "d"])
    table = ds.collective.to_table()
    table.assign(late=table.time > 10).to_csv(
        path := tmp_path_factory.mktemp("cli") / "tracks.csv", index=False
    )
    return str(path)


def test_a_fit_takes_events_and_kept_columns(tracks, tmp_path, capsys):
    (tmp_path / "events.csv").write_text("start,end,label\n20,50,dark\n")
    options = ["--events", str(tmp_path / "events.csv"), "--vary", "alignment=event"]
    assert main(["fit", tracks, *options, "--keep", "late", "--where", "late"]) == 0
    printed = capsys.readouterr().out
    assert "alignment with event" in printed
    assert "only where 'late' is true" in printed


@pytest.mark.parametrize(("command", "column"), [("influence", "strength"), ("classify", "kind")])
def test_a_table_is_written_in_which_labels_stay_text(tracks, tmp_path, command, column):
    assert main([command, tracks, "-o", str(tmp_path / "out.csv")]) == 0
    table = pd.read_csv(tmp_path / "out.csv")
    assert table[column].notna().all()
    assert table.isin(["'=SUM(1)"]).any(axis=None)


def test_kicks_are_marked_and_fitted(tmp_path):
    bouts.Kickers(duration=300).tracks(0)[0].to_netcdf(tmp_path / "fish.nc")
    assert main(["fit", str(tmp_path / "fish.nc"), "--bouts", "-o", str(tmp_path / "fit.nc")]) == 0
    assert xc.load(tmp_path / "fit.nc").collective.model.kicks.rate == pytest.approx(2, rel=0.1)
