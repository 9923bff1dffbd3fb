import numpy as np
import pandas as pd
import pytest
from prepared import circling, counted


def test_rows_are_the_observations():
    ds = circling(20, missing=0.2)[0].collective.differentiate()
    ds = ds.assign_coords(kind=("agent", list("aabb")), site="pond")
    table = ds.transpose().collective.to_table()
    assert " ".join(table) == "replicate time agent x y vx vy ax ay kind site"
    expected = ds.isel({"dim": 1}).to_dataframe(["replicate", "time", "agent"])
    expected = expected.dropna(subset="position").reset_index()
    np.testing.assert_array_equal(table[["y", "vy"]], expected[["position", "velocity"]])
    labels = ["replicate", "time", "agent", "kind", "site"]
    np.testing.assert_array_equal(table[labels], expected[labels])
    assert table.attrs["units"]["ay"] == "cm/s^2"


def test_lazy_data_are_read_once_in_slabs(monkeypatch):
    ds, _ = circling(missing=0.2)
    expected = ds.collective.to_table()
    monkeypatch.setattr("xcollective.tracks.table._SLAB", 400)
    lazy, reads = counted(ds, time=30, agent=2)
    pd.testing.assert_frame_equal(lazy.collective.to_table(), expected)
    assert set(reads.values()) == {1}


def test_a_variable_cannot_overwrite_a_column():
    with pytest.raises(ValueError, match="would overwrite the column 'x'"):
        circling()[0].assign(x=1).collective.to_table()
