"""The equation of a measured heading."""

from dataclasses import replace

import numpy as np
import pytest
from crowds import Crowd, harmonic

import xcollective as xc

SWIMMERS = Crowd(
    harmonic, (500, 64, 2), 13, 0.02, 0.02, speed=2, rotation=1, torque=0.5, headings=True
)
TOLD = {"order": 1, "cutoff": 3, "normalization": "sum", "view": None, "delay": 0}
NEAR = np.linspace(0.95, 1.3, 8)


@pytest.fixture(scope="module")
def fitted():
    return SWIMMERS.tracks(0)[0].collective.fit(**TOLD)


def test_the_torque_and_the_constants_are_those_planted(fitted):
    model = fitted.collective.model
    assert model.diagnostics.present("torque")
    assert model.torque["alignment"](NEAR).mean() == pytest.approx(0.5, abs=0.1)
    band = model.torque["attraction"].band(NEAR)
    assert ((band.lower < 0) & (band.upper > 0)).all()
    planted = {"propulsion": 2, "rotation": 1, "rotational_diffusion": 0.3, "diffusion": 0.02}
    for name, value in planted.items():
        found = model.parameters[name]
        assert abs(found - value) < 3.5 * found.standard_error < 0.3 * value, name
    assert "torque alignment" in model.summary()
    assert "Torque: alignment" in [ax.get_title("left") for ax in model.plot().axes]


def test_a_simulation_turns_the_headings_and_a_forecast_follows_them(fitted):
    model = fitted.collective.model
    run = model.simulate(fitted.isel(time=slice(200)), seed=0, forcing=True)
    turns = np.diff(np.unwrap(np.angle(run.heading.data[0] @ [1, 1j]), axis=0), axis=0)
    assert turns.mean() / 0.02 == pytest.approx(1, abs=0.17)  # Its standard error is 0.05.
    assert turns.var() / 0.04 == pytest.approx(0.3, rel=0.15)

    short = fitted.isel(time=slice(14))
    miss = (model.forecast(short, 10, paths=4) - short.position.shift(time=-10) + 6.5) % 13 - 6.5
    assert float(np.sqrt((miss**2).mean())) < 0.14  # Diffusion gives 0.09, and a step is 0.4.


def test_the_torque_moves_to_another_arena_with_its_model(fitted):
    ds = fitted.isel(time=slice(100)).drop_attrs(deep=False)
    dish, wider = (xc.Arena.circle((6.5, 6.5), radius) for radius in (9.5, 12))
    with pytest.warns(xc.CollectiveWarning):  # The box is left out, so tracks jump.
        model = ds.collective.fit(**TOLD, arena=dish).collective.model
    assert model.with_arena(wider).torque.model.arena == wider


def test_equations_with_a_torque_add_and_are_stored(fitted, tmp_path):
    first = fitted.isel(time=slice(250)).collective.normal_equations(**TOLD)
    first.save(tmp_path / "first.json")
    first = xc.NormalEquations.load(tmp_path / "first.json")
    both = first + fitted.isel(time=slice(250, None)).collective.normal_equations(like=first)
    assert both.solve().parameters["rotation"] == pytest.approx(
        fitted.collective.model.parameters["rotation"], abs=0.01
    )


def test_headings_in_space_diffuse_as_planted_and_do_not_align():
    crowd = replace(SWIMMERS, shape=(300, 64, 3), box=6.5, rotation=0, torque=0)
    model = crowd.tracks(1)[0].collective.fit(**TOLD, environment=None).collective.model
    assert not model.diagnostics.present("torque alignment")
    assert model.parameters["rotational_diffusion"] == pytest.approx(0.3, rel=0.08)


def test_an_axis_with_no_front_is_refused_by_name(fitted):
    ds = fitted.isel(time=slice(100))
    ds = ds.assign(heading=ds.heading * np.sign(ds.heading.isel(dim=0)))
    with pytest.warns(xc.CollectiveWarning) as said:
        model = ds.collective.fit(**TOLD).collective.model
    assert any("no front" in str(one.message) for one in said)
    assert model.torque is None
