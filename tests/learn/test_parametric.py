"""Parameters that enter nonlinearly."""

import numpy as np
import pytest
from planted import fitted_model, only, plain, snapshots
from scipy.optimize import curve_fit

import xcollective as xc


def decay(r, strength, length):
    return strength * np.exp(-r / length)


def wave(x, rate):
    return np.sin(rate * x)


def test_kernels_and_environment_together():
    ds = snapshots(
        energy=lambda r: decay(r, -2, 0.7),
        alignment=lambda r: (1 + r * r) ** -0.4,
        environment=lambda x, v: -np.tanh(2.5 * v),
    )
    model = fitted_model(
        ds,
        energy=xc.Parametric(decay, {"strength": -1, "length": 1}),
        alignment=xc.Parametric(lambda r, beta: (1 + r * r) ** -beta, {"beta": 1}),
        environment=xc.Parametric(lambda v, gain: -np.tanh(gain * v), {"gain": 1}),
    )
    truth = {"strength": -2, "length": 0.7, "beta": 0.4, "gain": 2.5}
    assert model.parameters == pytest.approx(truth, rel=1e-7)
    assert model.energy(1.0) == pytest.approx(decay(1.0, -2, 0.7))


def test_beside_a_spline():
    ds = snapshots(1, energy=lambda r: 2 - r, environment=lambda x, v: wave(x, 1.3))
    model = fitted_model(ds, 1, energy=plain(5), environment=xc.Parametric(wave, {"rate": 1}))
    assert model.parameters["rate"] == pytest.approx(1.3, rel=1e-8)
    assert model.energy(0.5) == pytest.approx(1.5)


def test_noisy_data_give_the_estimate_and_error_of_scipy():
    ds = snapshots(1, environment=lambda x, v: wave(x, 1.3), noise=0.3, shape=(1000, 4, 1))
    x, y = (ds[name].to_numpy().ravel() for name in ("position", "velocity"))
    (estimate,), ((variance,),) = curve_fit(wave, x, y, [1.0])
    model = fitted_model(ds, 1, **only(environment=xc.Parametric(wave, {"rate": 1})))
    assert model.parameters["rate"] == pytest.approx(estimate, abs=0.05 * variance**0.5)
    assert model.parameters["rate"].standard_error == pytest.approx(variance**0.5, rel=0.45)


def test_several_starts_escape_a_local_minimum():
    ds = snapshots(1, environment=lambda x, v: wave(x, 7.0))

    def rate(starts):
        basis = xc.Parametric(wave, {"rate": 1}, {"rate": (0.5, 10)}, starts)
        return fitted_model(ds, 1, **only(environment=basis)).parameters["rate"]

    assert abs(rate(1) - 7) > 1
    assert rate(8) == pytest.approx(7)


def test_a_bound_holds_and_is_reported():
    ds = snapshots(1, energy=lambda r: decay(r, 2, 0.5))
    basis = xc.Parametric(decay, {"strength": 1, "length": 1}, {"length": (0.8, None)})
    with pytest.warns(xc.CollectiveWarning, match=r"\['length'\].*on a bound"):
        found = fitted_model(ds, 1, **only(energy=basis)).parameters
    rest = xc.Features({"strength": lambda r: decay(r, 1, 0.8)})
    assert found["length"] == pytest.approx(0.8, abs=1e-12)
    assert found["strength"] == pytest.approx(
        fitted_model(ds, 1, **only(energy=rest)).parameters["strength"], rel=1e-4
    )


def test_each_kind_has_its_own_parameters():
    rates = np.array([1.0, 1.0, 1.5, 1.5])[:, None]
    ds = snapshots(1, environment=lambda x, v: wave(x, rates), shape=(200, 4, 2))
    ds = ds.assign_coords(kind=("agent", list("aabb")))
    model = fitted_model(ds, 1, by="kind", **only(environment=xc.Parametric(wave, {"rate": 1.2})))
    assert model.parameters == pytest.approx({"rate[a]": 1.0, "rate[b]": 1.5})


def test_from_noisy_positions_of_forced_agents():
    system = xc.systems.trap(time=0.04 * np.arange(1500), burn_in=5)
    model = fitted_model(
        xc.systems.observe(system.simulate(seed=0), 0.003, seed=0),
        energy=xc.Parametric(lambda r, a, b: a - b * np.exp(-r), {"a": 1, "b": 1}, starts=1),
        alignment=xc.Parametric(lambda r, c, w: c / (1 + (r / w) ** 2), {"c": 1, "w": 2}, starts=1),
        environment=xc.Features({"drag": lambda v: -v, "spring": lambda x: -x}),
    )
    assert model.diagnostics.scheme.method == "whitened"
    for name, truth in {"a": 2, "b": 4, "c": 1.5, "w": 1, "drag": 0.2, "spring": 0.1}.items():
        found = model.parameters[name]
        assert abs(found - truth) < 3.5 * found.standard_error, name
    assert all(model.parameters[k] > 3 * model.parameters[k].standard_error for k in "ab")


def test_a_function_that_is_never_finite():
    basis = xc.Parametric(lambda r, a: a * np.nan * r, {"a": 1})
    with pytest.raises(ValueError, match="not finite"):
        snapshots(1, energy=np.cos).collective.fit(1, **only(energy=basis))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1.0],), "each parameter by name"),
        (({"rate": 1}, {"speed": (0, 1)}), "must map some of"),
        (({"rate": 5}, {"rate": (0, 1)}), "outside its bounds"),
        (({"rate": 1}, None, 0), "starts=0"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        xc.Parametric(wave, *arguments)
