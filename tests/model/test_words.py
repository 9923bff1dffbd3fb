"""The summary and the Methods paragraph tell what was planted, and nothing that was not."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import xcollective as xc
from xcollective.messages import installed_version
from xcollective.report.additions import additions
from xcollective.systems import Direction, Forcing, Lasting
from xcollective.words import p_words

STORED = Path(__file__).parents[1] / "stored"
DRAG = xc.Features({"thrust": "velocity", "friction": "cubic_velocity"})


def flat(text):
    return " ".join(text.split())


@pytest.fixture(scope="module")
def fitted():
    """A flock that responds late, and whose random turns last."""
    turns = Direction(0.1, (Lasting(1.5, 0.4),))
    system = xc.systems.flock(
        forcing=Forcing(turns, turns), delay=0.12, replicates=2, agents=5, time=np.arange(900) / 25
    )
    ds = xc.systems.observe(system.simulate(seed=0), noise=0.002, seed=0)
    ds["position"].attrs["units"], ds["time"].attrs["units"] = "cm", "s"
    return ds.collective.fit(environment=DRAG, view=None, individual=None)


@pytest.fixture(scope="module")
def model(fitted):
    return fitted.collective.model


def test_the_summary_leads_with_findings_and_trust(model):
    titles = [line for line in model.summary().splitlines()[1:] if line[:1].isalpha()]
    assert titles[:3] == ["Findings", "Parameters", "How far to trust them"]
    assert "self-check passed" in flat(model.summary())
    assert not {"rank", "condition"} & set(model.summary().split())
    assert 0 < model.diagnostics.rank <= model.diagnostics.columns


def test_each_addition_is_named_with_the_argument_that_removes_it(fitted, model):
    assert [one.name for one in additions(model)] == ["lasting behaviour", "delay"]
    for words in ("delay=0 leaves this out", "method='lagged' leaves this out"):
        assert words in flat(model.summary())
    with pytest.warns(xc.CollectiveWarning, match="bands were widened"):
        plain = fitted.collective.fit(environment=DRAG, view=None, delay=0, method="lagged")
    assert additions(plain.collective.model) == []
    assert "with a delay" not in plain.collective.model.methods()


def test_a_view_neighbours_and_an_arena_are_named():
    x, v = np.random.default_rng(0).uniform(-1, 1, size=(2, 40, 6, 2))
    truth = xc.systems.from_functions(2, alignment=np.cos, neighbours=2)
    ds = xc.from_array(x, v, truth.predict(xc.from_array(x, v))["total"].to_numpy())
    tank = xc.Arena.circle([0, 0], 1.5)
    model = ds.collective.fit(
        2, energy=None, environment=None, view=True, neighbours=2, arena=tank, cutoff=5
    ).collective.model
    assert [one.name for one in additions(model)] == ["view", "neighbours", "arena"]
    for words in (
        "240 positions in 2-D",
        "each with its velocity and acceleration",
        "of distance and bearing",
        "neighbours within 5 and divided",
        "the nearest 2 neighbours.",
        "The arena was a circle of radius 1.5",
        "by least squares.",
    ):
        assert words in model.methods()
    assert "attraction" not in model.methods()


def test_the_methods_follow_the_fit_and_survive_saving(fitted, model, tmp_path):
    for words in (
        f"xcollective {installed_version()}".strip() + ",",
        "9,000 positions in 2-D from 2 recordings of up to 5 tracks and 900 frames, 0.04 s apart",
        "Kalman filter",
        "behaviour that lasts over several frames",
        "given a delay, estimated at 0.1",
        "half the frame rate; it passed",
    ):
        assert words in model.methods()
    assert "preferred speed" not in model.methods()
    fitted.to_netcdf(tmp_path / "fit.nc")
    assert xc.load(tmp_path / "fit.nc").collective.model.methods() == model.methods()


def test_the_methods_do_not_hide_a_warning(model):
    report = replace(model.diagnostics, self_check=False, warnings=("It is 0.5 off. Do this.",))
    doubted = replace(model, diagnostics=report)
    assert doubted.methods().endswith("allow for that. The software warned: “It is 0.5 off.”")
    assert "WARNING It is 0.5 off. Do this. self-check failed" in flat(doubted.summary())


@pytest.mark.parametrize(
    ("p_value", "words"), [(0.00996, "p = 0.00996"), (0.0102, "p = 0.0102"), (0.237, "p = 0.24")]
)
def test_a_p_value_shows_its_side_of_the_level(p_value, words):
    assert p_words(p_value) == words


def test_a_finding_that_the_self_check_undoes_is_called_doubtful(model):
    kernel = model.alignment
    wide = replace(kernel.uncertainty, pooled=1e3 * kernel.uncertainty.pooled)
    vague = replace(model, alignment=replace(kernel, uncertainty=wide))
    failed = replace(model.diagnostics, self_check=False)
    assert "too wide to say where" in flat(vague.summary())
    assert flat(replace(vague, diagnostics=failed).summary()).count("may be an artefact") == 1


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("arena", ["instrumental variables", "3 frames earlier", "found from the positions"]),
        ("kinds", ["predator and prey", "box of 8 × 8", "function friction"]),
    ],
)
def test_the_methods_of_a_model_from_the_first_release(name, words):
    text = xc.load(STORED / f"v1-{name}.nc").collective.model.methods()
    assert all(one in text for one in ["xcollective 0.1.0", *words])
    assert "was checked" not in text


def test_a_system_has_no_methods():
    with pytest.raises(ValueError, match="no record of a fit"):
        xc.systems.flock().methods()
