import gzip
import io
import pickle
from fractions import Fraction

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xcollective as xc

GOOD = "frame,id,x,y\n0,a,1,2\n1,a,2,3\n2,a,3,4\n"


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("3,a,oops,4", "'oops' in column 'x' is not a number"),
        ("3.5,a,1,4", "'3.5' in column 'frame' is not a whole number"),
        ("3,,1,4", "column 'id' is missing"),
        (",a,1,4", "column 'frame' is missing"),
        ("3,a,4", "expected 4 values, found 3; the line may be truncated"),
        ("3,a,1,5,4", "expected 4 values, found 5"),
    ],
)
def test_an_unreadable_row_is_named_by_its_line(write, row, message):
    path = write(f"A title\n{GOOD}\n{row}\n4,a,5,6\n")
    with pytest.raises(
        ValueError, match=rf"tracks.csv.*\n  line 7: {message}.*\n.*unreadable='drop'"
    ):
        xc.load(path)
    with pytest.warns(xc.CollectiveWarning, match="line 7"):
        ds = xc.load(path, unreadable="drop")
    assert_allclose(ds.position[:, 0, 0], [1, 2, 3, np.nan, 5])


def test_a_dropped_row_of_a_wide_table_is_still_a_frame(write):
    with pytest.warns(xc.CollectiveWarning, match="line 3"):
        ds = xc.load(write("x1,y1\n0,0\n1,1,1\n2,2\n3,3\n"), unreadable="drop")
    assert_allclose(ds.position[:, 0, 0], [0, np.nan, 2, 3])


@pytest.mark.parametrize(
    ("policy", "x"), [("first", 2), ("last", 8), ("mean", 5), ("drop", np.nan)]
)
def test_conflicting_duplicates(write, policy, x):
    path = write(GOOD + "1,a,8,3\n")
    with pytest.raises(ValueError, match=rf"agent a at frame 1\b.*'{policy}'"):
        xc.load(path, fps=30)
    with pytest.warns(xc.CollectiveWarning, match="agent a at frame 1"):
        assert_allclose(xc.load(path, duplicates=policy).position[:, 0, 0], [1, x, 3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD + "1,a,2,3\n", "read once: agent a at frame 1"),
        (GOOD + "3,a,-9999,-9999\n", "missing=-9999"),
        (GOOD + "3,A,1,1\n", "letter case"),
        (GOOD + "90000,a,1,1\n", "jump from 2 to 90000"),
        ("frame,x,height\n0,1,0.5\n1,2,0.7\n", r"columns=\{'y'"),
        ("frame,id,x,y\n0,0,1,1\n1,1,1,1\n2,2,1,1\n", "as many agents as positions"),
        ("frame,x,y,kind\n0,1,1,u\n1,1,1,v\n", "'kind' changes"),
        ("frame,time,x,y\n0,5,1,1\n1,5,1,1\n2,6,1,1\n", "counted in frames"),
        ("date,frame,x,y\n2020-01-01,0,1,1\n2020-01-02,1,1,1\n", "several dates"),
        ("timestamp,x,y\n44269.5,1,1\n44269.6,1,1\n", "time_unit='d'"),
        ("frame,id,x,y,z\n0,a,1,1,170\n1,a,2,1,170\n0,b,1,5,180\n", "body height"),
        ("x1,y1\n1,1\n,\n2,2\n", "line 3, were taken for frames"),
    ],
)
def test_what_is_doubtful_warns(write, text, message):
    with pytest.warns(xc.CollectiveWarning, match=message):
        xc.load(write(text))


@pytest.mark.parametrize("collection", [list, set])
def test_own_marks_for_missing(write, collection):
    ds = xc.load(write(GOOD + "3,a,-1,-1\n4,a,lost,lost\n"), missing=collection([-1, "lost"]))
    assert_allclose(ds.position[:, 0, 0], [1, 2, 3, np.nan, np.nan])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("\n \n", "empty"),
        ("frame,id,x,y\n", "empty"),
        ("frame,id,x,y\n0,a,,\n", "No row has a position"),
        ("frame,id,u,v\n0,1,2,3\n", r"'u', 'v'.*columns="),
        ("id,x,y\n1,2,3\n", r"columns=\{'frame'"),
        ("frame,x,x,y\n0,1,2,3\n", r"could hold 'x'"),
        ("frame,x (px),y (cm)\n0,1,2\n", "different units"),
        ("x1,y1,x2\n0,1,2\n", "'2' has no column for y"),
        ("time,x,y\n23:59:59,0,1\n00:00:00,0,1\n", "midnight"),
        (bytes(range(256)), "NUL bytes"),
        (b"MATLAB 5.0 MAT-file", "scipy.io.loadmat"),
        (pickle.dumps({}), "pickle"),
        ("<html></html>", "no TrackMate model"),
    ],
)
def test_what_cannot_be_read_says_why(write, content, message):
    with pytest.raises(ValueError, match=message):
        xc.load(write(content))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"format": "trax"}, "'trex'"),
        ({"format": "trex"}, "another format"),
        ({"format": "sleap"}, "lacks SLEAP's columns"),
        ({"format": "netcdf"}, "another format"),
        ({"fps": 0}, "positive"),
        ({"fps": 1, "dt": 1}, "only one of"),
        ({"keypoint": "nose"}, "does not apply"),
        ({"columns": {"east": "x"}}, "'agent'"),
        ({"columns": {"x": "east"}}, "no columns are called that"),
        ({"encoding": "klingon"}, "not known"),
        ({"join": "all"}, "'replicate'"),
    ],
)
def test_a_bad_argument_is_named(write, arguments, message):
    with pytest.raises(ValueError, match=message):
        xc.load(write(GOOD), **arguments)


def test_a_bad_source_is_named(tmp_path, table):
    with pytest.raises(FileNotFoundError, match=r"no file .*absent\.csv"):
        xc.load(tmp_path / "absent.csv")
    with pytest.raises(FileNotFoundError, match="no tracking files"):
        xc.load(tmp_path)
    with pytest.raises(TypeError, match="from_dataframe"):
        xc.load(table)


def save_hdf5(path, position):
    with h5py.File(path, "w") as file:
        file["trajectories"] = position


SAVERS = {
    "t.npy": np.save,
    "dict.npy": lambda path, x: np.save(path, {"trajectories": x}),
    "t.npz": lambda path, x: np.savez(path, frame=np.arange(len(x)), X=x[:, 0, 0], Y=x[:, 0, 1]),
    "t.h5": save_hdf5,
    "t.nc": lambda path, x: xc.from_array(x).to_netcdf(path),
    "classic.nc": lambda path, x: xc.from_array(x).to_netcdf(path, format="NETCDF3_64BIT"),
    "t.csv.gz": lambda path, x: path.write_bytes(gzip.compress(GOOD.encode())),
    "t.xlsx": lambda path, x: pd.read_csv(io.StringIO(GOOD)).to_excel(path),
    "t.parquet": lambda path, x: pd.read_csv(io.StringIO(GOOD)).to_parquet(path),
    "t.xml": lambda path, x: path.write_text(
        '<Tracks><particle><detection t="0" x="1" y="2" z="0"/></particle></Tracks>'
    ),
}


@pytest.mark.parametrize("name", SAVERS)
def test_a_truncated_file_is_refused(tmp_path, name):
    SAVERS[name](path := tmp_path / name, np.ones((200, 3, 2)))
    assert xc.load(path).sizes["dim"] == 2
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ValueError, match=rf"{name}: The file is truncated"):
        xc.load(path)


def test_a_grid_too_large_for_memory_is_refused(write, tmp_path):
    with pytest.raises(MemoryError, match="jump from 2 to 1000000000000"):
        xc.load(write(GOOD + f"{10**12},a,1,1\n"))
    with h5py.File(tmp_path / "t.h5", "w") as file:
        file.create_dataset("trajectories", (10**12, 10, 2), float, chunks=(10, 10, 2))
    with pytest.raises(MemoryError, match="GB"):
        xc.load(tmp_path / "t.h5")


def test_a_pickle_of_anything_but_arrays_is_refused(tmp_path, truth):
    np.save(tmp_path / "t.npy", {"trajectories": truth, "ratio": Fraction(1, 3)})
    with pytest.raises(ValueError, match=r"refused.*fractions\.Fraction"):
        xc.load(tmp_path / "t.npy")


def test_xml_entities_are_not_expanded(write):
    with pytest.raises(ValueError, match="entities"):
        xc.load(write('<!DOCTYPE t [<!ENTITY a "b">]><TrackMate>&a;</TrackMate>', "t.xml"))


def test_a_missing_package_gives_its_command(table, tmp_path, monkeypatch):
    table.to_excel(tmp_path / "t.xlsx")
    monkeypatch.setattr("xcollective.io.limits.find_spec", lambda name: None)
    with pytest.raises(ModuleNotFoundError, match="pip install openpyxl"):
        xc.load(tmp_path / "t.xlsx")
