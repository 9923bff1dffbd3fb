"""Files that could be misread in silence, each with the value that was written into it."""

import errno
import json
import warnings

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xcollective as xc
from xcollective.files import replacing
from xcollective.io import hdf5
from xcollective.io.formats import long

WALKS = 100 + np.random.default_rng(0).normal(size=(40, 3, 2)).cumsum(axis=0) + [[0], [50], [90]]


def rows(position=WALKS, **columns):
    frame, agent = np.indices(position.shape[:2]).reshape(2, -1)
    x, y = position.reshape(-1, 2).T
    return pd.DataFrame({"frame": frame, "id": agent, "x": x, "y": y}).assign(**columns)


def warned(words):
    return pytest.warns(xc.CollectiveWarning, match=words)


def test_a_height_that_one_agent_alone_has_costs_no_position():
    with warned("have no z"):
        ds = xc.from_dataframe(rows(z=lambda t: t.frame.where(t.id == 0)))
    assert_allclose(ds.position, WALKS)


def test_heights_that_are_blank_here_and_there_are_counted():
    with warned("3 positions with x and y but no z"):
        ds = xc.from_dataframe(rows(z=lambda t: t.frame.where(t.frame != 5)))
    assert ds.position.count() == 3 * 3 * 39


def test_a_wide_table_can_leave_z_out():
    table = pd.DataFrame(WALKS.reshape(40, 6), columns=[f"{n}_{a}" for n in "aef" for a in "xy"])
    assert_allclose(xc.from_dataframe(table.assign(a_z=1.0), columns={"z": None}).position, WALKS)


def test_a_clock_that_wraps_is_named_but_rows_out_of_turn_are_sorted():
    line = np.arange(40.0)[:, None, None] + WALKS[0]
    with warned("the clock goes back"):
        xc.from_dataframe(rows(line, frame=lambda t: (t.frame + 25) % 40))
    turned = pd.concat([rows(line)[60:], rows(line)[:60]])
    assert_allclose(xc.from_dataframe(turned).position, line)


@pytest.mark.parametrize(
    ("stamp", "first"),
    [("2021-07-07 10:{:02}:00 CEST", "2021-07-07T08"), ("3.19.21 10:{:02}:00", "2021-03-19T10")],
)
def test_dates_as_people_write_them(stamp, first):
    table = rows(time=lambda t: t.frame.map(stamp.format)).drop(columns="frame")
    assert xc.from_dataframe(table).time[0] == np.datetime64(first)


def test_a_zone_with_several_meanings_is_named():
    table = rows(time=lambda t: t.frame.map("2021-07-07 10:{:02}:00 IST".format))
    with pytest.raises(ValueError, match="time zone 'IST'"):
        xc.from_dataframe(table.drop(columns="frame"))


def test_corrections_and_marks_are_honoured_or_named():
    table = rows(track=lambda t: t.id + 3 * (t.frame > 20), track_fixed=lambda t: t.id)
    with warned("3 rows in which 'ignore' is true"):
        ds = xc.from_dataframe(table.assign(ignore=table.frame == 7))
    assert_allclose(ds.position.dropna("time"), np.delete(WALKS, 7, axis=0))
    with warned("'x_corrected' may hold corrections"):
        xc.from_dataframe(rows(x_corrected=lambda t: t.x + 1))


def test_fixes_of_a_tag_on_no_animal_are_counted():
    table = rows(WALKS / 1e4 + 10).set_axis(["time", "id", "lon", "lat"], axis=1)
    table["individual-local-identifier"] = table.pop("id").map({0: "A"})
    with warned("80 rows in no track"):
        assert xc.from_dataframe(table, time_unit="s").agent.values.tolist() == ["A"]


def test_petracks_header_overrules_a_comment(write):
    head = "# PeTrack project: a.pet\n# a height, in cm\n# id frame x/m y/m z/m\n"
    text = rows(z=1.7)[["id", "frame", "x", "y", "z"]].to_csv(sep=" ", header=False, index=False)
    assert xc.load(write(head + text, "a.txt")).position.units == "m"


def poses(points):
    columns = {
        ("net", name, axis): values
        for name, track in points.items()
        for axis, values in zip(("x", "y", "likelihood"), (*track.T, 1.0), strict=True)
    }
    return pd.DataFrame(columns).rename_axis(columns=["scorer", "bodyparts", "coords"]).to_csv()


def test_an_animal_and_its_mirror_image_are_doubted(write):
    direct = WALKS[:, 0]
    mirror = np.column_stack([direct[:, 0], 400 + WALKS[:, 1, 1]])
    views = {"direct": direct, "mirror": mirror}
    points = {f"{p}_{v}": x + d for v, x in views.items() for p, d in (("snout", 0), ("tail", 2))}
    with warned("two views of one animal"):
        xc.load(write(poses(points)))


def test_only_the_last_stage_of_a_video_is_read_and_the_rest_counted(write, tmp_path):
    write(poses({"nose": WALKS[:, 0]}), "aDLC_net_el.csv")
    write(poses({"nose": WALKS[:, 1]}), "aDLC_net_el_tr.csv")
    write(",nose\n0,1.5\n", "aDLC_net_el_tr_temporal_norm.csv")
    for source in (tmp_path, tmp_path / "*.csv"):
        ds = xc.load(source)
        assert_allclose(ds.position[:, 0], WALKS[:, 1])
        assert "2 files without tracks" in ds.attrs["reading"]


def test_a_follower_that_lags_now_and_then_is_no_part_of_its_leader():
    time = np.arange(600.0)
    path = np.column_stack([time, time - 10 - 20 * np.exp(-(((time - 300) / 15) ** 2))]) / 100
    position = 200 * np.stack([np.cos(path), np.sin(path)], axis=-1)
    table = pd.DataFrame(position.reshape(600, 4), columns=["x0", "y0", "x1", "y1"])
    assert_allclose(xc.from_dataframe(table).position, position)


@pytest.mark.parametrize(
    "table",
    [
        rows(width=lambda t: t.y / 4, height=lambda t: t.x / 3),
        rows()[::3].assign(frame=np.cumsum(np.arange(40) % 3 + 0.1)).drop(columns="id"),
    ],
)
def test_no_columns_are_suggested_where_the_values_do_not_tell(write, table):
    with pytest.raises(ValueError, match="The values do not tell"):
        xc.load(write(table.to_csv(header=False, index=False)))


def test_a_list_of_lineages_holds_no_positions(write):
    with pytest.raises(ValueError, match="holds no positions"):
        xc.load(write("1 0 9 0\n2 0 20 0\n3 10 20 1\n4 10 20 1\n"))


def test_ids_in_two_columns():
    table = rows(cluster=lambda t: t.id // 2, id=lambda t: t.id % 2)
    assert_allclose(xc.from_dataframe(table, columns={"agent": ["cluster", "id"]}).position, WALKS)


def test_cellprofilers_tracks():
    names = ["ImageNumber", "TrackObjects_Label_50", "Location_Center_X", "Location_Center_Y"]
    table = rows().set_axis(names, axis=1).assign(ObjectNumber=1)
    assert_allclose(xc.from_dataframe(table).position, WALKS)


def dump(table):
    head = "ITEM: UNITS\nmetal\n"
    shot = "ITEM: TIMESTEP\n{}\nITEM: NUMBER OF ATOMS\n{}\nITEM: BOX BOUNDS ff ff ff\n"
    shot += "0 1\n" * 3 + "ITEM: ATOMS id x y\n{}"
    each = ((n, own[["id", "x", "y"]]) for n, own in table.groupby("frame"))
    return head + "".join(
        shot.format(n, len(own), own.to_csv(sep=" ", header=False, index=False)) for n, own in each
    )


@pytest.mark.parametrize(
    "parts",
    [("(id + frame) % 2 == 0", "(id + frame) % 2 == 1"), ("frame <= 25", "frame >= 20")],
    ids=["processors", "restart"],
)
def test_the_dumps_of_one_run_are_one_recording(write, parts):
    paths = [write(dump(rows().query(own)), f"{n}.dump") for n, own in enumerate(parts)]
    ds = xc.load(paths, length_unit="nm", dt=0.5)
    assert_allclose(ds.position, WALKS / 10)
    assert (ds.time.units, ds.time[1]) == ("ps", 0.5)


def test_runs_from_one_start_stay_replicates(write):
    other = WALKS + np.arange(40)[:, None, None]
    paths = [write(dump(rows(one)), f"{n}.dump") for n, one in enumerate((WALKS, other))]
    assert_allclose(xc.load(paths).position, [WALKS, other])


def test_ethovision_numbers_the_trials_of_each_experiment_anew(write):
    paths = []
    for experiment, subject in np.ndindex(2, 2):
        facts = f"Experiment;{experiment}\nTrial name;Trial 1\nSubject name;S{subject}\n"
        track = rows(WALKS[:, [subject]] + experiment).drop(columns="id")
        text = track.set_axis(["Recording time", "X center", "Y center"], axis=1)
        paths.append(write(facts + text.to_csv(sep=";", index=False), f"{experiment}{subject}.txt"))
    assert_allclose(xc.load(paths).position, [WALKS[:, :2], WALKS[:, :2] + 1])


def test_records_that_a_browser_wrote_as_a_matrix(tmp_path):
    with h5py.File(tmp_path / "a.slp", "w") as file:
        file["points"] = WALKS[:, 0]
        file["points"].attrs["field_names"] = json.dumps(["x", "y"])
        assert_allclose(hdf5.read_array(file, "points")["y"], WALKS[:, 0, 1])


def test_a_fault_of_ours_is_not_called_damage(write, monkeypatch):
    monkeypatch.setattr(long, "read_rows", lambda *_, **__: {}["oops"])
    with pytest.raises(ValueError, match="bug in xcollective") as caught:
        xc.load(write(rows().to_csv()))
    assert "damaged" not in str(caught.value)


def test_utm_in_single_precision_is_warned_of():
    with warned("float32"):
        xc.from_dataframe(rows((WALKS + 5e6).astype(np.float32)))


def test_ids_that_swap_in_many_frames_are_found():
    rng = np.random.default_rng(1)
    position = rng.normal(size=(800, 2, 2)).cumsum(axis=0) + np.array([[0], [200]])
    flipped = np.cumsum(rng.random(800) < 0.15) % 2 == 1
    position[flipped] = position[flipped, ::-1]
    found = xc.from_array(position).collective.overview()
    assert found.swaps > 100


def test_labels_have_a_type_that_zarr_specifies(tmp_path):
    ds = xc.from_dataframe(rows(id=lambda t: t.id.map("fish {}".format)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ds.to_zarr(tmp_path / "a.zarr", consolidated=False)
    assert xc.load(tmp_path / "a.zarr").agent.values.tolist() == ["fish 0", "fish 1", "fish 2"]


def test_a_full_disk_names_the_file_and_keeps_the_old_one(write):
    def fill(path):
        with replacing(path) as temporary:
            temporary.write_text("half")
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(OSError, match=r"Cannot write .*tracks\.csv: No space left"):
        fill(path := write("old"))
    assert [one.read_text() for one in path.parent.iterdir()] == ["old"]


@pytest.fixture
def sheet(write):
    for name in "ab":
        write(rows().to_csv(index=False), f"{name}.csv")
    return lambda text, **options: xc.load_experiment(write(text, "sheet.csv"), **options)


def test_a_sheet_with_a_title_decimal_commas_and_units(sheet):
    text = "March\n\nFile;dose;scale (px/mm);Frame rate\na.csv;10,0;2;50;\nb.csv;0,5;4;50;\n"
    with warned("fps=25 was not used"):
        ds = sheet(text, fps=25, length_unit="cm")
    assert_allclose(ds.position, [WALKS / 20, WALKS / 40])
    assert (ds.dose.values.tolist(), ds.time[1]) == ([10, 0.5], 0.02)


def test_a_blank_scale_names_its_row(sheet):
    with pytest.raises(ValueError, match="Row 2 of the table has no scale"):
        sheet("file,scale\na.csv,0.1\nb.csv,\n")


@pytest.mark.parametrize(
    ("column", "labels", "words"),
    [
        ("group", ["1.1", "1.10"], "kept apart, as labels"),
        ("group", ["control", "Control"], "letter case"),
        ("replicate", ["x", "x"], "repeats itself"),
    ],
)
def test_labels_in_a_sheet_are_neither_merged_nor_dropped(sheet, column, labels, words):
    with warned(words):
        ds = sheet(f"file,{column}\na.csv,{labels[0]}\nb.csv,{labels[1]}\n")
    assert ds[column.replace("replicate", "replicate_listed")].values.tolist() == labels


def test_a_rate_does_not_replace_timestamps_in_silence(tmp_path):
    rows = [f"a,2024-05-01 12:00:{t:02},{t},{t % 3}" for t in range(20)]
    (path := tmp_path / "tag.csv").write_text("\n".join(["id,timestamp,x,y", *rows]))
    with pytest.warns(xc.CollectiveWarning, match="has timestamps"):
        xc.load(path, fps=30)
