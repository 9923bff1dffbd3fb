"""Plain fit() on agents whose random behaviour lasts, who respond late, and who differ."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from animals import Animals, vicsek
from scipy.ndimage import gaussian_filter1d

import xcollective as xc
from xcollective import thresholds
from xcollective.learn.diagnose import self_check

BASE = Animals(shape=(4, 1500, 5, 2))
CASES = {
    "lasting, late and gappy": replace(BASE, lasting=0.4, delay=0.13, missing=0.05),
    "bursts": replace(BASE, burst=9, along=0.24),
    "tail beat and own speeds": replace(BASE, beat=0.01, personal=0.6),
    "tail beat and lasting": replace(BASE, beat=0.01, lasting=0.3),
    "5 frames a second": replace(BASE, every=5, shape=(4, 3000, 5, 2)),
}
SMALL = replace(BASE, lasting=0.4, delay=0.2, shape=(2, 1000, 5, 2))
QUICK = {"view": None, "environment": [xc.Spline(5, of="speed"), xc.Spline(4, of="position")]}
R = np.linspace(0.6, 2, 8)


def fit(ds, **options):
    return ds.collective.fit(**QUICK | options).collective.model


def curves(model):
    return np.array([model.energy(R), model.alignment(R)])


def error(model, animals):
    true = np.array([animals.energy(R), animals.alignment(R)])
    return np.linalg.norm(curves(model) - true) / np.linalg.norm(true)


@pytest.fixture(scope="module")
def small():
    ds = SMALL.tracks(0)[0]
    return ds, fit(ds)


def test_kernels_are_right_and_their_bands_hold_them():
    """One test, so that the coverage is pooled over the cases."""
    held, models = [], {}
    for name, animals in CASES.items():
        models[name], said, marks = animals.trial(seed=0)
        assert (models[name].diagnostics.scheme.method, said) == ("whitened", []), name
        assert max(marks["energy"], marks["alignment"]) < 0.2, name
        assert abs(models[name].delay - animals.delay) < animals.dt / 2, name
        assert models[name].diagnostics.present("individual") == bool(animals.personal), name
        held += [marks["energy held"], marks["alignment held"]]
    assert np.mean(held) > 0.88
    late, beating = models["lasting, late and gappy"], models["tail beat and own speeds"]
    assert 0 < late.delay.standard_error < 0.02
    assert late.forcing[0] == pytest.approx(0.8, rel=0.25)
    assert late.diagnostics.position_noise == pytest.approx(0.004, rel=0.05)
    (behaviour,) = beating.behaviour
    beat = max(behaviour.across.lasting, key=lambda force: force.size)
    assert beat.frequency == pytest.approx(1 / BASE.dt, rel=0.03)
    assert behaviour.individual == pytest.approx(1.5 * 0.6 * 0.5**0.5, rel=0.3)


@pytest.mark.slow
def test_fast_swimmers_in_front_do_not_weaken_the_forces_of_a_school():
    school = Animals(shape=(1, 2500, 30, 2), personal=0.4, lasting=0.3, along=0.35, noise=0.002)
    model, _, marks = school.trial(0)
    assert max(marks["energy"], marks["alignment"]) < 0.15
    assert min(marks["energy held"], marks["alignment held"]) > 0.88
    assert not model.diagnostics.present("view")


@pytest.mark.parametrize(("seed", "most"), [(1, 0.1), (4, 0.35)])
@pytest.mark.slow
def test_bands_hold_the_alignment_of_a_school_with_noisy_turns_and_a_steady_speed(seed, most):
    """At the second seed, the filter gets a lasting force that is not there."""
    school = Animals(
        energy=lambda r: 2 * np.tanh(1.5 * (r - 0.7)) / (0.4 + r) / (1 + r / 3),
        alignment=lambda r: 2 / (1 + (r / 2.3) ** 2),
        shape=(1, 2400, 45, 3),
        cruise=1.15,
        drag=0.84,
        along=0.36,
        across=0.9,
    )
    marks = school.trial(seed)[2]
    assert marks["alignment"] < most
    assert marks["alignment held"] > 0.88


def test_bands_allow_for_a_delay_that_a_school_hides():
    size = {"shape": (1, 1400, 45, 2), "dt": 0.027, "drag": 2.4, "noise": 0.008}
    model, _, marks = Animals(alignment=lambda r: 1.2 / (1 + r**2), delay=0.25, **size).trial(4)
    assert model.delay == 0
    assert 2 * model.delay.standard_error > 0.25
    assert marks["alignment held"] > 0.88
    assert any("the bands allow for it" in reason for reason in model.diagnostics.reasons)


@pytest.mark.slow
def test_the_view_of_a_school_shows_its_delay():
    size = {"shape": (1, 1200, 60, 2), "dt": 0.06, "drag": 0.9, "along": 0.4, "across": 0.65}
    model, _, marks = Animals(lasting=0.45, delay=0.25, front=0.8, **size).trial(0)
    assert model.delay == pytest.approx(0.25, abs=0.05)
    assert marks["alignment"] < 0.15


@pytest.mark.slow
def test_tracking_error_does_not_weaken_a_late_alignment():
    size = {"shape": (3, 2400, 10, 2), "cruise": 1.9, "along": 0.6, "across": 0.5, "noise": 0.003}
    laws = (lambda r: 3 * np.tanh(1.5 * (r - 0.7)) / (r + 0.4), lambda r: 2.1 / (1 + r**2 / 16))
    for seed in (3, 4):
        model, _, marks = Animals(*laws, lasting=0.6, delay=0.32, **size).trial(seed)
        assert model.delay == pytest.approx(0.32, abs=0.03)
        assert marks["alignment"] < 0.1


def test_bursts_that_tracking_error_hides_are_taken_for_no_view_and_no_unequal_speeds():
    quiet = {"along": 0.06, "across": 0.5, "drag": 1.1, "noise": 0.003}
    model = Animals(shape=(26, 150, 10, 2), dt=0.05, burst=9, **quiet).trial(0)[0]
    assert not model.diagnostics.present("individual")
    assert not model.diagnostics.present("view")


def test_the_delay_of_fish_that_kick_is_found_at_ten_frames_a_second():
    size = {"shape": (2, 9000, 4, 2), "dt": 1 / 30, "every": 3}
    fish = Animals(burst=9, along=0.24, kicks=True, delay=0.25, **size)
    assert fish.trial(0)[0].delay == pytest.approx(0.25, abs=0.05)


def test_a_delay_is_found_in_agents_that_mostly_rest():
    model = fit(Animals(rests=0.7, delay=0.2, shape=(4, 4000, 6, 2)).tracks(0)[0])
    assert model.diagnostics.scheme.rests
    assert model.delay == pytest.approx(0.2, abs=0.05)


@pytest.mark.slow
def test_a_large_school_gets_no_delay():
    size = {"shape": (1, 1000, 60, 2), "cruise": 1.1, "drag": 2.2, "bowl": 0.012}
    school = Animals(along=0.5, across=1.1, noise=0.005, **size)
    assert [school.trial(seed)[0].delay for seed in range(2)] == [0, 0]


def test_a_large_school_in_calm_and_lively_spells_gets_no_delay():
    size = {"shape": (1, 700, 100, 2), "dt": 0.055, "cruise": 1.1, "drag": 1.1, "bowl": 0.025}
    school = Animals(along=0.3, across=0.9, lasting=0.17, moods=0.55, noise=0.002, **size)
    assert fit(school.tracks(3)[0]).delay == 0


@pytest.mark.slow
def test_a_delay_that_predicts_worse_than_none_is_refused():
    group = Animals(
        energy=lambda r: 2.5 * (1 - (0.9 / (r + 0.1)) ** 0.8) / (0.5 + 0.6 * r),
        alignment=lambda r: 1.8 / (1 + (r / 1.4) ** 4),
        shape=(3, 7000, 4, 3),
        **{"dt": 1 / 28, "cruise": 1.4, "drag": 1.7, "bowl": 0.04, "along": 0.6, "across": 0.9},
        **{"noise": 0.003, "missing": 0.02, "lasting": 0.15, "moods": 0.6},
    )
    assert fit(group.tracks(101)[0]).delay == 0


def test_the_delay_of_fish_that_kick_is_not_shortened():
    pair = Animals(burst=9, along=0.24, kicks=True, shape=(1, 20000, 2, 2), delay=0.36)
    assert pair.trial(0)[0].delay == pytest.approx(0.36, abs=0.05)


@pytest.mark.slow
def test_behaviour_in_a_large_group_lasts_as_long_as_it_was_planted_to():
    group = Animals(lasting=0.3, shape=(2, 700, 100, 2))
    models = [fit(group.tracks(seed)[0]) for seed in (3, 4)]
    assert not any(m.diagnostics.present(x) for m in models for x in ("view", "individual"))
    lasting = [model.behaviour[0].along.lasting[0].duration for model in models]
    assert np.mean(lasting) == pytest.approx(0.3, rel=0.12)


def test_a_sharp_beat_on_lasting_behaviour_is_not_called_smoothing():
    size = {"shape": (1, 800, 30, 2), "dt": 0.052, "cruise": 1.3, "drag": 1.3, "bowl": 0.016}
    _, said, marks = Animals(along=0.2, across=0.6, lasting=0.7, beat=0.007, **size).trial(0)
    assert not any("smoothed" in text for text in said)
    assert marks["alignment"] < 0.25


def test_a_late_attraction_is_not_called_alignment():
    model, said, marks = Animals(delay=0.2, absent=("alignment",), shape=(4, 2000, 6, 2)).trial(0)
    assert (model.diagnostics.present("alignment"), said) == (False, [])
    assert model.delay == pytest.approx(0.2, abs=0.04)
    assert marks["energy"] < 0.15


def test_nor_is_it_where_the_delay_is_missed(monkeypatch):
    monkeypatch.setattr(thresholds, "DELAY_EVIDENCE", np.inf)
    model = fit(Animals(delay=0.2, absent=("alignment",), shape=(4, 2000, 6, 2)).tracks(0)[0])
    assert model.delay == 0
    assert [model.diagnostics.present(term) for term in ("energy", "alignment")] == [True, False]
    assert "small enough to be a flaw" in " ".join(model.summary().split())


def test_a_short_recording_of_a_late_attraction_gets_no_negative_alignment():
    size = {"replicates": 4, "agents": 6, "time": 0.04 * np.arange(750), "burn_in": 5}
    tracks = xc.systems.flock(alignment=0, delay=0.2, **size).simulate(seed=3)
    model = xc.systems.observe(tracks, 0.002, seed=3).collective.fit().collective.model
    assert not model.diagnostics.present("alignment")
    assert model.delay == pytest.approx(0.2, abs=0.06)


def test_clean_tracks_get_white_behaviour_and_narrower_bands_than_by_the_lagged_method():
    ds = replace(SMALL, lasting=0, delay=0).tracks(0)[0]
    model = fit(ds)
    assert (model.delay, model.diagnostics.warnings) == (0, ())
    assert model.behaviour[0].is_white
    bands = (one.alignment.band(R) for one in (model, fit(ds, method="lagged")))
    ours, lagged = (float((band.upper - band.lower).mean()) for band in bands)
    assert ours < lagged


def test_a_steady_thrust_against_drag_is_no_rhythm():
    system = xc.systems.flock(environment=lambda speed: 2 * (1 - speed), replicates=3)
    ds = xc.systems.observe(system.simulate(seed=6), noise=0.01, seed=6)
    assert ds.collective.fit().collective.model.behaviour[0].is_white


@pytest.mark.slow
def test_agents_that_turn_at_random_but_keep_their_speed_get_no_delay_and_seldom_a_memory():
    models = [fit(Animals(along=0.35, across=1.04).tracks(seed)[0]) for seed in range(104, 108)]
    assert [model.delay for model in models] == [0] * 4
    assert sum(not model.behaviour[0].spells for model in models) >= 3


@pytest.mark.slow
def test_calm_and_lively_spells_hide_no_delay():
    group = Animals(shape=(2, 2200, 12, 2), along=1.3, moods=0.6, delay=0.3, noise=0.002)
    model, _, marks = group.trial(0)
    assert model.delay == pytest.approx(0.3, abs=0.05)
    assert marks["alignment"] < 0.15


def test_precise_tracks_of_smooth_motion_are_not_called_smoothed():
    group = replace(SMALL, dt=0.06, along=0.3, lasting=0.3, delay=0, noise=0.001, missing=0)
    model, said, marks = group.trial(0)
    assert (model.diagnostics.scheme.method, said) == ("whitened", [])
    assert marks["alignment"] < 0.15


def test_chunks_axes_units_and_the_origin_do_not_matter(small):
    ds, model = small
    moved = ds.assign(position=100 * ds.position + 7).assign_coords(time=ds.time / 10)
    moved = moved.isel(agent=[3, 1, 4, 0, 2]).transpose("agent", "dim", "time", "replicate")
    other = fit(moved.chunk(time=130))
    assert other.delay == pytest.approx(model.delay / 10, rel=1e-3)
    np.testing.assert_allclose(other.alignment(100 * R), 10 * model.alignment(R), rtol=1e-3)


def test_the_model_is_stored_and_scores_as_it_did(small, tmp_path):
    ds, model = small
    ds.collective.fit(**QUICK).to_netcdf(tmp_path / "fit.nc")
    again = xr.load_dataset(tmp_path / "fit.nc").collective.model
    assert (again.delay, again.behaviour) == (model.delay, model.behaviour)
    assert again.score(ds) == pytest.approx(model.diagnostics.explained, abs=0.03)
    assert again.score(ds) > replace(again, alignment=None).score(ds)


def test_later_recordings_add_and_sharpen_the_delay(small, tmp_path):
    ds, model = small
    ds.collective.normal_equations(**QUICK).save(tmp_path / "first.json")
    first = xc.NormalEquations.load(tmp_path / "first.json")
    more = replace(SMALL, shape=(8, 1000, 5, 2)).tracks(1)[0]
    both = (first + more.collective.normal_equations(like=first)).solve()
    assert both.delay == pytest.approx(SMALL.delay, abs=SMALL.dt)
    assert both.delay.standard_error < 0.7 * model.delay.standard_error
    assert error(both, SMALL) < 0.15


def test_a_parametric_kernel(small):
    form = xc.Parametric(lambda r, a, b: a * r * np.exp(-r / b), {"a": 2.0, "b": 2.0}, starts=1)
    found = fit(small[0], alignment=form).parameters
    for name, true in {"a": 4, "b": 1}.items():
        assert abs(found[name] - true) < 3 * found[name].standard_error < true


def test_selection_keeps_both_interactions(small):
    selection = small[0].collective.select(order=2, view=None)
    assert set(selection.fitted.collective.model.terms) == {"energy", "alignment", "environment"}
    assert selection.fitted.collective.model.diagnostics.scheme.method == "whitened"


def test_kinds_in_a_box_on_uneven_time():
    animals = replace(SMALL, dt=0.02, delay=0, shape=(4, 2000, 6, 2))
    ds = animals.tracks(0)[0].assign_coords(kind=("agent", list("aabbbb")))
    ds = ds.isel(time=np.random.default_rng(0).integers(1, 4, 900).cumsum())
    model = fit(ds.assign(position=ds.position % 40), by="kind", box=40, shared="energy")
    assert model.diagnostics.scheme.method == "whitened"
    np.testing.assert_allclose(model.energy(R), animals.energy(R), atol=0.3)
    band, true = model.alignment["b", "b"].band(R), animals.alignment(R)
    np.testing.assert_allclose(band.estimate[:5], true[:5], atol=0.3)
    assert ((band.lower < true) & (true < band.upper)).all()


def test_measured_velocities():
    animals = replace(SMALL, shape=(4, 1000, 5, 2))
    model = fit(xc.from_array(*animals.simulate(0), dt=SMALL.dt))
    marks = animals.marks(model, animals.tracks(0)[1])
    assert model.diagnostics.scheme.given == ("velocity",)
    assert max(marks["energy"], marks["alignment"]) < 0.15
    assert model.delay == pytest.approx(SMALL.delay, abs=SMALL.dt)


def test_small_jumps_of_the_tracker_are_not_taken_for_drag():
    animals, rng = replace(BASE, noise=0.002, shape=(2, 1500, 5, 2)), np.random.default_rng(0)
    ds = animals.tracks(0)[0]
    jumps = (rng.random((*animals.shape[:3], 1)) < 0.002) * rng.normal(0, 0.04, animals.shape)
    rough = ds.assign(position=ds.position + jumps.cumsum(axis=1))
    clean, found = (fit(one, method="whitened", delay=0) for one in (ds, rough))
    assert error(found, animals) < error(clean, animals) + 0.05
    state = np.zeros((2, 2)), np.array([[1.0, 0], [2.0, 0]])
    np.testing.assert_allclose(found.environment(*state)[:, 0], [0.75, -0.75], atol=0.35)


def test_order_one():
    animals = Animals(order=1, cruise=0, lasting=0.2, absent=("alignment",), shape=(3, 1500, 6, 2))
    model, _, marks = animals.trial(0, order=1)
    assert (model.diagnostics.scheme.method, marks["energy"] < 0.15) == ("whitened", True)


@pytest.mark.parametrize("method", ["direct", "weak"])
def test_a_given_delay_serves_deterministic_motion(method):
    animals = Animals(along=0, across=0, noise=0, delay=0.1, dt=0.02, shape=(8, 300, 4, 2))
    ds = animals.tracks(0)[0]
    late, prompt = (fit(ds, order=2, method=method, delay=d).diagnostics for d in (0.098, 0))
    assert late.residual < prompt.residual / 2


@pytest.mark.parametrize(
    ("animals", "cause"),
    [
        (replace(BASE, noise=0.01, smoother=lambda y: gaussian_filter1d(y, 2, axis=1)), "smoothed"),
        (replace(BASE, cue=0.5, absent=("energy", "alignment")), "shared cue"),
        # So many gaps leave some positions with no velocity.
        (replace(BASE, cue=0.5, absent=("energy", "alignment"), missing=0.3), "shared cue"),
    ],
)
def test_what_cannot_be_mended_is_named_and_the_bands_widen(animals, cause):
    _, said, marks = animals.trial(0, **QUICK)
    assert len(said) == 1
    assert cause in said[0]
    assert min(marks["energy held"], marks["alignment held"]) > 0.8


def test_neighbours_that_are_hidden_in_spells_do_not_weaken_the_attraction():
    seen = replace(BASE, lasting=0.3, noise=0.001, shape=(8, 1500, 5, 2))
    whole, hidden = (fit(a.tracks(0)[0]).energy(R) for a in (seen, replace(seen, hidden=0.05)))
    assert hidden @ whole / (whole @ whole) == pytest.approx(1, abs=0.06)


def test_the_route_of_a_travelling_flock_is_no_cue():
    flock = xc.systems.flock(dimension=3, agents=30, replicates=1, time=0.04 * np.arange(1200))
    ds = xc.systems.observe(flock.simulate(seed=0), 0.01, seed=0)
    assert not fit(ds).diagnostics.warnings


def test_a_turn_within_one_frame_is_named():
    with pytest.warns(xc.CollectiveWarning, match="frame rate is too low"):
        vicsek(0, frames=500).collective.fit()


def test_no_response_is_said_to_take_less_than_a_frame(small, monkeypatch):
    monkeypatch.setattr(self_check, "response_rate", lambda pilot: 1e4)
    with pytest.warns(xc.CollectiveWarning, match=r"within about 1\.0 frames"):
        fit(small[0], delay=0)


def test_the_lagged_method_warns_where_it_is_biased(small):
    with pytest.warns(xc.CollectiveWarning, match="lasts over several frames.*biases the lagged"):
        assert fit(small[0], method="lagged").delay > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delay": -1}, "delay=-1 must be a finite number, at least 0"),
        ({"delay": 100}, "2500 are for the delay, which is a time"),
        ({"individual": True}, "individual=True is not understood"),
        ({"method": "whitened", "lag": 4}, "whitened method has no lag"),
    ],
)
def test_refusals(small, options, message):
    with pytest.raises(ValueError, match=message):
        small[0].collective.fit(**options)
