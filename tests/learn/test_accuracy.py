"""A quick subset of the scoreboard: plain fit() against planted truths."""

import numpy as np
import pytest

import xcollective as xc
from xcollective import systems
from xcollective.metrics import feature_errors
from xcollective.studies import paper_estimator


def errors(model, system, ds, **options):
    thinned = ds.isel(time=slice(None, None, 1 + ds.sizes["time"] // 300))
    return feature_errors(model, system, thinned, **options).relative.to_series()


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("kuramoto", {"energy": 1.152e-2, "environment": 1.99e-2}),
        ("spp", {"energy": 0.120, "environment": 2.97e-2}),
        ("phototaxis", {"alignment": 1.99e-4, "environment": 5.53e-5}),
    ],
)
def test_exact_derivatives_beat_the_paper_a_hundredfold(name, published):
    system = getattr(systems, name)()
    ds = system.simulate(seed=0)
    found = errors(ds.collective.fit().collective.model, system, ds)
    assert all(found[term] < error / 100 for term, error in published.items())


def test_bands_of_exact_data_allow_for_what_the_knots_cannot_follow():
    system, r = systems.spp(), np.linspace(0.5, 3.4, 60)
    band = system.simulate(seed=0).collective.fit().collective.model.energy.band(r)
    assert ((band.lower <= system.energy(r)) & (system.energy(r) <= band.upper)).mean() > 0.88
    assert (band.upper - band.lower).max() < 1e-3 * system.energy(r).max()


def test_knots_find_the_steps_of_opinion_dynamics():
    system = systems.opinion()
    ds = system.simulate(seed=0, replicates=8)
    model = ds.collective.fit().collective.model
    assert errors(model, system, ds)["energy"] < 0.05
    assert "knots were added" in model.summary()


def test_weak_beats_smoothing_on_deterministic_motion():
    system = systems.spp_alignment()
    ds = system.simulate(seed=0)
    seen = systems.observe(ds, 0.003, seed=0)
    model = seen.collective.fit().collective.model
    smoothed = seen.collective.smooth().collective.fit(**paper_estimator(system)).collective.model
    assert model.diagnostics.scheme.method == "weak"
    assert (3 * errors(model, system, ds) < errors(smoothed, system, ds)).all()


def test_the_flock_through_noise_gaps_and_swaps():
    system = systems.flock()
    ds = system.simulate(seed=0)
    seen = systems.observe(ds, 0.002, missing=0.05, swap_every=200, seed=0)
    model = seen.collective.fit().collective.model
    found = errors(model, system, ds, weighted="energy")
    assert (found[["energy", "alignment", "environment"]] < [0.10, 0.06, 0.15]).all()
    assert model.diagnostics.counts.jumps > 0
    assert model.diagnostics.position_noise == pytest.approx(0.002, rel=0.3)
    assert model.forcing[0] == pytest.approx(0.7, rel=0.15)


def test_a_steep_wall_is_found_and_not_taken_for_attraction():
    def box(x, v):
        return -0.5 * v - 30 * np.maximum(np.abs(x) - [3, 2], 0) * np.sign(x)

    time = 0.04 * np.arange(4000)
    system = systems.from_functions(2, environment=box, forcing=0.8, agents=5, time=time, burn_in=5)
    ds = system.simulate(replicates=2, seed=0)
    model = systems.observe(ds, 0.005, seed=0).collective.fit().collective.model
    assert errors(model, system, ds)["environment"] < 0.2
    assert not model.diagnostics.present("energy")
    assert "straight wall" in model.summary()


def test_frames_with_a_missing_velocity_do_not_bias_alignment():
    system = systems.spp_alignment()
    ds = system.simulate(seed=0, replicates=10)
    lost = np.random.default_rng(0).random((*ds.position.shape[:3], 1)) < 0.02
    gappy = ds.assign(velocity=ds.velocity + np.where(lost, np.nan, 0))
    assert (errors(gappy.collective.fit().collective.model, system, ds) < 1e-3).all()
    assert system.score(gappy) == pytest.approx(1)


def test_fitted_locusts_do_not_speed_up_without_end(real_tracks, monkeypatch):
    monkeypatch.setenv("XCOLLECTIVE_DATA", str(real_tracks))
    ds = xc.datasets.locusts()
    model = ds.collective.fit().collective.model
    run = model.simulate(time=0.2 * np.arange(600), forcing=True, seed=0)
    assert np.abs(run.velocity).median() < np.abs(ds.collective.differentiate().velocity).max()


def test_a_parametric_term_is_called_present():
    ds = systems.spp().simulate(seed=0, replicates=20)
    law = xc.Parametric(
        lambda v, a, b: (a - b * (v**2).sum(-1, keepdims=True)) * v, {"a": 2, "b": 1}
    )
    model = ds.collective.fit(environment=law, alignment=None).collective.model
    assert model.diagnostics.present("environment")


def test_the_null_check_repeats_the_mistake_of_a_model_without_a_wall():
    time = 0.04 * np.arange(4000)
    system = systems.from_functions(2, environment=lambda x, v: -v - x, forcing=1, time=time)
    ds = systems.observe(system.simulate(replicates=1, agents=5, seed=0))
    fitted = ds.collective.fit(environment=xc.Spline(of="speed"))
    assert fitted.collective.model.diagnostics.present("energy")
    assert fitted.collective.null_check().diagnostics.present("energy")


def test_a_later_recording_may_lie_elsewhere_but_not_run_at_another_rate():
    ds = systems.observe(systems.flock().simulate(seed=0, replicates=1, time=0.04 * np.arange(600)))
    first = ds.collective.normal_equations(environment=xc.Spline(of="speed"))
    moved = (ds + 1e4).collective.normal_equations(like=first)
    counts = [one.solve().diagnostics.counts.equations for one in (first, first + moved)]
    assert counts[1] == 2 * counts[0]
    with pytest.raises(ValueError, match=r"0\.08 apart.*0\.04"):
        ds.isel(time=slice(None, None, 2)).collective.normal_equations(like=first)


@pytest.mark.filterwarnings("ignore::xcollective.CollectiveWarning")
def test_fitted_flies_stay_near_their_arena(real_tracks):
    ds = xc.load(real_tracks / "flies-sleap", fps=30)
    run = ds.collective.fit(delay=0).collective.model.simulate(forcing=True, seed=0)
    assert abs(run.position).max() < 10 * abs(ds.position).max()


def test_locusts_filmed_too_slowly_for_their_hops_get_wider_bands(real_tracks):
    with pytest.warns(xc.CollectiveWarning, match="bands were widened"):
        xc.load(real_tracks / "locusts-trex", fps=5).collective.fit()


@pytest.mark.filterwarnings("ignore::xcollective.CollectiveWarning")
def test_a_delay_that_cannot_be_corrected_does_not_swamp_the_forces(real_tracks):
    """People avoid collisions (Karamouzas et al. 2014), also on these interpolated paths."""
    ds = xc.load(real_tracks / "pedestrians-street" / "zara02.txt", fps=25)[["position"]]
    fitted = ds.collective.fit(2, avoidance="auto", body_size=0.5, normalization="sum")
    assert fitted.collective.model.diagnostics.present("avoidance")
