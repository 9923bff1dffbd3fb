"""Comparisons of conditions, against planted effects and SciPy's tests."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from conditions import TERMS, R, alignment, groups, holds
from planted import relative_error
from scipy import stats
from tanks import swim

import xcollective as xc
from xcollective.compare.contrast import Contrast, TermEstimate
from xcollective.compare.permutation import permutation_tests

TWO = ["drug"] * 6 + ["control"] * 6


def experiment(effect, seed=0, labels=TWO):
    chance = np.random.default_rng(seed).normal(1, 0.2, (2, len(labels)))
    factor = np.where(np.array(labels) == "drug", effect, 1)
    return groups(chance[0], chance[1] * factor, seed, treatment=labels), chance[1] * factor


def planted(strengths):
    return (strengths[:6].mean() - strengths[6:].mean()) * alignment(R)


@pytest.fixture(scope="module")
def halved():
    ds, strengths = experiment(0.5)
    return ds.collective.compare("treatment", **TERMS), strengths


def test_a_halved_alignment_is_found_measured_and_told(halved):
    result, strengths = halved
    assert list(result.models) == ["control", "drug"]
    assert result.p["alignment"] < 0.05 < result.p["energy"]
    row = result.table.loc["alignment"]
    assert row["ratio"] == pytest.approx(strengths[:6].mean() / strengths[6:].mean(), abs=0.03)
    assert 0.2 < row["ratio_low"] < row["ratio"] < row["ratio_high"] < 0.7
    assert row["effect_size"] < -2
    own = result.strengths["alignment"].sort_index()
    assert relative_error(own, strengths / strengths.mean()) < 0.05
    assert "Alignment was weaker in drug than in control (ratio 0." in result.paragraph
    assert "was detected in energy (attraction and repulsion)" in result.paragraph


def test_the_difference_is_that_of_the_models(halved):
    result = halved[0]
    band, (control, drug) = result.difference("alignment", R), result.models.values()
    np.testing.assert_allclose(band["estimate"], drug.alignment(R) - control.alignment(R))
    assert holds(band, planted(halved[1])).all()
    assert (band["upper"][:5] < 0).all()
    assert band["estimate"].attrs["units"] == "1/s"
    back = result.difference("alignment", R, condition="control", reference="drug")
    np.testing.assert_allclose(back["upper"], -band["lower"], rtol=0.05)


def test_the_figure_and_the_page(halved, tmp_path):
    figure = halved[0].plot()
    assert [ax.get_title("left") for ax in figure.axes[:4:2]] == ["Energy", "Alignment"]
    x, y = figure.axes[3].lines[-1].get_xydata().T
    expected = halved[0].difference("alignment", x[np.isfinite(y)])["estimate"]
    np.testing.assert_allclose(y[np.isfinite(y)], expected)
    plt.close(figure)
    ds = experiment(1, labels=["<b>a</b>", "$b"] * 4)[0]
    xc.plot.report(ds.collective.compare("treatment", **TERMS), tmp_path / "page.html")
    assert "<b>a</b>" not in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_false_effects_are_rare_and_bands_hold_everywhere_at_once():
    false = held = 0
    for seed in range(25):
        result = experiment(1, seed)[0].collective.compare("treatment", **TERMS)
        false += min(result.p.values()) <= 0.05
        held += holds(result.difference("alignment", R), 0).all()
    assert false <= 3
    assert held >= 22


def test_an_effect_is_found_in_short_noisy_tracks_of_positions_alone():
    strengths = np.random.default_rng(0).normal(1, 0.2, (2, 12))
    strengths[1, :6] /= 2
    ds = swim(None, (12, 600, 5), *strengths).assign_coords(treatment=("replicate", TWO))
    result = ds.collective.compare("treatment", method="lagged", view=None)
    assert result.table["differs"].to_dict() == {
        "energy": False,
        "alignment": True,
        "environment": False,
    }
    own = result.strengths["alignment"].sort_index()
    assert relative_error(own, strengths[1] / strengths[1].mean()) < 0.2


def test_opposite_effects_do_not_cancel():
    result = groups(1, np.repeat([-1, 1], 6), treatment=TWO).collective.compare(
        "treatment", **TERMS
    )
    assert result.p["alignment"] < 0.01
    assert result.table.loc["alignment", "ratio"] == pytest.approx(-1, abs=0.2)


def test_pairs_show_an_effect_that_the_groups_own_differences_hide():
    own = np.tile(np.linspace(0.5, 1.5, 7), 2)
    coords = {"when": ["after"] * 7 + ["before"] * 7, "group": [*"abcdefg"] * 2}
    ds = groups(1, own * np.repeat([0.85, 1], 7), noise=0.05, **coords)
    paired, apart = (ds.collective.compare("when", paired=p, **TERMS) for p in ("group", None))
    assert paired.table.loc["alignment", "p_alone"] == 2 / 2**7
    assert paired.p["alignment"] < 0.05 < apart.p["alignment"]
    assert paired.table.loc["alignment", "ratio"] == pytest.approx(0.85, abs=0.02)
    narrow, wide = (one.difference("alignment", 1) for one in (paired, apart))
    assert narrow.upper - narrow.lower < (wide.upper - wide.lower) / 2
    assert (
        paired.table.loc["alignment", "ratio_high"] < 1 < apart.table.loc["alignment", "ratio_high"]
    )
    assert "within each group" in paired.paragraph
    with pytest.raises(ValueError, match="group='a' has no replicate with when='after'"):
        ds.isel(replicate=slice(1, None)).collective.compare("when", paired="group", **TERMS)


def test_more_conditions_are_each_set_against_the_reference():
    dose = np.tile([10, 0, 1], 6)
    ds = groups(
        1, np.random.default_rng(0).normal(1, 0.1, 18) * np.where(dose == 10, 0.5, 1), dose=dose
    )
    result = ds.collective.compare("dose", **TERMS)
    assert list(result.models) == [0, 1, 10]
    assert ds.collective.compare("dose", reference=10, **TERMS).reference == 10
    assert result.table.loc["alignment"].set_index("condition")["differs"].to_dict() == {
        10: True,
        1: False,
    }
    assert result.difference("alignment", R).sizes == {"condition": 2, "distance": len(R)}
    assert "weaker in dose 10 than in dose 0" in result.paragraph


@pytest.mark.parametrize(("count", "least"), [(1, 1), (3, 0.1)])
def test_too_few_replicates_conclude_nothing_and_say_so(count, least):
    ds = experiment(0.2, labels=["control", "drug"] * count)[0]
    with pytest.warns(xc.CollectiveWarning, match=f"no p-value can fall below {least}"):
        result = ds.collective.compare("treatment", **TERMS)
    assert min(result.p.values()) >= least
    assert "at least 4 replicates" in result.paragraph
    assert "No difference" not in result.paragraph
    assert result.difference("alignment", R)["lower"].isnull().all() == (count == 1)
    plt.close(result.plot())


@pytest.mark.parametrize("paired", [None, "pair"])
def test_very_many_replicates_are_bundled(paired):
    strengths = np.random.default_rng(0).normal(1, 0.2, 140) * np.tile([1, 0.7], 70)
    ds = groups(1, strengths, frames=8, arm=["a", "b"] * 70, pair=np.arange(140) // 2)
    result = ds.collective.compare("arm", paired=paired, **TERMS)
    assert len(result.strengths) == 64
    assert result.models["b"].diagnostics.counts.equations == 70 * 8 * 4
    assert result.p["alignment"] < 0.001


def test_chunks_and_kinds(halved):
    ds = experiment(0.5)[0].assign_coords(sex=("agent", list("ffmm")))
    lazy = ds.chunk(replicate=5, time=17).collective.compare("treatment", **TERMS)
    assert lazy.p == halved[0].p
    result = ds.collective.compare("treatment", by="sex", shared="energy", **TERMS)
    assert set(result.p) == {"energy", *(f"alignment on {a} by {b}" for a in "fm" for b in "fm")}
    assert holds(result.difference("alignment", R, on="f", by="m"), planted(halved[1])).all()
    assert "Alignment on f by m was weaker" in result.paragraph
    plt.close(result.plot())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda ds: ds.rename(treatment="arm"), r"no coordinate on replicate; those are .*'arm'"),
        (lambda ds: ds.isel(replicate=slice(6)), "nothing to compare"),
        (
            lambda ds: ds.assign_coords(treatment=("replicate", ["", *TWO[1:]])),
            "0 has no treatment",
        ),
        (lambda ds: ds.where(xr.DataArray(np.arange(12) != 3, dims="replicate")), "3 has no track"),
    ],
)
def test_a_design_that_cannot_be_compared_is_explained(change, words):
    with pytest.raises(ValueError, match=words):
        change(experiment(1)[0]).collective.compare("treatment", **TERMS)


@pytest.mark.parametrize("paired", [False, True])
def test_with_one_number_for_each_replicate_the_statistics_are_scipys(paired):
    a, b = np.random.default_rng(0).normal([[3], [4]], 1, (2, 6))
    block, values = np.tile(np.arange(6), 2) * paired, np.concatenate([a, b])
    ours = permutation_tests([[np.outer(values, values)]], np.repeat([0, 1], 6), block, 0)
    test = stats.ttest_rel if paired else lambda x, y: stats.ttest_ind(x, y, equal_var=False)
    kind = "samples" if paired else "independent"
    theirs = stats.permutation_test((b, a), lambda x, y: x.mean() - y.mean(), permutation_type=kind)
    assert ours.adjusted[0] == pytest.approx(theirs.pvalue)
    means = (
        TermEstimate(
            x.mean(keepdims=True), (x - x.mean())[None] / 30**0.5, np.zeros((1, 1)), block[:6]
        )
        for x in (a, b)
    )
    half = Contrast(*means, paired).half_width(np.eye(1), np.eye(1), 0.95)
    assert half[0] == pytest.approx(np.ptp(test(b, a).confidence_interval()) / 2, rel=0.04)
