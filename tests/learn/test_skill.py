import warnings

import numpy as np
import pytest
from planted import fitted_model

import xcollective as xc
from xcollective.learn.finish.skill import refitted
from xcollective.learn.solve.inference import Inference
from xcollective.learn.solve.problem import problems
from xcollective.learn.solve.solution import solve

LINEAR = {
    "energy": xc.Features({"spring": "constant"}),
    "alignment": None,
    "environment": xc.Features({"drag": "velocity"}),
}


def recording(spring, **settings):
    system = xc.systems.from_functions(
        2,
        energy=lambda r: spring + 0 * r,
        environment=lambda v: -0.5 * v,
        forcing=1.0,
        **{"time": 0.05 * np.arange(400), "agents": 4, "burn_in": 3.0} | settings,
    )
    return system, xc.systems.observe(system.simulate(seed=0))


def error(forecast, ds, frames):
    return (
        float(((forecast - ds.position.shift(time=-frames)) ** 2).sum("dim", skipna=False).mean())
        ** 0.5
    )


@pytest.mark.parametrize("spring", [0, 4])
def test_the_skill_is_that_of_the_truth_and_of_a_line(spring):
    system, ds = recording(spring)
    model = fitted_model(ds, 2, **LINEAR)
    skill, early = model.diagnostics.skill, ds.isel(replicate=slice(6))
    truth = error(system.forecast(early, skill.frames, paths=2), early, skill.frames)
    assert skill.error == pytest.approx(truth, rel=0.15)
    line = ds.position + skill.frames * (ds.position - ds.position.shift(time=1))
    assert skill.line == pytest.approx(error(line, ds, skill.frames), rel=0.15)
    assert (
        skill.alone > 1.2 * skill.error
        if spring
        else skill.alone == pytest.approx(skill.error, rel=0.02)
    )
    text = " ".join(model.summary().split())
    assert f"the model's error is {1 - skill.error / skill.line:.0%} smaller" in text
    assert text.index("a straight line") < text.index("no interactions") < text.index("variance")


def test_the_tracks_that_are_forecast_are_not_fitted():
    ds = recording(4)[1]
    equations = ds.collective.normal_equations(2, **LINEAR)
    trials, folds = equations.notes.trials, equations.folds
    assert set(trials.place) == set(trials.folds)  # Here each replicate is a fold.
    # Far stronger forces in those replicates must leave the model that is tested as it was.
    held = ds.replicate.isin(trials.folds)
    mixed = recording(30)[1].where(held, ds).collective.normal_equations(like=equations)
    assert mixed.solve().parameters["spring"] > 5
    inferences = [Inference(solve(one)) for one in problems(mixed.layout, mixed.folds, None)]
    unseen = [mixed.folds[k] for k in trials.folds]
    tested = refitted(mixed.solve(), inferences, unseen, set())
    assert tested.parameters["spring"] == pytest.approx(4, rel=0.06)
    assert len(folds) == 4 * len(unseen)


def test_short_tracks_are_fitted_without_a_test():
    model = fitted_model(recording(4, time=0.05 * np.arange(20))[1], 2, method="lagged", **LINEAR)
    assert model.diagnostics.skill is None
    assert "held-out variance" in " ".join(model.summary().split())


def test_a_model_that_forecasts_worse_than_a_line_warns_and_so_does_its_runaway():
    ds, wrong = recording(0)[1], {"environment": xc.Known(lambda v: 2.0 * v)}
    with pytest.warns(xc.CollectiveWarning, match="more than a straight line's"):
        model = fitted_model(ds, 2, method="lagged", **LINEAR | wrong)
    with pytest.warns(xc.CollectiveWarning, match="ran away"):
        model.simulate(time=0.05 * np.arange(60), forcing=True, seed=0)
    with warnings.catch_warnings(action="error"):
        fitted_model(ds, 2, **LINEAR).simulate(forcing=True, seed=0)
