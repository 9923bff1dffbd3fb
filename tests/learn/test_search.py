"""The search, its decisions and their words."""

from dataclasses import replace

import numpy as np
import pytest
from animals import Animals

import xcollective as xc
from xcollective.learn.candidates import CANDIDATES
from xcollective.learn.search import Candidate, Trial
from xcollective.model.decision import Decision
from xcollective.report.reasons import reasons_for
from xcollective.report.verdict import verdict

pytestmark = pytest.mark.filterwarnings("ignore::xcollective.CollectiveWarning")
SMALL = Animals(shape=(2, 800, 5, 2))


@pytest.fixture(scope="module")
def tracks():
    return SMALL.tracks(0)[0]


@pytest.fixture(scope="module")
def model(tracks):
    return tracks.collective.fit().collective.model


@pytest.mark.parametrize(("statistic", "outcome"), [(5.0, "accepted"), (1.0, "rejected")])
def test_a_candidate_changes_the_fit_only_beyond_its_limit(tracks, statistic, outcome):
    class Unfiltered(Candidate):
        subject = "unfiltered"

        def test(self, draft):
            return Trial(statistic, 3.0, lambda draft: draft.changed(filtered=False))

    CANDIDATES.append(Unfiltered())
    try:
        fitted = tracks.collective.fit()
    finally:
        CANDIDATES.pop()
    report = fitted.copy().collective.model.diagnostics
    assert Decision("unfiltered", outcome, statistic, 3.0) in report.decisions
    assert (report.scheme.method == "lagged") == (outcome == "accepted")


@pytest.mark.parametrize(("statistic", "close"), [(2.5, True), (2.7, True), (6, False), (0, False)])
def test_a_choice_near_its_limit_is_called_close(statistic, close):
    decision = Decision("view", "accepted" if statistic > 2.6 else "rejected", statistic, 2.6)
    assert ("close call" in reasons_for([decision], "lagged")[0]) == close


def test_a_finding_near_its_limit_is_worded_as_uncertain(model):
    report = model.diagnostics
    near, far = (replace(report.evidence[0], p_value=p, present=True) for p in (0.008, 1e-4))
    assert verdict(near, report)[0] == "probably differs from zero"
    assert verdict(far, report)[0] == "differs from zero"


def test_a_delay_that_was_not_estimated_has_no_error_of_zero(tracks, model):
    assert (model.delay, model.delay.standard_error > 0) == (0, True)
    given = tracks.collective.fit(delay=0.08).collective.model
    assert np.isnan(given.delay.standard_error)
    assert "fixed at 0.08" in given.methods()


@pytest.mark.parametrize(
    "given",
    [
        {"method": "direct", "window": 4},
        {"order": 1, "stencil": 2},
        {"method": "weak", "lag": 5},
        {"method": "direct", "memory": 3},
        {"method": "lagged", "body_size": 0.2},
    ],
)
def test_an_argument_without_effect_is_named_and_not_recorded(tracks, given):
    name = list(given)[1]
    with pytest.warns(xc.CollectiveWarning, match=f"{name}=.* no effect"):
        model = tracks.isel(time=slice(300)).collective.fit(**given).collective.model
    assert name not in model.diagnostics.arguments


@pytest.mark.parametrize("moving", [0, 3])
@pytest.mark.parametrize("order", [1, 2])
def test_motionless_agents_do_not_crash_the_whitened_method(tracks, moving, order):
    still = tracks.position.where(tracks.agent < moving, tracks.position.isel(time=0, drop=True))
    model = tracks.assign(position=still).collective.fit(order, method="whitened").collective.model
    force = model.energy(np.array([1.0, 1.5]))
    assert np.isfinite(force).all()
    assert moving or not force.any()


def test_reloaded_equations_keep_their_forecast_skill(tracks, tmp_path):
    equations = tracks.collective.normal_equations()
    equations.save(tmp_path / "equations.json")
    before, after = (
        str(one.solve().summary())
        for one in (equations, xc.NormalEquations.load(tmp_path / "equations.json"))
    )
    assert "Forecasts" in before
    assert after == before


def test_calm_and_lively_stretches_leave_the_forces_right():
    model, said, marks = Animals(moods=0.7).trial(1)
    assert max(marks["energy"], marks["alignment"]) < 0.15
    assert "varying noise" in str(model.summary())
    assert not said


def test_forces_that_act_only_in_bursts_are_found_on_average():
    kicking = Animals(burst=9, along=0.24, kicks=True, shape=(1, 20000, 2, 2))
    model, _, marks = kicking.trial(1)
    assert marks["alignment"] < 0.2
    assert not model.delay


def test_the_locusts_keep_no_view_that_all_their_data_deny(real_tracks):
    model = xc.load(real_tracks / "locusts-trex", fps=5).collective.fit().collective.model
    assert all(one.p_value < 0.01 for one in model.diagnostics.evidence if one.term == "view")
