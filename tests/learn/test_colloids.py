"""What a physicist asks of a crowd: drift, sizes, a potential, g(r), and a force that is stated."""

from dataclasses import replace

import numpy as np
import pytest
from animals import Animals
from crowds import Crowd, harmonic, morse

import xcollective as xc
from xcollective.numerics.tracks.drift import shared_shares, travel_evidence
from xcollective.numerics.tracks.frames import pack
from xcollective.numerics.tracks.steps import steps_of

COLLOIDS = Crowd(shape=(700, 100, 2), box=16)
R = np.linspace(0.8, 2.5, 30)


def force_error(model):
    return np.linalg.norm(model.energy(R) * R / 100 - morse(R - 1)) / np.linalg.norm(morse(R - 1))


@pytest.fixture(scope="module")
def fitted():
    return COLLOIDS.tracks(0)[0].collective.fit()


@pytest.mark.parametrize("stage", [{"jitter": 0.03}, {"drift": 0.5}])
def test_the_motion_of_the_stage_is_removed_and_named(fitted, stage):
    model = replace(COLLOIDS, **stage).tracks(0)[0].collective.fit().collective.model
    assert (model.order, model.diagnostics.present("drift")) == (1, True)
    assert force_error(model) < force_error(fitted.collective.model) + 0.03
    assert "drift=None leaves this out" in " ".join(model.summary().split())
    assert not fitted.collective.model.diagnostics.present("drift")


def test_the_mean_of_independent_steps_is_no_drift():
    frames = pack(np.random.default_rng(0).normal(size=(1, 2000, 40, 2)).cumsum(axis=1))
    assert shared_shares(frames, steps_of(frames, 3.5))[0] == pytest.approx(0, abs=0.003)


def test_a_flock_that_travels_is_told_from_a_flow():
    def evidence(x):
        frames = pack(x)
        return travel_evidence(frames, steps_of(frames, 3.5))

    flock = Animals(shape=(1, 200, 60, 2), bowl=0, cruise=3, drag=4).simulate(0)[0]
    carried = np.cumsum(np.random.default_rng(0).normal(0.5, 1, flock.shape), axis=1)
    assert evidence(carried) < 3.3 < evidence(flock)

    # These velocities spread alike on both axes, but are forgotten sooner along the course.
    velocity, kept = np.random.default_rng(1).normal(size=flock.shape), np.array([0.9, 0.99])
    for frame in range(1, 200):
        velocity[:, frame] = (
            kept * velocity[:, frame - 1] + (1 - kept**2) ** 0.5 * velocity[:, frame]
        )
    assert evidence(np.cumsum(velocity + np.array([3, 0]), axis=1)) > 3.3


def test_forces_depend_on_the_gap_between_bodies_of_several_sizes():
    ds = replace(COLLOIDS, sizes=0.25).tracks(0)[0]
    model = ds.collective.fit(1, body_size="diameter", cutoff=3).collective.model
    assert force_error(model) < 0.25
    pair = xc.from_array([[[4.0, 4.0], [5.5, 4.0]]], dt=1, box=16).assign_coords(
        diameter=("agent", [1.5, 1.7])
    )
    gap = 1.5 - 1.6 + model.body_size
    assert float(model.predict(pair).energy[0, 0, 0]) == pytest.approx(model.energy(gap) * gap / 2)
    with pytest.raises(ValueError, match="positive diameter"):
        ds.assign_coords(diameter=ds.diameter.where(ds.agent > 0)).collective.fit(
            body_size="diameter"
        )


def test_the_potential_in_units_of_kt_has_the_planted_depth(fitted):
    model = fitted.collective.model
    assert model.parameters["diffusion"] == pytest.approx(0.1, rel=0.04)
    well = model.curve("potential_in_kT", [1.0, 2.5])
    depth = 0.15 * (1 - np.exp(-2.5 * 1.5)) ** 2 / 0.1
    assert float(well.estimate.diff("distance")[0]) == pytest.approx(depth, rel=0.2)
    assert xc.plot.energy(model, "potential_in_kT").get_ylabel().endswith("(kT)")


def test_a_crowd_is_shown_as_two_agents_in_its_own_box(fitted):
    model = fitted.collective.model
    line = next(line for line in xc.plot.energy(model).lines if line.get_label() == "fit")
    assert np.interp(1.3, *line.get_data()) == pytest.approx(morse(0.3), abs=0.06)
    assert "between two agents the repulsion" in " ".join(model.summary().split())
    assert (
        0 < float(model.measure("position").x.min()) < float(model.measure("position").x.max()) < 16
    )


def test_below_the_closest_approach_a_repulsion_holds_and_its_band_opens(fitted):
    r = np.array([0.1, 0.3, 0.75])
    band = fitted.collective.model.energy.band(r) * r / 100
    assert (band.estimate[:2] <= band.estimate[2]).all()
    assert (band.lower < morse(r - 1)).all()


@pytest.mark.parametrize(("represents", "function"), [
    ("force", lambda r, k: k * np.minimum(r - 1, 0)),
    ("potential", lambda r, k: k / 2 * np.minimum(r - 1, 0) ** 2),
])  # fmt: skip
def test_a_formula_can_state_a_force_or_a_potential(represents, function):
    x = np.random.default_rng(0).uniform(0, 2, (100, 5, 2))
    offset = x[:, None] - x[:, :, None]
    r = np.linalg.norm(offset, axis=-1, keepdims=True) + np.eye(5)[..., None]
    ds = xc.from_array(x, (harmonic(r - 1) * offset / r).sum(axis=2), dt=1)
    basis = xc.Parametric(function, {"k": 1.0}, represents=represents)
    model = ds.collective.fit(
        1, energy=basis, environment=None, normalization="sum"
    ).collective.model
    assert model.parameters["k"] == pytest.approx(20, rel=1e-3)


def test_a_basis_that_cannot_follow_its_curve_is_warned_of(fitted):
    with pytest.warns(xc.CollectiveWarning) as said:
        fitted.collective.fit(1, energy=xc.Spline(6, represents="force"))
    assert any("cannot follow its curve" in str(one.message) for one in said)


def test_a_field_of_view_is_no_arena():
    ds = Crowd(shape=(500, 150, 2), box=20, diffusion=0.5, crop=15).tracks(0)[0]
    model = ds.collective.fit(1, cutoff=3).collective.model
    assert model.arena is None
    assert "field of view" in " ".join(model.diagnostics.reasons)


def test_cells_that_hardly_move_show_no_arena():
    rng = np.random.default_rng(0)
    places = np.indices((8, 8)).reshape(2, -1).T + rng.uniform(-0.2, 0.2, (64, 2))
    ds = xc.from_array(places + rng.normal(0, 0.008, (200, 64, 2)).cumsum(axis=0), dt=1)
    model = ds.collective.fit(1).collective.model
    assert model.arena is None
    assert "move too little" in " ".join(model.diagnostics.reasons)


@pytest.mark.parametrize("size", [8, 9])
@pytest.mark.filterwarnings("ignore::xcollective.CollectiveWarning")
def test_a_size_that_is_given_is_kept(size):
    ds = Crowd(shape=(100, 100, 2), box=16).tracks(0)[0]
    model = ds.collective.fit(1, cutoff=3, energy=xc.Spline(size, represents="force"))
    assert model.collective.model.energy.coefficients.size == size


@pytest.mark.parametrize("space", ["box", "square", "disc", "cube"])
def test_agents_at_random_have_a_pair_correlation_of_one(space):
    x = np.random.default_rng(0).uniform(0, 10, (300, 150, 2 + (space == "cube")))
    if space == "disc":
        x[np.linalg.norm(x - 5, axis=-1) > 5] = np.nan
    ds = xc.from_array(x, dt=1, box=10 if space == "box" else None)
    assert ds.collective.measure("pair_correlation", bins=4).data == pytest.approx(1, abs=0.03)


@pytest.mark.filterwarnings("ignore::xcollective.CollectiveWarning")
def test_the_reach_is_found_among_thousands():
    ds = Crowd(shape=(40, 2500, 2), box=81.0).tracks(0)[0]
    assert 2 < ds.collective.fit().collective.model.reach < 8
