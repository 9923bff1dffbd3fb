import numpy as np
import pytest
from numpy.testing import assert_allclose

import xcollective as xc


def test_files_of_one_track_each_are_agents(table, truth, write, tmp_path):
    write("Notes", "README.txt")
    for name, (_, track) in zip(("fish1", "fish2", "fish10"), table.groupby("id"), strict=True):
        write(track.drop(columns="id").assign(kind=name[-1]).to_csv(index=False), f"{name}.csv")
    ds = xc.load(tmp_path)
    assert_allclose(ds.position, truth)
    assert ds.agent.values.tolist() == ["fish1", "fish2", "fish10"]
    assert ds.kind.values.tolist() == [1, 2, 0]
    alone = xc.load(tmp_path / "fish*.csv", join="replicate")
    assert_allclose(alone.position[:, :, 0], truth.transpose(1, 0, 2))


def test_a_pattern_in_a_folder_with_brackets(table, truth, tmp_path):
    (folder := tmp_path / "fish [2024]").mkdir()
    table.to_csv(folder / "day1.csv", index=False)
    for pattern in ("*.csv", "day[12].csv"):
        assert_allclose(xc.load(folder / pattern).position, truth)


def test_files_of_groups_are_replicates_unless_told_otherwise(table, truth, write):
    short = table[(table.frame < 5) & (table.id != "c")]
    paths = [write(table.to_csv(), "mon.csv"), write(short.to_csv(), "tue.csv")]
    ds = xc.load(paths)
    assert ds.replicate.values.tolist() == ["mon", "tue"]
    assert_allclose(ds.position[1, :5, :2], truth[:5, :2])
    assert ds.position[1].count() == np.isfinite(truth[:5, :2]).sum()
    agents = xc.load(paths, join="agent").agent.values.tolist()
    assert agents == ["mon:a", "mon:b", "mon:c", "tue:a", "tue:b"]


@pytest.mark.parametrize("restart", [0, 6])
def test_files_can_follow_one_another(table, truth, write, restart):
    later = table[18:].assign(frame=lambda t: t.frame - restart)
    paths = [write(table[:18].to_csv(), "1.csv"), write(later.to_csv(), "2.csv")]
    assert_allclose(xc.load(paths, join="time").position, truth)


def test_files_that_differ_are_named(table, write):
    paths = [write(f"# fps: {n}\n" + table.to_csv(), f"at{n}.csv") for n in (25, 30)]
    with pytest.raises(ValueError, match=r"frame rate.*25.0 in at25, but 30.0 in at30"):
        xc.load(paths)
    assert xc.load(paths, fps=10).sizes["replicate"] == 2
    with pytest.raises(ValueError, match="listed twice"):
        xc.load([paths[0]] * 2)
    with pytest.raises(ValueError, match=r"several kinds.*\*\.csv"):
        xc.load(write("", "other.xml").parent)


def test_folders_of_single_tracks_are_replicates(table, truth, tmp_path):
    for day, sign in (("mon", 1), ("tue", -1)):
        (tmp_path / day).mkdir()
        for name, track in table.groupby("id"):
            track.assign(x=sign * track.x).drop(columns="id").to_csv(tmp_path / day / f"{name}.csv")
    ds = xc.load([tmp_path / "mon", tmp_path / "tue"])
    assert ds.replicate.values.tolist() == ["mon", "tue"]
    assert_allclose(ds.position, [truth, truth * [-1, 1]])


def test_different_agents_are_not_put_end_to_end(table, write):
    paths = [write(track.to_csv(), f"of-{name}.csv") for name, track in table.groupby("id")]
    with pytest.raises(ValueError, match="different agents"):
        xc.load(paths, join="time")
