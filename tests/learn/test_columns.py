"""A term reads the same columns in fit, predict, simulate and forecast."""

import numpy as np
import pytest
from planted import only, relative_error

import xcollective as xc
from xcollective.model.laws import LAWS, PairLaw, register
from xcollective.numerics.pairs.inputs import INPUTS

TIME = np.linspace(0, 2, 41)


@pytest.fixture
def declare():
    """Register a law for one test."""
    laws, inputs = set(LAWS), set(INPUTS)
    yield lambda name, **fields: register(PairLaw(name, **fields))
    for table, before in ((LAWS, laws), (INPUTS, inputs)):
        for name in set(table) - before:
            del table[name]


def contracting(rate):
    """Each of 5 agents obeys dx/dt = rate × (centre − x), for a rate whose integral is given."""
    start = np.random.default_rng(0).normal(size=(3, 1, 5, 2))
    centre, (now, integral) = start.mean(axis=2, keepdims=True), rate
    position = centre + (start - centre) * np.exp(-integral)[..., None, None]
    velocity = now[..., None, None] * (centre - position)
    return xc.from_array(position, velocity=velocity, time=TIME)


def assert_all_agree(ds, law):
    fitted = ds.collective.fit(1, **only(terms={law: "auto"}))
    model = fitted.collective.model
    assert relative_error(model.predict(ds)[law].data, ds.velocity.data) < 1e-4
    assert abs(model.simulate(ds).position - ds.position).max() < 1e-3
    ahead = model.forecast(ds, 5).isel(time=slice(5, -5)).data
    assert np.abs(ahead - ds.position.isel(time=slice(10, None)).data).max() < 1e-2
    return model


def test_a_law_of_time(declare):
    declare("tiring", variable="own_time")
    model = assert_all_agree(contracting((2 - TIME, 2 * TIME - TIME**2 / 2)), "tiring")
    assert model.terms["tiring"](0.5) == pytest.approx(1.5, rel=1e-3)


def test_a_law_of_a_variable_of_the_dataset(declare):
    declare("dosed", variable="own_dose")
    dose = np.array([[0.5], [1.0], [2.0]])
    ds = contracting((dose + 0 * TIME, dose * TIME)).assign(dose=("replicate", dose[:, 0]))
    model = assert_all_agree(ds, "dosed")
    with pytest.raises(ValueError, match="reads 'dose'"):
        model.predict(ds.drop_vars("dose"))


@pytest.mark.parametrize("name", ["delay", "window", "view"])
def test_a_law_named_like_an_argument_waits_to_be_asked_for(declare, name):
    declare(name)
    ds = contracting((1 + 0 * TIME, TIME))
    assert set(ds.collective.fit(1, environment=None).collective.model.terms) == {"energy"}
