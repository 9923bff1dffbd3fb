"""Other columns, and tables of events, as variables."""

import numpy as np
import pandas as pd
import pytest

import xcollective as xc

TABLE = pd.DataFrame(
    {
        "frame": [0, 0, 1, 1, 2],
        "id": list("ababa"),
        "x": [0.0, 5, 1, 6, 2],
        "y": [0.0, 5, 0, 5, 0],
        "light": [True, True, False, False, True],
        "state": ["rest", "feed", "feed", None, "rest"],
        "depth": [1.5, 2.5, 3.5, 4.5, 5.5],
    }
)


@pytest.mark.parametrize("saved", [False, True])
def test_columns_are_kept_on_the_axes_along_which_they_vary(tmp_path, saved):
    TABLE[::-1].to_csv(tmp_path / "tracks.csv", index=False)
    read, source = (xc.load, tmp_path / "tracks.csv") if saved else (xc.from_dataframe, TABLE)
    ds = read(source, fps=1, keep=["light", "state", "depth"]).sortby("agent")
    assert (ds.light.dims, ds.light.data.tolist()) == (("time",), [True, False, True])
    assert ds.state.data.tolist() == [["rest", "feed"], ["feed", ""], ["rest", ""]]
    np.testing.assert_array_equal(ds.depth, [[1.5, 2.5], [3.5, 4.5], [5.5, np.nan]])
    with pytest.raises(ValueError, match=r"keep='lihgt'.*'light'"):
        read(source, fps=1, keep="lihgt")


def test_events_become_labels_in_time_or_for_one_agent(tmp_path):
    ds = xc.from_dataframe(TABLE, fps=1)
    (tmp_path / "events.csv").write_text("Start;End;Label;Agent\n0;1;food;\n1;3;chase;b\n")
    found = ds.collective.with_events(tmp_path / "events.csv").event
    assert found.data.tolist() == [["food", "food"], ["none", "chase"], ["none", "chase"]]
    lit = ds.collective.with_events(pd.DataFrame({"start": [1], "end": [2]}), "lit").lit
    assert lit.data.tolist() == [False, True, False]


def test_events_that_overlap_or_miss_the_recording_are_named():
    ds = xc.from_dataframe(TABLE, fps=1)
    with pytest.raises(ValueError, match=r"Row 2 .* overlaps"):
        ds.collective.with_events(
            pd.DataFrame({"start": [0, 1], "end": [2, 3], "label": ["a", "b"]})
        )
    with pytest.warns(xc.CollectiveWarning, match="same unit"):
        ds.collective.with_events(pd.DataFrame({"start": [1000], "end": [2000]}))
