"""Each tracker's layout, written here around a planted truth."""

import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xcollective as xc

pytestmark = pytest.mark.filterwarnings("error::xcollective.CollectiveWarning")

NOSE = np.array([3.0, 1.0])


@pytest.fixture
def pose(truth):
    """(frame, agent, keypoint, x y score): a nose and a tail, evenly about `truth`."""
    scores = np.ones((12, 3, 2, 1))
    scores[7, 0, 1] = 0.1
    return np.concatenate([np.stack([truth + NOSE, truth - NOSE], axis=2), scores], axis=3)


def check_poses(source, truth):
    assert_allclose(xc.load(source).position, truth)
    assert_allclose(xc.load(source, keypoint="nose").position, truth + NOSE)
    sure = truth.copy()
    sure[7, 0] += NOSE
    assert_allclose(xc.load(source, confidence=0.5).position, sure)
    with pytest.raises(ValueError, match=r"\['nose', 'tail'\]"):
        xc.load(source, keypoint="ear")


def deeplabcut_table(pose, *levels):
    names = ["scorer", "individuals", "bodyparts"] if levels[1:] else ["scorer", "bodyparts"]
    columns = pd.MultiIndex.from_product(
        [["net"], *levels, ["x", "y", "likelihood"]], names=[*names, "coords"]
    )
    return pd.DataFrame(pose.reshape(12, -1), columns=columns)


@pytest.mark.parametrize(
    "levels",
    [(list("abc"), ["nose", "tail"]), ([f"{a}_{p}" for a in "abc" for p in ("nose", "tail")],)],
)
def test_deeplabcut(levels, pose, truth, write):
    path = write(deeplabcut_table(pose, *levels).to_csv())
    check_poses(path, truth)
    assert xc.load(path).agent.values.tolist() == ["a", "b", "c"]


def test_deeplabcut_sides_are_one_animal(pose, truth, write):
    table = deeplabcut_table(pose[:, 0], ["left_ear", "right_ear"])
    assert_allclose(xc.load(write(table.to_csv())).position, truth[:, :1])


def test_deeplabcut_warns_of_unsure_points(pose, write):
    pose[:6, ..., 2] = 0.2
    with pytest.warns(xc.CollectiveWarning, match="confidence="):
        xc.load(write(deeplabcut_table(pose, list("abc"), ["nose", "tail"]).to_csv()))


def test_deeplabcut_hdf5(pose, truth, tmp_path):
    table = deeplabcut_table(pose, list("abc"), ["nose", "tail"])
    records = np.zeros(12, [("index", int), ("values_block_0", float, 18)])
    records["index"], records["values_block_0"] = table.index, table
    with h5py.File(tmp_path / "t.h5", "w") as file:
        stored = file.create_dataset("df_with_missing/table", data=records)
        stored.attrs["values_block_0_kind"] = np.bytes_(pickle.dumps(list(table), protocol=0))
    check_poses(tmp_path / "t.h5", truth)


@pytest.mark.parametrize("agents", [2, 3])
@pytest.mark.parametrize("order", [np.asarray, np.transpose])
def test_sleap(pose, truth, tmp_path, agents, order):
    pose = pose[:, :agents].transpose(1, 3, 2, 0)
    with h5py.File(tmp_path / "t.h5", "w") as file:
        file["tracks"], file["point_scores"] = order(pose[:, :2]), order(pose[:, 2])
        file["node_names"], file["track_names"] = [b"nose", b"tail"], [b"a", b"b", b"c"][:agents]
    check_poses(tmp_path / "t.h5", truth[:, :agents])


def test_sleap_csv(pose, table, truth, write):
    names = [f"{node}.{part}" for node in ("nose", "tail") for part in ("x", "y", "score")]
    rows = pd.DataFrame(pose.reshape(36, 6), columns=names)
    rows = rows.assign(track=table.id, frame_idx=table.frame, **{"instance.score": 1.0})
    check_poses(write(rows.to_csv(index=False)), truth)


@pytest.mark.parametrize("plural", ["", "s"])
def test_movement(pose, truth, tmp_path, plural):
    dims = ("time", f"individual{plural}", f"keypoint{plural}", "space")
    ds = xr.Dataset(
        {"position": (dims, pose[..., :2]), "confidence": (dims[:3], pose[..., 2])},
        dict(
            zip(dims, (np.arange(12) / 50, list("abc"), ["nose", "tail"], ["x", "y"]), strict=True)
        ),
        {"fps": 50.0, "time_unit": "seconds", "space_unit": "pixels"},
    ).transpose("time", "space", ...)
    check_poses(ds, truth)
    ds.to_netcdf(tmp_path / "t.nc")
    loaded = xc.load(tmp_path / "t.nc", fps=25)
    assert_allclose(loaded.position, truth)
    assert (loaded.position.units, loaded.time.units, loaded.time[1]) == ("px", "s", 0.04)


@pytest.mark.parametrize("protocol", [2, 3, 4, 5])
def test_idtrackerai_npy(truth, tmp_path, protocol):
    content = {"trajectories": np.asfortranarray(truth), "frames_per_second": np.int64(32)}
    with (tmp_path / "t.npy").open("wb") as file:
        header = {"descr": "|O", "fortran_order": False, "shape": ()}
        np.lib.format.write_array_header_1_0(file, header)
        pickle.dump(np.array(content | {"id_probabilities": None}), file, protocol)
    ds = xc.load(tmp_path / "t.npy")
    assert_allclose(ds.position, truth)
    assert (ds.time[1], ds.position.units) == (1 / 32, "px")


def test_idtrackerai_hdf5_and_csv_agree(truth, tmp_path, write):
    with h5py.File(tmp_path / "t.h5", "w") as file:
        file["trajectories"], file.attrs["frames_per_second"] = truth, 30
    rows = (f"{n / 30:.3f}," + ",".join(map(str, row.ravel())) for n, row in enumerate(truth))
    for path in (tmp_path / "t.h5", write("seconds,x1,y1,x2,y2,x3,y3\n" + "\n".join(rows))):
        ds = xc.load(path)
        assert_allclose(ds.position, truth)
        assert_allclose(ds.time, np.arange(12) / 30, atol=1e-12)
        assert (ds.position.units, ds.time.units) == ("px", "s")


def test_idtracker_keeps_a_frame_in_which_nobody_was_seen(truth, write):
    truth[[0, 6]] = np.nan
    header = "".join(f"X{n}\tY{n}\tProbId{n}\t" for n in (1, 2, 3))
    rows = ("\t".join(f"{x}\t{y}\tnan" for x, y in frame) for frame in truth)
    text = "\n".join([header, *rows]).replace("nan", "NaN")
    assert_allclose(xc.load(write(text, "trajectories.txt")).position, truth)


def save_trex(path, position, first=0, **facts):
    x, y = np.nan_to_num(position[first:], nan=np.inf).T
    frame = np.arange(first, 12, dtype="f4")
    body = {"X#wcentroid": x, "Y#wcentroid": y}
    np.savez(path, frame=frame, time=frame / 30, X=x + 3, Y=y + 1, **body, **facts)


def test_trex(truth, tmp_path):
    for n in range(3):
        save_trex(tmp_path / f"v_id{n}.npz", truth[:, n], n, id=[n], frame_rate=[30.0])
        truth[:n, n] = np.nan
    ds = xc.load(tmp_path)
    assert_allclose(ds.position, truth)
    assert (ds.position.units, ds.time[1]) == ("cm", 1 / 30)
    assert xc.load(tmp_path, fps=5).time[1] == 0.2
    assert_allclose(xc.load(tmp_path, keypoint="head").position, truth + NOSE)


def test_older_trex_files_of_two_videos(truth, tmp_path):
    for video, sign in (("a", 1), ("b", -1)):
        for n in range(3):
            save_trex(tmp_path / f"{video}_fish{n}.npz", sign * truth[:, n])
    ds = xc.load(tmp_path)
    assert_allclose(ds.position, [truth, -truth])
    assert_allclose(ds.time, np.arange(12) / 30, atol=1e-12)
    assert ds.replicate.values.tolist() == ["a", "b"]


@pytest.mark.parametrize("gaps", [" ", "\t", "\t "])
@pytest.mark.parametrize(
    "comments",
    [
        "# PeTrack project: a.pet\n# framerate: 16 fps\n# id frame x/m y/m z/m\n",
        "#framerate: 16.00\n#X,Y,Z: the coordinates (in metres)\n\n#ID\tFR\tX\tY\tZ\n",
    ],
)
def test_petrack(table, truth, write, comments, gaps):
    rows = table.dropna().assign(id=lambda t: t.index % 3).itertuples()
    text = "".join(f"{r.id}{gaps[0]}{r.frame}{gaps[-1]}{r.x} {r.y} 1.{r.id}\n" for r in rows)
    ds = xc.load(write(comments + text, "t.txt"))
    assert_allclose(ds.position, truth)
    assert (ds.position.units, ds.time[1]) == ("m", 1 / 16)


def test_petrack_hdf5(table, truth, tmp_path):
    records = table.assign(id=table.index % 3, z=table.index).dropna().to_records(index=False)
    with h5py.File(tmp_path / "t.h5", "w") as file:
        file.create_dataset("trajectory", data=records).attrs.update(fps=25, x="(meter [m])")
    ds = xc.load(tmp_path / "t.h5")
    assert_allclose(ds.position, truth)
    assert (ds.position.units, ds.time[1]) == ("m", 0.04)


#: (id, track, frame, x): the cell of track 0 divides after frame 1; track 1 does not.
SPOTS = [(0, 0, 0, 5), (1, 0, 1, 5), (2, 0, 2, 4), (3, 0, 2, 6), (5, 0, 3, 7), (4, 0, 3, 3)]
SPOTS += [(6, 1, 0, 20), (7, 1, 3, 21)]
EDGES = {0: [(0, 1), (1, 2), (3, 1), (2, 4), (3, 5)], 1: [(6, 7)]}


def trackmate_csv():
    header = "ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\n"
    header += "Spot ID,Track ID,X,Y,Z,T,Frame\n" * 2 + ",,(micron),(micron),(micron),(min),\n"
    rows = "".join(f"{n},{track},{x},1,0,{2 * frame},{frame}\n" for n, track, frame, x in SPOTS)
    return header + rows + "9,,0,0,0,0,0\n"


def trackmate_xml():
    spots = "".join(
        f'<Spot ID="{n}" FRAME="{frame}" POSITION_T="{2 * frame}" POSITION_X="{x}" '
        'POSITION_Y="1" POSITION_Z="0"/>'
        for n, _, frame, x in [*SPOTS, (9, None, 0, 0)]
    )
    tracks = "".join(
        f'<Track TRACK_ID="{track}">'
        + "".join(f'<Edge SPOT_SOURCE_ID="{a}" SPOT_TARGET_ID="{b}"/>' for a, b in edges)
        + "</Track>"
        for track, edges in EDGES.items()
    )
    return (
        f'<TrackMate><Model spatialunits="µm" timeunits="min">{spots}{tracks}</Model></TrackMate>'
    )


@pytest.mark.parametrize("text", [trackmate_csv, trackmate_xml])
def test_a_dividing_cell_ends_one_track_and_starts_two(write, text):
    with pytest.warns(xc.CollectiveWarning, match="1 spots that are in no track"):
        ds = xc.load(write(text()))
    no = np.nan
    expected = [[5, 5, no, no], [no, no, 4, 3], [no, no, 6, 7], [20, no, no, 21]]
    assert_allclose(ds.position.sel(dim="x").T, expected)
    assert ds.agent.values.tolist() == ["0", "0.1", "0.2", "1"]
    assert ds.parent.values.tolist() == ["", "0", "0", ""]
    assert ds.time.values.tolist() == [0, 2, 4, 6]
    assert (ds.sizes["dim"], ds.position.units, ds.time.units) == (2, "µm", "min")
