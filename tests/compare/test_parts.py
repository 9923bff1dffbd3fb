"""What a comparison tells apart: strength from shape, and each replicate's tank."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from animals import Animals
from conditions import TERMS, groups
from planted import pair_force

import xcollective as xc

TWO = ["control"] * 6 + ["drug"] * 6
DRUG = np.array(TWO) == "drug"


def test_the_dots_average_to_the_ratio():
    strengths = np.random.default_rng(0).normal(1, 0.3, 12) * np.where(DRUG, 0.5, 1)
    result = groups(1.0, strengths, treatment=TWO).collective.compare("treatment", **TERMS)
    means = result.strengths.groupby("condition")["alignment"].mean()
    assert means["drug"] / means["control"] == pytest.approx(result.table["ratio"]["alignment"])
    drug = strengths[DRUG]
    spread = result.models["drug"].variation.spread["alignment"]
    assert spread == pytest.approx(drug.std(ddof=1) / drug.mean(), rel=0.2)
    assert "pooled over all conditions" in result.models["drug"].summary()


def test_a_change_of_shape_is_called_that_and_its_dots_part():
    ds = groups(np.ones(12), np.random.default_rng(0).normal(1, 0.3, 12), treatment=TWO)
    tilt = pair_force(lambda r: 0.6 * (r - 0.9), ds.position.data, ds.velocity.data)
    ds["acceleration"] += DRUG[:, None, None, None] * tilt
    result = ds.collective.compare("treatment", **TERMS)
    assert "Alignment differed in shape" in result.paragraph
    (ax,) = (ax for ax in result.plot().axes if ax.get_ylabel() == "shape of\nalignment")
    low, high = sorted((line.get_ydata() for line in ax.lines[:2]), key=np.mean)
    assert low.max() < high.min()
    plt.close("all")


def billiards(radius, seed):
    """Tracks that wander in a round tank, and are mirrored in its wall."""
    rng, seen = np.random.default_rng(seed), []
    x, v = np.zeros((2, 4, 2))
    for _ in range(3000):
        v += -0.05 * v + 0.3 * rng.normal(size=v.shape)
        x = x + 0.1 * v
        r = np.linalg.norm(x, axis=1, keepdims=True)
        v -= 2 * (r > radius) * (v * x).sum(axis=1, keepdims=True) * x / r**2
        seen.append(x := x * np.minimum(1, 2 * radius / r - 1))
    return seen


def test_tanks_of_two_sizes_get_a_wall_each():
    radii = [2.5, 2.5, 2.85]
    ds = xc.from_array(np.array([billiards(r, n) for n, r in enumerate(radii)]), dt=0.1)
    with pytest.warns(xc.CollectiveWarning) as caught:
        model = ds.collective.fit(energy=None, alignment=None, method="lagged").collective.model
    assert any("calibration" in str(one.message) for one in caught)
    assert [model.arena[n].inradius for n in range(3)] == pytest.approx(radii, rel=0.02)


def test_a_replicate_without_equations_is_named_and_not_counted():
    ds = xc.systems.flock(replicates=4, agents=5).simulate(seed=0)[["position"]]
    ds = ds.where((ds.replicate != 2) | (xr.DataArray(range(ds.time.size), dims="time") % 9 == 0))
    with pytest.warns(xc.CollectiveWarning, match="replicates 2 gave no equations"):
        model = ds.collective.fit().collective.model
    assert model.recording.replicates == 3


@pytest.mark.filterwarnings("ignore::xcollective.CollectiveWarning")
def test_a_longer_delay_is_told_apart():
    runs = [
        Animals(delay=d, shape=(5, 1200, 5, 2)).tracks(n)[0] for n, d in enumerate((0.16, 0.28))
    ]
    ds = xr.concat(runs, "replicate").assign_coords(treatment=("replicate", TWO[1:-1]))
    result = ds.collective.compare("treatment")
    assert "Delay was longer in drug" in result.paragraph
    assert result.table["ratio"]["delay"] == pytest.approx(0.28 / 0.16, rel=0.3)
    assert "pooled over all replicates" in result.models["drug"].replicate(6).summary()
