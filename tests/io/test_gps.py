import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xcollective as xc

START = pd.Timestamp("2021-03-14 07:00")


def fixes(name, seconds, lon, lat):
    return pd.DataFrame(
        {
            "timestamp": START + pd.to_timedelta(seconds, "s"),
            "location-long": lon,
            "location-lat": lat,
            "individual-local-identifier": name,
        }
    )


@pytest.mark.parametrize("lon", [10, 179.995])
def test_degrees_become_metres(lon):
    east = (lon + 0.01 + 180) % 360 - 180
    ds = xc.from_dataframe(fixes("a", [0, 1, 2], [lon, east, lon], [45, 45, 45.01]))
    # The lengths of a degree at 45° on the WGS 84 ellipsoid are 78,847 m and 111,132 m.
    steps = ds.position[1:, 0] - ds.position[0, 0]
    assert_allclose(steps, [[788.47, 0], [0, 1111.32]], atol=0.06)
    assert ds.position.units == "m"


def test_unsynchronised_fixes_meet_on_one_clock_and_gaps_stay(write):
    early, late = np.arange(0, 300, 10), np.delete(np.arange(4, 300, 10), [10, 11, 12])
    table = pd.concat([fixes(n, t, 10 + 1e-5 * t, 45) for n, t in (("a", early), ("b", late))])
    with pytest.warns(xc.CollectiveWarning, match="step of 10 s"):
        ds = xc.load(write(table.to_csv(index=False)))
    assert (ds.time.values == START + pd.to_timedelta(early, "s")).all()
    apart = ds.position.diff("agent").squeeze()
    assert_allclose(apart.dropna("time"), 0, atol=1e-3)
    assert np.flatnonzero(apart.isnull().any("dim")).tolist() == [0, 10, 11, 12, 13]


def test_a_loggers_faults_cost_a_warning_each(write):
    rows = [f"2015-09-10,7:00:{n:02},15.{n + 100},-22.4" for n in range(12)]
    rows[3], rows[5] = "2015-09-10,25:00:03,15.1,-22.4", "2015-09-10,7:00:05,0,0"
    path = write("\n".join(["date,time,lon,lat", *rows, "2015-09-10,7:00:08,15.2,-22.4"]), "07.csv")
    with pytest.warns(xc.CollectiveWarning) as caught:
        ds = xc.load(path)
    for warning, words in zip(caught, ("line 5", "no fix", "agent 07 at time"), strict=True):
        assert words in str(warning.message)
    assert np.flatnonzero(ds.position[:, 0, 0].isnull()).tolist() == [3, 5, 8]
    with pytest.raises(ValueError, match="line 5"):
        xc.load(path, unreadable="raise")


def test_animals_without_names_are_not_dropped_as_duplicates():
    table = fixes("a", [0, 0, 1, 1], [10, 11, 10, 11], 45).iloc[:, :3]
    with pytest.raises(ValueError, match=r"columns=\{'agent'"):
        xc.from_dataframe(table)
