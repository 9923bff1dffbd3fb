"""What a summary says of a term agrees with its numbers."""

from dataclasses import replace

import numpy as np
import pytest
from animals import Animals
from planted import fitted_model, only, snapshots

import xcollective as xc
from xcollective.learn.solve import solution


@pytest.fixture(scope="module")
def model():
    ds = snapshots(1, energy=np.cos, noise=0.5)
    return fitted_model(ds, 1, **only(energy=xc.Spline(8)))


@pytest.mark.parametrize(
    ("p_value", "strength", "words"),
    [
        (0.0062, 1e-7, "may differ from zero (p = 0.0062), but is small enough to be a flaw"),
        (0.03, 0.1, "may differ from zero (p = 0.03), but only p < 0.01 counts"),
        (0.3, 0.1, "cannot be told from zero (p = 0.3)"),
    ],
)
def test_the_words_follow_the_p_value(model, p_value, strength, words):
    evidence = model.diagnostics.evidence[0]
    evidence = replace(evidence, p_value=p_value, strength=strength, present=False)
    changed = replace(model, diagnostics=replace(model.diagnostics, evidence=(evidence,)))
    assert words in " ".join(changed.summary().split())


def test_no_term_explains_more_than_the_model():
    # A steady pull has no variance, so without it the error is many times the variance.
    ds = snapshots(1, energy=np.cos, environment=lambda x, v: 0 * x + 10, noise=0.1)
    pull = xc.Features(["constant_x", "constant_y"])
    report = fitted_model(ds, 1, energy=xc.Spline(8), environment=pull).diagnostics
    assert max(evidence.explained for evidence in report.evidence) == report.explained < 1


def test_a_search_for_penalties_that_is_cut_short_says_so(model, monkeypatch):
    assert model.diagnostics.converged
    monkeypatch.setattr(solution.solve, "__defaults__", (1, None))
    with pytest.warns(xc.CollectiveWarning, match="penalties did not converge"):
        short = fitted_model(snapshots(1, energy=np.cos, noise=0.5), 1, **only(energy="auto"))
    assert not short.diagnostics.converged


@pytest.mark.slow
def test_a_weak_interaction_counts_although_behaviour_lasts_and_another_kind_is_stronger():
    weights = np.where(np.arange(6) == 0, 0.5, 1.0) * np.ones((6, 1))
    group = Animals(lasting=0.3, shape=(4, 2500, 6, 2), weights=tuple(map(tuple, weights)))
    ds = group.tracks(0)[0].assign_coords(kind=("agent", list("abbbbb")))
    report = fitted_model(ds, by="kind", view=None, delay=0).diagnostics
    found = {(one.term, *one.kinds): one for one in report.evidence}
    assert found["alignment", "b", "a"].present
