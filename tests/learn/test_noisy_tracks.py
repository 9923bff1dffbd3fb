"""With no arguments, a fit to noisy positions is right and says how sure it is."""

import numpy as np
import pytest
from planted import fitted_model, relative_error

import xcollective as xc
from xcollective.systems import observe

R = np.linspace(0.5, 1.5, 9)
FLOCK = xc.systems.flock(replicates=4, time=0.04 * np.arange(1000), burn_in=8)
SMALL = {"environment": xc.Spline(6, of="speed")}


def errors(model):
    energy = relative_error(model.energy(R), 3 - 6 * np.exp(-R))
    return energy, relative_error(model.alignment(R), 3 * np.exp(-R * R / 2))


@pytest.fixture(scope="module")
def exact():
    return FLOCK.simulate(seed=0)


@pytest.fixture(scope="module")
def fitted(exact):
    return observe(exact, 0.005, seed=0).collective.fit()


def test_instruments_share_no_position_with_a_wide_stencil():
    walk = np.random.default_rng(0).normal(size=(400, 3, 2)).cumsum(0).cumsum(0)
    with pytest.raises(ValueError, match="Use lag=7 or more"):
        xc.from_array(walk, dt=1).collective.fit(order=2, stencil=3, lag=3)


def test_the_choices_and_the_forces(fitted):
    model = fitted.collective.model
    assert (model.order, model.diagnostics.scheme.method) == (2, "whitened")
    assert max(errors(model)) < 0.2
    assert all(map(model.diagnostics.present, model.terms))
    assert model.diagnostics.position_noise == pytest.approx(0.005, rel=0.1)
    assert model.forcing == pytest.approx((0.7,), rel=0.15)


def test_the_summary_tells_what_was_found_and_chosen(fitted):
    text = " ".join(fitted.collective.model.summary().split())
    for words in ("differs from zero", "repels", "attracts", "aligns", "support distances"):
        assert words in text
    for words in ("position noise", "random forcing", "held out", "order 2:", "whitened:"):
        assert words in text


def test_a_default_model_is_small(fitted):
    assert len(fitted.attrs["collective_model"]) < 500_000


def test_the_fit_scores_as_the_truth_would(fitted):
    model = fitted.collective.model
    fresh = observe(FLOCK.simulate(seed=1), 0.005, seed=1)
    assert model.score(fresh) == pytest.approx(model.diagnostics.explained, rel=0.25)


def test_choices_can_be_set(fitted):
    chosen = {"window": 3, "lag": 6, "memory": 2, "stencil": 2}
    scheme = fitted_model(fitted, 2, **chosen, **SMALL).diagnostics.scheme
    assert {name: getattr(scheme, name) for name in chosen} == chosen


def test_the_null_check_finds_no_interaction():
    # A stiff well forgets within a shift where the group was, as the check assumes.
    system = xc.systems.trap(environment=lambda x, v: -x - v, time=0.04 * np.arange(2000))
    ds = observe(system.simulate(seed=0), 0.005, seed=0).collective.fit()
    real, null = ds.collective.model.diagnostics, ds.collective.null_check().diagnostics
    assert [real.present(term) for term in ("energy", "alignment")] == [True, True]
    assert [null.present(term) for term in ("energy", "alignment")] == [False, False]


def test_swaps_gaps_and_outliers_are_left_out_and_counted(exact):
    ds = observe(exact, 0.005, missing=0.05, swap_every=200, seed=0)
    ds["position"][0, 500, 3] = ds["position"][2, 77, 0] = 1e5
    model = fitted_model(ds, **SMALL)
    counts = model.diagnostics.counts
    assert max(errors(model)) < 0.25
    assert counts.outliers >= 2
    assert 16 <= counts.jumps <= 40  # 16 swaps of two agents; the closest cannot be seen.
    assert model.energy.parts[0].space.edges[-1] < 20


def test_tracks_too_short_for_an_equation_are_still_neighbours(exact):
    position = observe(exact, 0.005, seed=0)["position"].to_numpy()[:2]
    # Half of the agents change their label every three frames, with a long pause for each label.
    turn = (np.arange(1000) // 3 % 3)[:, None, None]
    pieces = [np.where(turn == k, position[:, :, 5:], np.nan) for k in range(3)]
    model = fitted_model(
        xc.from_array(np.concatenate([position[:, :, :5], *pieces], axis=2), dt=0.04), 2, **SMALL
    )
    assert model.diagnostics.counts.equations <= 2 * 1000 * 5
    assert model.diagnostics.counts.observations == 2 * 1000 * 10
    assert max(errors(model)) < 0.4


@pytest.mark.parametrize("how", ["smoothed", "direct"])
def test_mixing_past_and_future_gets_a_warning(fitted, how):
    ds = fitted.isel(replicate=0)
    ds, method = (ds.collective.smooth(), "auto") if how == "smoothed" else (ds, "direct")
    with pytest.warns(xc.CollectiveWarning, match="velocity-dependent forces.*will be lost"):
        ds.collective.fit(2, method=method, **SMALL)


def test_a_first_order_swarm():
    system = xc.systems.swarm(replicates=4, time=0.04 * np.arange(600), burn_in=3)
    model = fitted_model(observe(system.simulate(seed=0), 0.01, seed=0))
    assert (model.order, model.alignment, model.diagnostics.scheme.method) == (1, None, "whitened")
    # A constant in the kernel pulls almost as the well does, so only the shape is sharp.
    truth, band = 2 - 6 * np.exp(-R), model.energy.band(R, level=0.999)
    assert np.std(model.energy(R) - truth) < 0.15 * truth.std()
    assert ((band["lower"] < truth) & (truth < band["upper"])).all()
    assert model.forcing == pytest.approx((0.3,), rel=0.15)


def test_deterministic_motion_on_an_uneven_clock():
    time = np.cumsum(np.random.default_rng(0).uniform(0.01, 0.02, 80))
    ds = observe(xc.systems.cucker_smale(time=time).simulate(seed=0), 1e-3, missing=0.05, seed=0)
    model = fitted_model(ds)
    assert (model.order, model.diagnostics.scheme.method) == (2, "weak")
    r = np.linspace(2, 8, 7)
    assert relative_error(model.alignment(r), (1 + r * r) ** -0.1) < 0.02


def test_terms_that_cannot_be_told_apart():
    # About a fixed centre, a constant kernel pulls exactly as a well does.
    position = np.random.default_rng(0).normal(size=(300, 6, 2))
    position -= position.mean(axis=1, keepdims=True)
    velocity = -position + 0.1 * np.random.default_rng(1).normal(size=position.shape)
    with pytest.warns(xc.CollectiveWarning, match="energy and the environment cannot be told"):
        xc.from_array(position, velocity, dt=0.1).collective.fit(1)
