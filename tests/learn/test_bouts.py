"""Animals that kick, or rest and walk."""

import bouts
import numpy as np
import pytest
import xarray as xr
from animals import Animals

import xcollective as xc

FISH, GRAZERS = bouts.Kickers(duration=1500), bouts.Grazers(shape=(3, 5000, 6))


@pytest.fixture(scope="module")
def swum():
    ds, velocity, frames = FISH.tracks(0)
    return ds.collective.bouts().collective.fit(), velocity, frames


@pytest.fixture(scope="module")
def grazed():
    ds, walks, _ = GRAZERS.tracks(0)
    return ds.collective.fit(), walks


@pytest.mark.parametrize("form", ["plain", "lazy", "gaps", "in space"])
def test_kicks_are_marked_within_two_frames(swum, form):
    ds = swum[0][["position"]].isel(time=slice(9000))
    if form == "in space":
        turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0][:2]
        ds = xc.from_array(ds.position.data @ turn, fps=30)
    ds = (
        ds.where(np.arange(9000)[:, None, None] % 101 + 0 * ds.position.fillna(0) > 0)
        if form == "gaps"
        else ds
    )
    marked = (ds.chunk(time=2000) if form == "lazy" else ds).collective.bouts()
    assert list(marked.data_vars) == ["position", "kick"]
    assert (marked.kick.chunks is not None) == (form == "lazy")
    true = swum[2][0]
    apart = np.abs(np.subtract.outer(true[true < 9000], np.flatnonzero(marked.kick[:, 0])))
    assert np.mean(apart.min(axis=1) <= 2) > 0.92
    assert np.mean(apart.min(axis=0) > 2) < 0.03


def test_the_turn_at_a_kick_and_the_glide_are_those_planted(swum):
    fitted, velocity, _ = swum
    model, x = fitted.collective.model, fitted.position.data[::50]
    pair = x[:, 1] - x[:, 0], velocity[::50, 0], velocity[::50, 1]
    true = FISH.turn(*pair)
    assert np.linalg.norm(model.kick(*pair).turn / 2 - true) < 0.22 * np.linalg.norm(true)
    assert 1 / model.kicks.rate == pytest.approx(FISH.interval, rel=0.07)
    assert model.kicks.glide == pytest.approx(FISH.glide, rel=0.15)
    assert "glides" in model.summary()
    assert len(xc.plot.bouts(fitted).axes) == 2


def test_simulated_fish_kick_as_the_real_ones_do(swum):
    fitted = swum[0]
    model = fitted.collective.model
    run = model.simulate(time=15.0, replicates=10, seed=0, forcing=True)
    assert float(run.kick.mean()) == pytest.approx(float(fitted.kick.mean()), rel=0.1)
    speeds = [
        float(np.sqrt((ds.position.diff("time") ** 2).sum("dim")).mean()) for ds in (run, fitted)
    ]
    assert speeds[0] == pytest.approx(speeds[1], rel=0.1)
    short = fitted.isel(time=slice(200))
    later, line = short.position.shift(time=-15), short.position + 15 * short.position.diff("time")
    assert ((model.forecast(short, 15) - later) ** 2).mean() < ((line - later) ** 2).mean()


def test_kicks_go_through_the_null_check_and_influence(swum):
    null = swum[0].collective.null_check()
    assert null.kicks is not None
    assert not null.diagnostics.present("alignment")
    assert swum[0].collective.influence().strength.data[[0, 1], [1, 0]] == pytest.approx(
        1, abs=0.15
    )


def test_a_plain_fit_of_kicks_names_the_call(swum):
    with pytest.warns(xc.CollectiveWarning) as said:
        swum[0][["position"]].isel(time=slice(4000)).collective.fit()
    assert any("collective.bouts()" in str(one.message) for one in said)


def test_kicks_that_the_noise_hides_are_warned_of():
    with pytest.warns(xc.CollectiveWarning, match="too weak|neither"):
        bouts.Kickers(duration=300, noise=0.08).tracks(0)[0].collective.bouts()


@pytest.mark.parametrize(
    "swimmers",
    [Animals(shape=(1, 3000, 6, 2)), Animals(front=0.9, absent=("alignment",))],
    ids=["calm", "darting off in close encounters"],
)
def test_steady_swimmers_have_no_bouts(swimmers):
    with pytest.warns(xc.CollectiveWarning, match="neither rest nor kick"):
        marked = swimmers.tracks(0)[0].collective.bouts()
    assert list(marked.data_vars) == ["position"]


def test_a_plain_fit_finds_the_rests_the_forces_and_the_copying(grazed):
    fitted, walks = grazed
    model, r = fitted.collective.model, np.linspace(0.6, 2.5, 20)
    assert np.mean(fitted.collective.bouts().moving.data == walks) > 0.98
    assert np.linalg.norm(model.alignment(r) - bouts.alignment(r)) < 0.25 * np.linalg.norm(
        bouts.alignment(r)
    )
    band, true = model.rates["start"].band([0, 1]), 0.12 * np.exp([0, 1.5])
    assert ((band.lower < true) & (true < band.upper)).all()
    assert model.diagnostics.present("start")
    assert "Starting" in [ax.get_title("left") for ax in model.plot().axes]


def test_simulated_grazers_rest_as_much(grazed):
    fitted, walks = grazed
    run = fitted.collective.model.simulate(time=40.0, replicates=12, seed=0, forcing=True)
    assert float(run.moving.mean()) == pytest.approx(walks.mean(), abs=0.1)
    still = ~(run.moving.data[:, 1:] | run.moving.data[:, :-1])
    assert np.mean(np.diff(run.position.data, axis=1)[still] == 0) > 0.99


def test_a_run_starts_with_those_at_rest_who_are_marked_so(grazed):
    start = grazed[0].isel(time=slice(100, 103))
    start = start.assign(moving=xr.zeros_like(start.position.isel(dim=0, drop=True), dtype=bool))
    run = grazed[0].collective.model.simulate(start, seed=0, forcing=True)
    assert not run.moving[:, 0].any()


def test_tetras_that_glide_slowly_are_not_at_rest(real_tracks):
    ds = xc.load(real_tracks / "tetras-idtracker" / "rummy_pair_two.txt", fps=30)
    assert list(ds[["position"]].collective.bouts().data_vars) == ["position", "kick"]


def test_a_users_own_marks_serve_and_rates_take_covariates(grazed):
    ds = grazed[0][["position"]].assign(moving=(("replicate", "time", "agent"), grazed[1]))
    model = ds.collective.fit(2, vary={"start": "time"}, view=None).collective.model
    assert np.log(model.rates["stop"](0) / model.rates["stop"](1)) == pytest.approx(0.8, abs=0.4)
    assert not model.diagnostics.varies("start", "time")
    with pytest.raises(ValueError, match="of its own"):
        ds.collective.bouts()


def test_braking_for_a_rest_passes_neither_for_bursts_nor_for_a_force():
    habits = {"rests": 0.5, "personal": 0.4, "lasting": 0.3, "along": 0.25, "across": 0.6}
    group = Animals(shape=(3, 3000, 8, 2), dt=0.025, drag=1, noise=0.002, **habits)
    model, said, marks = group.trial(1)
    assert (model.diagnostics.present("individual"), said) == (True, [])
    assert max(marks["energy"], marks["alignment"]) < 0.1
