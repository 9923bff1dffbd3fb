"""Forces that vary with covariates, and equations that count only somewhere."""

import numpy as np
import pytest
import xarray as xr
from animals import Animals
from planted import fitted_model, only, pair_force

import xcollective as xc

LIT = Animals(light=0.55, shape=(1, 9000, 6, 2))
R = np.linspace(0.6, 2, 15)


@pytest.fixture(scope="module")
def fitted():
    ds = LIT.tracks(0)[0].isel(replicate=0, drop=True)
    ds["light"] = ds.time // 7 % 2 == 0
    return ds.collective.fit(vary="light")


def test_a_light_that_strengthens_the_alignment_is_found_with_its_size(fitted):
    model = fitted.collective.model
    assert model.diagnostics.varies("alignment", "light")
    assert not model.diagnostics.varies("energy", "light")
    for light, gain in ((True, 1.55), (False, 0.45), (None, 1)):
        band = model.alignment.band(R, at=None if light is None else {"light": light})
        assert (
            (band.lower < gain * LIT.alignment(R)) & (gain * LIT.alignment(R) < band.upper)
        ).mean() > 0.8
    strength = model.curve("alignment", against="light")
    assert strength.estimate.data == pytest.approx([0.45, 1.55], abs=0.15)
    lit = model.curve("alignment", {"points": [True]}, against="light")
    assert lit.estimate.item() == pytest.approx(strength.estimate[1].item(), rel=1e-12)
    assert "times as strong where light is True as where light is False" in " ".join(
        model.summary().split()
    )
    assert "Alignment with light" in [ax.get_title("left") for ax in model.plot().axes]
    assert len(xc.plot.varies(model, "energy", "light").axes) == 2


def test_at_reaches_every_view_of_a_term(fitted):
    model, lit = fitted.collective.model, {"light": True}
    value = model.alignment(1.0, at=lit)
    assert model.curve("alignment", lit | {"points": [1.0]}).estimate.item() == pytest.approx(value)
    assert model.pair_force([1, 0], [1, 0], [1, 1], at=lit)[1] == pytest.approx(value)
    assert (
        model.force_map("alignment", at=lit).turning.mean()
        > 2 * model.force_map("alignment", at={"light": False}).turning.mean()
    )
    with pytest.raises(ValueError, match=r"does not vary with 'dark'.*\['light'\]"):
        model.alignment(1.0, at={"dark": True})
    with pytest.raises(ValueError, match=r"one of \[False, True\]"):
        model.alignment(1.0, at={"light": "dim"})


def test_a_simulation_takes_its_covariates_from_its_start(fitted):
    model, start = fitted.collective.model, fitted.isel(time=slice(160, 190))
    run = model.simulate(start)
    assert (run.light.data == start.light.data).all()
    np.testing.assert_allclose(
        model.predict(run).total[0, 1:-1], run.acceleration[0, 1:-1], atol=0.3
    )
    assert (
        abs(model.simulate(start.assign(light=~start.light)).position - run.position).max() > 0.01
    )
    assert model.forecast(start, 3, paths=2).notnull().any()
    for lacking in (None, start.drop_vars("light")):
        with pytest.raises(ValueError, match="light"):
            model.simulate(lacking)


@pytest.mark.filterwarnings("error::xcollective.CollectiveWarning")
def test_a_run_whose_clock_begins_anew_reads_the_covariates_from_its_start(fitted):
    start = fitted.isel(time=slice(160, 190))
    run = fitted.collective.model.simulate(start, time=start.time.data - start.time.data[0])
    assert (run.light.data == start.light.data).all()


def test_the_null_check_keeps_the_covariates(fitted):
    null = fitted.isel(time=slice(3000)).collective.null_check()
    assert not null.diagnostics.varies("alignment", "light")


def test_a_plain_fit_says_that_a_term_varies_with_time():
    model = (
        Animals(habituation=0.7, shape=(2, 3500, 6, 2))
        .tracks(0)[0]
        .collective.fit()
        .collective.model
    )
    assert model.diagnostics.varies("alignment", "time")
    assert not model.diagnostics.varies("energy", "time")
    assert "vary={'alignment': 'time'}" in " ".join(model.summary().split())
    assert not model.covariates


def exact(gain, seed=0):
    """Snapshots in which the pull in a pair is exp(−r) times gain(r, state, other size)."""
    rng = np.random.default_rng(seed)
    x, size = rng.uniform(0, 3, (400, 6, 2)), np.linspace(1, 2, 6)
    state = rng.choice(["calm", "feeding", "=SUM(1)"], x.shape[:2])
    force = pair_force(lambda r: np.exp(-r) * gain(r, state[:, :, None], size), x, x)
    ds = xc.from_array(x, force + rng.normal(0, 1e-3, x.shape), dt=1)
    return ds.assign(state=(("time", "agent"), state)).assign_coords(size=("agent", size))


TOLD = only(energy=xc.Spline(10))


def test_labels_and_a_neighbours_trait_act_at_once_whatever_the_chunks(tmp_path):
    ds = exact(lambda r, state, size: size + (state == "feeding"))
    fitted = ds.collective.fit(1, **TOLD, vary=["state", "other_size"])
    fitted.to_netcdf(tmp_path / "fit.nc")
    model, at = (
        xc.load(tmp_path / "fit.nc").collective.model,
        {"state": "feeding", "other_size": 1.2},
    )
    assert model.energy(R, at=at) == pytest.approx(2.2 * np.exp(-R), rel=0.01)
    assert float(abs(model.predict(ds).total - ds.velocity).mean()) < 2e-3
    lazy = fitted_model(ds.chunk(time=37), 1, **TOLD, vary=["state", "other_size"])
    assert lazy.energy(R, at=at) == pytest.approx(model.energy(R, at=at), rel=1e-6)
    with pytest.raises(ValueError, match="never saw"):
        model.predict(ds.assign(state=ds.state.where(ds.time > 0, "new")))


def test_the_shape_varies_on_evidence_and_equations_add():
    def gain(r, state, size):
        return np.where(state == "calm", r, 1)

    first = exact(gain).collective.normal_equations(1, **TOLD, vary="state")
    model = (first + exact(gain, 1).collective.normal_equations(like=first)).solve()
    assert model.energy(R, at={"state": "calm"}) == pytest.approx(R * np.exp(-R), abs=0.015)
    assert "its shape varies too" in " ".join(model.summary().split())


def test_the_environment_varies_and_missing_values_are_counted():
    rng = np.random.default_rng(0)
    x, heat = rng.normal(size=(600, 2, 2)), rng.uniform(1, 2, 600)
    ds = xc.from_array(x, -heat[:, None, None] * x + rng.normal(0, 0.01, x.shape), dt=1)
    ds["heat"] = "time", np.where(np.arange(600) < 5, np.nan, heat)
    model = fitted_model(
        ds, 1, **only(environment=xc.Features(["position"])), vary={"environment": "heat"}
    )
    assert model.environment([1, 0], at={"heat": 1.8})[0] == pytest.approx(-1.8, abs=0.02)
    assert model.diagnostics.counts.unknown == 10


@pytest.mark.parametrize("as_array", [False, True])
def test_where_chooses_the_equations_and_everyone_stays_a_neighbour(as_array):
    ds = exact(lambda r, state, size: np.where(state == "calm", 1, -3))
    ds["calm"] = ds.state == "calm"
    model = fitted_model(ds, 1, **TOLD, where=ds.calm.rename(None) if as_array else "calm")
    assert model.energy(R) == pytest.approx(np.exp(-R), rel=0.01)
    assert model.diagnostics.counts.equations == ds.calm.sum()


@pytest.mark.parametrize(("arguments", "message"), [
    ({"vary": "stat"}, r"no covariate 'stat'.*'time'.*'state'"),
    ({"vary": {"aligment": "state"}}, "not understood"),
    ({"vary": {"torque": "state"}}, "measured headings"),
    ({"vary": "speed"}, "order=2"),
    ({"vary": "wall_distance"}, "arena="),
    ({"vary": "group_size"}, "at most one value"),
    ({"where": "size"}, "True or False"),
    ({"where": xr.DataArray([True], {"time": [0.5]})}, "other labels"),
])  # fmt: skip
def test_a_wrong_argument_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        exact(lambda *_: 1).collective.fit(1, **TOLD, **arguments)


def test_a_steady_force_is_not_said_to_vary_with_a_speed_that_surges():
    ds = Animals(burst=9, along=0.24).tracks(seed=0)[0]
    with pytest.warns(xc.CollectiveWarning, match="rises and falls in bursts"):
        model = ds.collective.fit(vary={"alignment": "speed"}).collective.model
    assert not model.diagnostics.varies("alignment", "speed")
