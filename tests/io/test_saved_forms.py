"""One table, saved as people save it, gives one Dataset."""

import gzip
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xcollective as xc

pytestmark = pytest.mark.filterwarnings("error::xcollective.CollectiveWarning")


def csv(table, **arguments):
    return table.to_csv(index=False, lineterminator="\n", **arguments)


def grouped(table, thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    return table.assign(**{a: [f"{v:,.2f}".translate(marks) for v in table[a]] for a in "xy"})


FORMS = {
    "plain": csv,
    "byte-order mark": lambda t: csv(t).encode("utf-8-sig"),
    "UTF-16": lambda t: csv(t, sep="\t").encode("utf-16"),
    "UTF-16 without a mark": lambda t: csv(t).encode("utf-16-be"),
    "gzip": lambda t: gzip.compress(csv(t).encode()),
    "Windows lines": lambda t: csv(t).replace("\n", "\r\n"),
    "old Mac lines": lambda t: csv(t).replace("\n", "\r"),
    "no last newline": lambda t: csv(t).rstrip(),
    "semicolons": lambda t: csv(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: csv(t, decimal=","),
    "aligned with spaces": lambda t: t.to_string(index=False),
    "spaces and decimal commas": lambda t: csv(t, sep=" ", decimal=",", na_rep="NA"),
    "padded": lambda t: csv(t).replace(",", " , "),
    "thousands commas": lambda t: csv(grouped(t, ",", ".")),
    "thousands points": lambda t: csv(grouped(t, ".", ","), sep=";"),
    "thousands spaces": lambda t: csv(grouped(t, "\u00a0", ","), sep="\t"),
    "typographic minus": lambda t: csv(t).replace("-", "−"),
    "upper case": lambda t: csv(t.rename(columns=str.upper)),
    "other names": lambda t: csv(t.set_axis(["Frame No", "Track ID", "Pos.X", "Pos.Y"], axis=1)),
    "title": lambda t: "sep=,\nTrial,3,,\n\n" + csv(t),
    "comments": lambda t: "# made by a tracker\n" + csv(t).replace("\n7,a", "\n# pause\n7,a"),
    "header in a comment": lambda t: "# " + csv(t, sep=" ", na_rep="nan"),
    "blank rows": lambda t: csv(t).replace("\n3,", "\n\n,,,\n  \n3,") + "\n\n",
    "trailing delimiters": lambda t: csv(t).replace("\n", ",\n"),
    "row names of R": lambda t: t.set_axis(t.index + 1).to_csv(index_label=False),
    "shuffled": lambda t: csv(t.sample(frac=1, random_state=0)[["y", "id", "x", "frame"]]),
    "frames as floats": lambda t: csv(t.astype({"frame": float})),
    "constant z": lambda t: csv(t.assign(z=0.0)),
    "rows left out": lambda t: csv(t.dropna()),
} | {
    f"missing as {word}": lambda t, word=word: csv(t, na_rep=word)
    for word in ("NA", "NAN", "n/a", "#N/A", "None", "-", "?", "inf")
}


@pytest.mark.parametrize("form", FORMS)
def test_text(form, table, truth, write):
    ds = xc.load(write(FORMS[form](table)))
    assert_allclose(ds.position, truth)
    assert ds.agent.values.tolist() == ["a", "b", "c"]
    assert (ds.time.values.tolist(), ds.time.units) == (list(range(12)), "frame")


def test_parquet(table, truth, tmp_path):
    table.to_parquet(tmp_path / "t.parquet")
    assert_allclose(xc.load(tmp_path / "t.parquet").position, truth)


def test_excel_takes_the_one_sheet_with_data_or_asks(table, truth, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "t.xlsx") as book:
        pd.DataFrame({"Notes": ["sunny"]}).to_excel(book, sheet_name="notes")
        table.to_excel(book, sheet_name="one", startrow=2, index=False)
    assert_allclose(xc.load(path).position, truth)
    with pd.ExcelWriter(path, mode="a") as book:
        table.assign(x=-table.x).to_excel(book, sheet_name="two")
    with pytest.raises(ValueError, match=r"'one', 'two'.*sheet="):
        xc.load(path)
    assert_allclose(xc.load(path, sheet="two").position, truth * [-1, 1])


def test_a_legacy_code_page_is_read_with_a_warning(table, write):
    table = table.replace({"id": {"c": "čáp"}})
    path = write(csv(table).encode("cp1250"))
    with pytest.warns(xc.CollectiveWarning, match="encoding="):
        assert xc.load(path).sizes["agent"] == 3
    assert xc.load(path, encoding="cp1250").agent.values[2] == "čáp"


def test_a_comma_that_could_be_either_mark_is_asked_about(write):
    path = write("frame\tid\tx\ty\n0\t1\t1,234\t2,500\n1\t1\t1,250\t2,750\n")
    with pytest.raises(ValueError, match=r"'1,234'.*decimal=','"):
        xc.load(path)
    assert_allclose(xc.load(path, decimal=",").position[0, 0], [1.234, 2.5])
    assert_allclose(xc.load(path, decimal=".").position[0, 0], [1234, 2500])


def test_units_come_from_a_row_below_the_header(table, write):
    text = csv(table.rename(columns={"frame": "time"})).replace("\n", "\nms,,[mm],[mm]\n", 1)
    ds = xc.load(write(text))
    assert (ds.position.units, ds.time.units, ds.sizes["time"]) == ("mm", "ms", 12)


@pytest.mark.parametrize("names", [["1.1", "1.10"], ["007", "7"], ["fish2", "fish10"]])
def test_labels_stay_as_they_are_written(write, names):
    rows = "".join(f"{frame},{name},1,2\n" for frame in (0, 1) for name in names)
    ds = xc.load(write("frame,id,x,y\n" + rows))
    assert ds.agent.values.tolist() == names


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M:%S.000",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y/%m/%d %H:%M:%S",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%y %I:%M:%S %p",
        "%d.%m.%Y %H:%M:%S",
        "%d %b %Y %H:%M:%S",
        "%B %d, %Y %H:%M:%S UTC",
    ],
)
def test_dates(spelling, table, write):
    time = pd.date_range("2021-03-14 11:59:55", periods=12, freq="s")
    table = table.assign(timestamp=time[table.frame].strftime(spelling)).drop(columns="frame")
    assert (xc.load(write(csv(table))).time.values == time).all()


def test_time_zones_become_utc(write):
    ds = xc.load(write("time,x,y\n2021-03-14T13:00:00+02:00,0,1\n2021-03-14T12:00:01+01:00,2,3\n"))
    assert ds.time.values[0] == np.datetime64("2021-03-14T11:00:00")
    assert np.diff(ds.time.values)[0] == np.timedelta64(1, "s")


def test_a_date_that_could_be_either_way_round_is_asked_about(write):
    path = write("date,time,x,y\n01/02/2024,7:00:00,0,1\n01/02/2024,7:00:01,2,3\n")
    with pytest.raises(ValueError, match=re.escape("'01/02/2024'") + ".*dayfirst=True"):
        xc.load(path)
    assert xc.load(path, dayfirst=True).time.values[0] == np.datetime64("2024-02-01T07:00")


def test_times_of_day_become_seconds(write):
    ds = xc.load(write("time,x,y\n0:59:59.5,0,1\n1:00:00,2,3\n"))
    assert (ds.time.values.tolist(), ds.time.units) == ([3599.5, 3600], "s")
