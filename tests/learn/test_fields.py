"""Automatic fields are small where the sample shows no detail, and full where it does."""

import numpy as np
import pytest
from planted import fitted_model, only, relative_error

import xcollective as xc

#: More positions than a sample holds.
SIZE = {"replicates": 3, "agents": 8, "time": 0.04 * np.arange(2500)}
FULL = [xc.Spline(of=name) for name in ("speed", "velocity", "position")]


def bowl(x, v):
    return -0.5 * v - 0.3 * x


def ripples(x, v):
    return bowl(x, v) + 0.5 * np.sin(4 * x[..., ::-1])


def lanes(x, v):
    return bowl(x, v) - 6 * v**3 * [1, 0]


@pytest.mark.parametrize(
    ("environment", "small"),
    [(bowl, "velocity or position"), (ripples, "velocity"), (lanes, "position")],
)
def test_only_a_field_with_no_detail_is_made_small(environment, small):
    ds = xc.systems.trap(environment=environment, **SIZE).simulate(seed=0)
    model = fitted_model(ds[["position"]])
    said = [reason for reason in model.diagnostics.reasons if reason.startswith("smaller")]
    assert [reason.split("force of ")[1] for reason in said] == [small]
    x, v = (ds[name].to_numpy().reshape(-1, 2)[::50] for name in ("position", "velocity"))
    full = fitted_model(ds[["position"]], environment=FULL)
    assert [part.size for part in full.environment.parts] == [12, 2 * 5**2, 2 * 10**2]
    ours, theirs = (relative_error(m.environment(x, v), environment(x, v)) for m in (model, full))
    assert ours < 1.1 * theirs


@pytest.mark.parametrize(("environment", "size"), [(bowl, 2 * 2**2), (lanes, 2 * 5**2)])
def test_measured_derivatives_keep_a_field_of_velocity_only_if_it_has_detail(environment, size):
    rng = np.random.default_rng(0)
    x, v = rng.uniform(-1, 1, (2, 20_000, 4, 2))
    ds = xc.from_array(x, v, environment(x, v) + rng.normal(0, 0.01, x.shape), dt=0.04)
    field = fitted_model(ds, order=2, energy=None, alignment=None).environment
    assert field.parts[1].size == size
    assert relative_error(field(x[:, 0], v[:, 0]), environment(x[:, 0], v[:, 0])) < 2e-3


@pytest.mark.parametrize("axes", [2, 3])
def test_a_round_bowl_off_the_middle_costs_few_coefficients(axes):
    def force(x, v):
        return -(offset := x - [1.0, 1.8, 1.3][:axes]) * (offset**2).sum(axis=-1, keepdims=True)

    size = {"dimension": axes, "replicates": 2, "agents": 4, "time": 0.04 * np.arange(1500)}
    alone = {"energy": 0, "alignment": 0, "environment": lambda x, v: force(x, v) - v}
    ds = xc.systems.trap(**alone, **size).simulate(seed=0)[["position"]]
    terms = only(environment=[xc.Spline(4, of="position"), xc.Features(["velocity"])])
    model, x = fitted_model(ds, 2, **terms), ds.position.to_numpy().reshape(-1, axes)
    # The affine modes, its steepness and centre, and the drag. A cubic field has 20 or 60.
    assert model.diagnostics.evidence[0].freedom < axes * (axes + 1) + 2 + axes
    assert relative_error(model.environment(x, 0 * x), force(x, x)) < 0.1
