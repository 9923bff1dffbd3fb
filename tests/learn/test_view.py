"""Planted views, neighbours and collisions are found, and only where they are."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from animals import Animals
from watchers import Watchers, collision, crawlers, dot, energy, length

import xcollective as xc
from xcollective.cli import main
from xcollective.learn.candidates import view as candidate
from xcollective.learn.candidates.neighbours import NeighbourRule
from xcollective.learn.draft import start
from xcollective.learn.sample import draw_sample
from xcollective.learn.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::xcollective.CollectiveWarning")
FRONT, R = Watchers(front=0.9, shape=(20, 500, 6, 2)), np.linspace(0.5, 1.6, 12)
SMALL = {"environment": [xc.Spline(6, of="speed"), xc.Spline(5, of="position")]}


def fitted(ds, **options):
    return ds.collective.fit(**options).collective.model


def snapshots(force, dimension=2, agents=8, frames=400, noise=0.02, heading=False, order=2):
    """Random states, with the mean of `force(offset, own, other, heading)` as their derivative."""
    rng = np.random.default_rng(0)
    x, v, e = rng.normal(size=(3, frames, agents, dimension))
    e = (e if heading else v) / length(e if heading else v)
    pushes = force(x[:, None] - x[:, :, None], v[:, :, None], v[:, None], e[:, :, None])
    total = pushes.mean(axis=2) + noise * rng.normal(size=x.shape)
    given = (v, total) if order == 2 else (total,)
    return xc.from_array(x, *given, dt=0.1, heading=e if heading else None)


def ahead(offset, own, other, heading):
    return energy(length(offset)) * offset * (1 + 0.8 * dot(offset, heading) / length(offset))


@pytest.fixture(scope="module")
def front():
    ds, met = FRONT.tracks(0)
    return ds.collective.fit(**SMALL), met


def test_agents_that_heed_what_is_ahead(front):
    model = front[0].collective.model
    errors = FRONT.errors(model, front[1])
    assert max(errors["energy"], errors["alignment"]) < 0.15
    assert errors["pair_force"] < 0.2
    assert model.diagnostics.present("view")
    assert model.diagnostics.present("bearing")
    assert FRONT.coverage(model, front[1]) > 0.8
    assert "heeds those ahead" in model.summary()


def test_a_kernel_is_the_mean_over_bearings_and_components(front):
    kernel, bearings = front[0].collective.model.energy, (np.arange(6) + 0.5) * np.pi / 6
    each = [kernel(R[:, None], bearings, component) for component in ("turning", "speeding")]
    np.testing.assert_allclose(np.mean(each, axis=(0, 2)), kernel(R))
    labelled = kernel.band(xr.DataArray(R, dims="r"), bearing=xr.DataArray(bearings, dims="b"))
    np.testing.assert_allclose(labelled["estimate"], np.mean(each, axis=0))
    assert kernel.band(1.0, bearing=bearings)["lower"].dims == ("bearing",)


def test_predictions_add_up_pair_forces_and_survive_a_file(front, tmp_path):
    front[0].isel(time=slice(30), replicate=[0]).to_netcdf(tmp_path / "fit.nc")
    model = xc.load(tmp_path / "fit.nc").collective.model
    x, v = np.random.default_rng(0).normal(size=(2, 3, 5, 2))
    v[0, 0] = 0  # An agent at rest has no heading, and feels the mean kernels.
    found = model.predict(xc.from_array(x, v, dt=0.04).chunk(time=1))
    offset, r = x[:, None] - x[:, :, None], length(x[0] - x[0, 0])
    expected = front[0].collective.model.pair_force(offset, v[:, :, None], v[:, None]).mean(axis=2)
    np.testing.assert_allclose((found["energy"] + found["alignment"]).squeeze(), expected)
    resting = model.energy(r) * offset[0, 0] + model.alignment(r) * v[0]
    np.testing.assert_allclose(expected[0, 0], resting.mean(axis=0))


def test_the_maps_show_the_planted_force(front):
    model = front[0].collective.model
    maps = model.force_map()
    offset = np.stack(xr.broadcast(maps["ahead"], maps["left"]), axis=-1)
    own = np.array([maps.attrs["speed"], 0])
    miss = np.stack([maps["speeding"], maps["turning"]], -1) - (
        true := FRONT.pair_force(offset, own, own)
    )
    where = maps["supported"].to_numpy()
    assert 0.3 < where.mean() < 1
    assert np.linalg.norm(miss[where]) < 0.2 * np.linalg.norm(true[where])
    titles = {ax.get_title("left") for ax in model.plot().axes}
    assert {"Energy, turning", "Alignment, speeding"} <= titles
    assert xc.plot.force_maps(model).axes[0].xaxis_inverted()  # The agent's left is on the left.
    plt.close("all")


def test_where_only_distance_matters_the_fit_is_that_without_a_view():
    ds, _ = Watchers(shape=(20, 200, 6, 2)).tracks(0)
    model, plain = fitted(ds, **SMALL), fitted(ds, view=None, **SMALL)
    np.testing.assert_array_equal(model.energy(R, bearing=0), model.energy(R, bearing=2))
    np.testing.assert_allclose(model.energy(R), plain.energy(R), atol=1e-3)
    assert not model.diagnostics.present("bearing")


def test_a_view_that_only_the_sample_shows_is_dropped(monkeypatch):
    ds = Animals(shape=(4, 2500, 5, 2)).tracks(0)[0]
    options = {
        "method": "whitened",
        "environment": [xc.Spline(5, of="speed"), xc.Spline(4, of="position")],
    }
    plain = ds.collective.fit(view=None, **options).collective.model
    monkeypatch.setattr(candidate, "view_p_value", lambda inferences: 1e-6)
    model, r = ds.collective.fit(**options).collective.model, np.linspace(0.5, 1.5, 5)
    assert any("all the data do not" in reason for reason in model.diagnostics.reasons)
    assert model.alignment(r, bearing=0) == pytest.approx(model.alignment(r, bearing=np.pi))
    np.testing.assert_allclose(
        model.alignment(r), plain.alignment(r), rtol=0.03
    )  # The filters differ.


def test_agents_of_fixed_speed_are_fitted_by_their_turning():
    group = Watchers(fixed_speed=True, shape=(20, 400, 6, 2))
    ds, met = group.tracks(0)
    model = fitted(ds, environment=xc.Spline(5, of="position"))
    assert model.fixed_speed
    assert group.errors(model, met)["pair_force"] < 0.2
    assert model.energy(1.5, component="speeding") == 0
    run = model.simulate(time=np.arange(20) * 0.04, forcing=True, seed=0)
    speed = np.linalg.norm(run["velocity"], axis=-1)
    np.testing.assert_allclose(speed / speed[:, :1], 1)


@pytest.mark.parametrize(("order", "dimension"), [(1, 2), (2, 3)])
def test_measured_headings_set_the_bearing(order, dimension):
    ds = snapshots(ahead, dimension, heading=True, order=order)
    model = fitted(ds.chunk(time=150), order=order, alignment=None, environment=None)
    for bearing in (0.5, 2.5):
        true = energy(R) * (1 + 0.8 * np.cos(bearing))
        np.testing.assert_allclose(model.energy(R, bearing), true, atol=0.15)
    derivative = ds["velocity" if order == 1 else "acceleration"]
    assert float((model.predict(ds)["total"] - derivative).std()) < 0.03


@pytest.mark.parametrize("front", [0.0, 0.9])
def test_moving_along_the_heading_does_not_pass_for_a_view(front, tmp_path):
    ds = crawlers(0, front)
    ds.collective.fit(1).isel(time=slice(3)).to_netcdf(tmp_path / "fit.nc")
    model = xc.load(tmp_path / "fit.nc").collective.model
    assert model.diagnostics.present("bearing") == bool(front)
    assert model.parameters["propulsion"] == pytest.approx(1, abs=0.05)
    true = energy(R) * (1 + front * np.cos(0.5))
    assert np.linalg.norm(model.energy(R, 0.5) - true) < 0.15 * np.linalg.norm(true)
    assert "measured heading" in model.summary()
    # Runs with no torque have no headings, and yet their agents must get about.
    drift = model.behaviour[0].along.lasting[-1]
    assert (drift.size, drift.duration) == pytest.approx((0.5**0.5, 2), rel=0.2)
    assert model.diagnostics.skill.error < model.diagnostics.skill.line
    assert xc.metrics.feature_errors(model, model, ds, within=ds)["absolute"].max() == 0


def test_kinds_a_box_a_delay_a_rule_and_collisions_together():
    """Only the first kind heeds what is ahead, and all act on what they saw two frames ago."""
    rng, heeds = np.random.default_rng(0), np.repeat([0.8, 0], 4)[:, None, None]
    x, v = rng.uniform(0, 4, (500, 8, 2)), rng.normal(size=(500, 8, 2))
    offset = (x[:, None] - x[:, :, None] + 2) % 4 - 2
    r, own = length(offset), v[:, :, None]
    force = energy(r) * offset * (1 + heeds * dot(offset, own) / r / length(own))
    force = (force + dodge(offset, own, v[:, None])) * (r <= np.sort(r, axis=2)[:, :, [3]])
    total = np.roll(force.mean(axis=2), 2, axis=0)
    ds = xc.from_array(x, v, total + 0.02 * rng.normal(size=x.shape), dt=0.1, box=4)
    ds = ds.assign_coords(kind=("agent", np.repeat(["a", "b"], 4))).chunk(time=120)
    options = {"neighbours": 3, "avoidance": "auto", "body_size": 0.5, "delay": 0.2}
    model = fitted(ds, order=2, by="kind", alignment=None, environment=None, **options)
    for kind, gain in (("a", 1.7), ("b", 1.0)):
        np.testing.assert_allclose(model.energy[kind, "b"](R, 0.5), gain * energy(R), atol=0.15)
    assert np.nanstd(model.predict(ds)["total"].to_numpy().squeeze() - total) < 0.02
    assert np.isfinite(model.simulate(time=np.arange(5) * 0.1, seed=0)["position"]).all()


def test_the_command_line_takes_a_view_a_rule_and_a_body(tmp_path, capsys):
    snapshots(ahead, frames=150).to_netcdf(source := tmp_path / "tracks.nc")
    options = "--order 2 --view always --neighbours 7 --avoidance --body-size 0.3"
    options += " --without environment --without alignment"
    assert main(["fit", str(source), *options.split(), "-o", str(tmp_path / "fit.nc")]) == 0
    model = xc.load(tmp_path / "fit.nc").collective.model
    assert (model.neighbours, model.body_size, "avoidance" in model.terms) == (7, 0.3, True)
    assert "heeds those ahead" in " ".join(capsys.readouterr().out.split())


def test_turning_that_differs_from_speeding_is_a_view_but_no_bearing():
    def force(offset, own, other, heading):
        pull = energy(length(offset)) * offset
        return pull - 0.75 * heading * dot(pull, heading)

    model = fitted(snapshots(force), order=2, alignment=None, environment=None)
    assert model.diagnostics.present("view")
    assert not model.diagnostics.present("bearing")
    np.testing.assert_allclose(model.energy(R, component="speeding"), energy(R) / 4, atol=0.08)
    assert "acts on turning 4 times as much as on speeding" in " ".join(model.summary().split())


def test_left_and_right_differ_only_if_asked():
    def force(offset, own, other, heading):
        left = dot(offset, heading[..., ::-1] * [-1, 1]) / length(offset)
        return energy(length(offset)) * offset * (1 + 0.5 * left)

    ds, bare = snapshots(force), {"order": 2, "alignment": None, "environment": None}
    sided, alike = fitted(ds, view=xc.View(1, False, True), **bare), fitted(ds, view=True, **bare)
    np.testing.assert_allclose(sided.energy(R, np.pi / 2), 1.5 * energy(R), atol=0.1)
    np.testing.assert_array_equal(alike.energy(R, 1.0), alike.energy(R, -1.0))


@pytest.mark.parametrize("rule", [None, 2, 6, "voronoi"])
def test_the_rule_for_neighbours_is_named(rule):
    rng = np.random.default_rng(0)
    x, v = rng.normal(size=(2, 150, 12, 2))
    social = Watchers(neighbours=rule).social(x, v)
    ds = xc.from_array(x, v, social + 0.1 * rng.normal(size=x.shape), dt=0.1)
    model = fitted(ds, order=2, neighbours="auto", environment=None, view=None)
    assert model.neighbours == model.diagnostics.neighbours[0].rule == rule
    assert "Voronoi" in model.summary()
    assert np.std(model.predict(ds)["total"].to_numpy() - social) < 0.03


@pytest.mark.slow
def test_a_law_of_speed_that_a_quick_fit_misses_names_no_rule():
    ds, settings = Watchers(shape=(12, 750, 12, 2)).tracks(3)[0], Settings(neighbours="auto")
    table = NeighbourRule().test(start(draw_sample(ds, settings), settings)).details["table"]
    assert table[0].rule is None


def test_the_rule_is_named_when_agents_are_late_and_moody_and_look_ahead():
    group = Watchers(neighbours=3, front=0.9, delay=0.2, lasting=1.0, shape=(6, 400, 6, 2))
    model = fitted(group.tracks(0)[0], neighbours="auto", **SMALL)
    best, second = model.diagnostics.neighbours[:2]
    assert model.neighbours == best.rule == 3
    assert second.shortfall > 4 * second.standard_error
    assert model.delay == pytest.approx(0.2, abs=0.02)


def dodge(offset, own, other, heading=None):
    tau, away = collision(offset, other - own, 0.5)
    return 3 * np.exp(-tau) * away


def test_avoidance_and_the_size_of_a_body():
    ds, tau = snapshots(dodge), np.array([0.1, 0.4, 1.0])
    bare = {"order": 2, "alignment": None, "environment": None, "avoidance": "auto"}
    model = fitted(ds, body_size=0.5, **bare)
    np.testing.assert_allclose(model.avoidance(tau), 3 * np.exp(-tau), rtol=0.05)
    assert model.diagnostics.present("avoidance")
    assert not model.diagnostics.present("energy")
    assert model.avoidance(np.inf) == 0
    assert xc.plot.kernel(model, "avoidance").get_xlabel() == "time to collision"
    assert fitted(ds, **bare).body_size == pytest.approx(0.5, rel=0.12)
    plt.close("all")


def test_a_function_of_offset_and_both_velocities():
    def follow(offset, own_velocity, other_velocity, gain, reach):
        return gain * np.exp(-length(offset) / reach) * other_velocity

    def force(offset, own, other, heading):
        return follow(offset, own, other, 2.0, 0.7) * offset.any(axis=-1, keepdims=True)

    basis = xc.Parametric(follow, {"gain": 1.0, "reach": 1.0}, starts=1)
    model = fitted(snapshots(force), energy=None, alignment=None, interaction=basis, **SMALL)
    assert model.parameters["gain"] == pytest.approx(2.0, rel=0.03)
    assert model.parameters["reach"] == pytest.approx(0.7, rel=0.03)
    np.testing.assert_allclose(model.pair_force([0.7, 0], [1, 0], [0, 1]), [0, 2 / np.e], atol=0.02)
    with pytest.raises(ValueError, match=r"Evaluate it with model\.pair_force"):
        model.interaction(1.0)
    assert "Interaction, turning" in {ax.get_title("left") for ax in model.plot().axes}
    plt.close("all")


def test_the_map_of_where_neighbours_are():
    # One follows 2 behind the other and 1 to its right, on a course that curves.
    angle = np.linspace(0, 1, 200)
    heading = np.stack([np.cos(angle), np.sin(angle)], axis=-1)[:, None].repeat(2, axis=1)
    leader = 50 * heading[:, :1, ::-1] * [1, -1]
    position = np.hstack([leader, leader - 2 * heading[:, :1] + heading[:, :1, ::-1] * [1, -1]])
    ds = xc.from_array(position, heading=heading).assign_coords(role=("agent", ["lead", "follow"]))
    density = ds.collective.measure("offset", by="role", bins=np.arange(-3.5, 4))
    assert density.sel(on="follow", by="lead", ahead=2, left=1) == 1
    assert density.sel(on="lead", by="follow", ahead=-2, left=-1) == 1


def test_a_null_check_keeps_the_rule_and_the_body():
    ds, _ = Watchers(neighbours=2, shape=(1, 400, 6, 2)).tracks(0)
    options = {"neighbours": 2, "avoidance": "auto", "body_size": 0.3, "view": xc.View(1, False)}
    null = ds.collective.fit(**options, **SMALL).collective.null_check()
    assert (null.neighbours, null.body_size, null.energy.has_view) == (2, 0.3, True)
    assert not null.diagnostics.present("avoidance")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"neighbours": 0}, "neighbours=0 must be a whole number, at least 1"),
        ({"neighbours": "nearest"}, "or 'voronoi', or 'auto'"),
        ({"view": "front"}, "view='front' is not understood"),
        ({"order": 1, "view": True}, "needs each agent's heading"),
        ({"order": 1, "avoidance": "auto"}, "avoidance depends on velocities"),
        ({"avoidance": "auto", "body_size": 99}, "Check body_size=99"),
        ({"interaction": "auto"}, "interaction has no automatic form"),
        (
            {"interaction": xc.Features({"a": lambda offset, mass: offset})},
            "takes .'offset', 'mass'",
        ),
        ({"terms": {"folowing": "auto"}}, "terms='folowing' is not understood"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        snapshots(ahead, frames=30).collective.fit(**{"order": 2} | options)
