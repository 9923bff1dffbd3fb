"""Who influences whom, and which kinds there are."""

import numpy as np
import pandas as pd
import particles
import pytest
from animals import Animals

import xcollective as xc

FIVE = np.arange(5)
LEADER = np.outer(np.where(FIVE == 0, 0.4, 1), np.where(FIVE == 0, 2.2, 0.8))
APART = ~np.eye(5, dtype=bool)


@pytest.fixture(scope="module")
def fitted():
    led = Animals(shape=(2, 4000, 5, 2), weights=tuple(map(tuple, LEADER)))
    return led.tracks(0)[0].assign_coords(agent=list("abcde")).collective.fit()


def test_a_plain_fit_says_that_agents_differ(fitted):
    assert "influence() tells who leads" in " ".join(fitted.collective.model.summary().split())


def test_a_leader_is_found_with_its_strengths(fitted):
    net, true = fitted.collective.influence(same_agents=True), LEADER[APART] / LEADER[APART].mean()
    assert np.sqrt(np.mean((net.strength.data[APART] - true) ** 2)) < 0.2
    assert np.mean((net.lower.data[APART] < true) & (true < net.upper.data[APART])) >= 0.85
    assert float(net.strength.mean()) == pytest.approx(1)
    assert net.lead.idxmax().item() == "a"
    assert net.lead.data == pytest.approx(
        net.strength.mean("on").data - net.strength.mean("by").data
    )
    assert net.attrs["p"] < 0.01
    assert "was rejected" in net.attrs["methods"]
    assert xc.plot.influence(net).axes[1].get_yticklabels()[0].get_text() == "a"


def test_replicates_have_graphs_of_their_own_and_chunks_change_nothing(fitted):
    net = fitted.collective.influence(component="turning")
    assert net.strength.dims == ("replicate", "on", "by")
    assert (net.lead.idxmax("agent") == "a").all()
    lazy = fitted.chunk(time=700).collective.influence(component="turning")
    np.testing.assert_allclose(lazy.strength, net.strength, rtol=1e-6)
    with pytest.raises(ValueError, match="same_agents=True"):
        xc.plot.influence(net)


@pytest.mark.parametrize("seed", [0, 2, 7])
def test_agents_that_are_alike_have_one_strength_and_one_kind(seed):
    fitted = Animals(shape=(1, 5000, 6, 2)).tracks(seed)[0].collective.fit()
    assert "agents differ" not in fitted.collective.model.summary()
    assert fitted.collective.influence().attrs["p"] > 0.01
    assert not fitted.collective.classify().kind.any()


def test_kinds_are_found_without_labels_and_go_into_a_fit():
    ds = Animals(shape=(1, 4000, 8, 2), reaches=(0.6, 1.7)).tracks(0)[0]
    labelled = ds.collective.classify()
    assert labelled.kind.data.tolist() in ([0, 1] * 4, [1, 0] * 4)
    assert (labelled.kind_probability > 0.9).all()
    with pytest.warns(xc.CollectiveWarning, match="do not allow for that"):
        labelled.isel(time=slice(600)).collective.fit(by="kind", environment=None, method="lagged")
    with pytest.raises(ValueError, match="rename"):
        ds.assign_coords(kind=("agent", list("abababab"))).collective.classify()


def test_charges_of_both_signs_are_told_apart_with_no_law_given():
    ds, attracts = particles.systems("charges", 25, 4, 0)
    net = ds.collective.influence(symmetric=True, alignment=None, environment=None)
    assert np.mean(((net.strength.data > 0) == attracts)[:, ~np.eye(4, dtype=bool)]) > 0.9
    assert float((net.strength**2).mean()) == pytest.approx(1)


def test_fragments_are_warned_of(fitted):
    x = fitted.position.data[0, :1500]
    broken = np.full((1500, 3, 5, 2), np.nan)
    broken[np.arange(1500), np.arange(1500) // 500] = x
    ds = xc.from_array(broken.reshape(1500, 15, 2), dt=0.04).assign_attrs(fitted.attrs)
    with pytest.warns(xc.CollectiveWarning, match="fragment"):
        net = ds.collective.influence()
    assert np.isnan(net.strength.data[0, 5])


@pytest.mark.filterwarnings("ignore:Agents also respond")
def test_the_leader_of_a_tandem_run_leads_although_it_is_always_in_front(real_tracks):
    table = pd.read_csv(real_tracks / "ants-tandem" / "KN10_extract-position-fixed.csv")
    ds = xc.from_array(table[["x0", "y0", "x1", "y1"]].to_numpy().reshape(-1, 2, 2), fps=29.97)
    with pytest.warns(xc.CollectiveWarning, match="keep their places"):
        net = ds.collective.influence(component="turning")
    assert net.lead[0] > 3 * net.lead_error[0]
