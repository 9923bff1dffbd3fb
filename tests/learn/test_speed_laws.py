"""The penalty on the force of speed spares each of the usual laws."""

import numpy as np
import pytest
from planted import fitted_model, only, relative_error, snapshots

import xcollective as xc
from xcollective.thresholds import LAW_GAIN

LAWS = {
    "Rayleigh": lambda s: 2 * s * (1 - s**2),
    "thrust and linear drag": lambda s: 2 * (1 - s),
    "thrust and quadratic drag": lambda s: 1 - s**2,
    "logistic": lambda s: 4 * s * (1 - s),
    "linear drag": lambda s: -s,
    "quadratic drag": lambda s: -(s**2),
}


def cost(name, noise):
    """The median squared error, in variances of the noise."""

    def force(_, velocity):
        speed = np.linalg.norm(velocity, axis=-1, keepdims=True)
        return LAWS[name](speed) * velocity / speed

    ratios = []
    for seed in range(9):
        ds = snapshots(environment=force, noise=noise, seed=seed)
        model = fitted_model(ds, 2, **only(environment=xc.Spline(of="speed")))
        velocity = ds.velocity.to_numpy()
        truth = force(None, velocity)
        error = relative_error(model.environment(velocity=velocity), truth) * np.linalg.norm(truth)
        ratios.append((error / noise) ** 2)
    return np.median(ratios)


@pytest.mark.parametrize("name", LAWS)
def test_a_usual_law_costs_about_its_two_coefficients(name):
    # With the law known, this is χ² with two degrees of freedom; with a free cubic, four.
    # The logistic law is so like Rayleigh's that it takes less noise to tell them apart.
    assert cost(name, 0.5 if name == "logistic" else 2.0) < 3.36


def test_a_tie_that_goes_to_rayleighs_law_costs_no_more_than_its_margin():
    assert cost("logistic", 2.0) < 3.36 + LAW_GAIN
