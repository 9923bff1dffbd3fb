from dataclasses import fields, replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import xcollective as xc
from xcollective.results.model import Model
from xcollective.systems import SimulationError, from_functions
from xcollective.tracks.schema import Units

DECAY = from_functions(1, 1, environment=lambda x: -x)


def slow_rate(system, agents):
    """The equations of motion, written out for one replicate."""

    def rate(_, flat):
        x, *v = flat.reshape(system.order, agents, system.dimension)
        total = system.environment(x, *v).copy() if system.environment else np.zeros_like(x)
        for i in range(agents):
            others = np.arange(agents) != i
            r = np.linalg.norm(x[others] - x[i], axis=1)
            for kernel, values in zip((system.energy, system.alignment), (x, *v), strict=False):
                if kernel:
                    total[i] += kernel(r) @ (values[others] - values[i]) / agents
        return np.ravel([*v, total])

    return rate


@pytest.mark.parametrize("name", ["kuramoto", "phototaxis", "spp_alignment", "opinion"])
def test_agrees_with_solve_ivp(name):
    system = getattr(xc.systems, name)()
    time = np.linspace(system.time[0], system.horizon, 21)
    ds = system.simulate(time=time, replicates=3, agents=6, seed=1).isel(replicate=2)
    names = ["position", "velocity", "acceleration"][: system.order + 1]
    states = np.stack([ds[name] for name in names], axis=1)
    rate = slow_rate(system, 6)
    first = states[0, :-1].ravel()
    exact = solve_ivp(rate, time[[0, -1]], first, t_eval=time, rtol=1e-11, atol=1e-11).y.T
    # Crossing a jump costs every solver some accuracy.
    tolerance = 1e-4 if name == "opinion" else 5e-7
    np.testing.assert_allclose(states[:, :-1].reshape(21, -1), exact, atol=tolerance, rtol=0)
    np.testing.assert_allclose(states[5, 1:].ravel(), rate(0, states[5, :-1]), atol=1e-12)
    assert "estimated_by" not in ds.velocity.attrs


def test_units_and_origin_do_not_change_the_accuracy():
    system = from_functions(1, 1, energy=lambda r: 1e-3 + 0 * r)
    time = np.linspace(0, 3000, 7)
    x = system.simulate(np.array([[1.0], [1.0 + 2e-6]]), time).position.squeeze()
    np.testing.assert_allclose(x[:, 1] - x[:, 0], 2e-6 * np.exp(-time / 1000), rtol=1e-6)


@pytest.mark.parametrize("step", [0.04, 1.0])
def test_forcing_gives_the_variances_of_a_damped_oscillator(step):
    system = from_functions(2, environment=lambda x, v: -4 * x - 2 * v, forcing=0.6, burn_in=5)
    ds = system.simulate(time=np.arange(0, 20, step), replicates=2, agents=1000, seed=0)
    assert list(ds) == ["position", "velocity"]
    assert float(ds.velocity.var()) == pytest.approx(0.36 / 4, rel=0.02)
    assert float(ds.position.var()) == pytest.approx(0.36 / 16, rel=0.02)


def test_positions_hold_the_integral_of_the_forcing():
    rest = np.zeros((20_000, 1))
    ds = from_functions(2, 1).simulate((rest, rest), [0, 2], forcing=1.5, seed=0)
    end = ds.isel(time=1).squeeze()
    expected = 1.5**2 * np.array([[8 / 3, 2], [2, 2]])
    np.testing.assert_allclose(np.cov(end.position, end.velocity), expected, rtol=0.04)


def test_agents_slide_along_a_jump():
    system = from_functions(1, 1, environment=lambda x: -np.sign(x))
    with pytest.warns(xc.CollectiveWarning, match="jump or are stiff"):
        ds = system.simulate(np.array([[1.0], [-0.5]]), np.linspace(0, 2, 21))
    expected = np.maximum(1 - ds.time, 0)
    np.testing.assert_allclose(ds.position[0, :, 0, 0], expected, atol=0.01)


@pytest.mark.parametrize("forcing", [0, 0.1])
@pytest.mark.parametrize(
    ("force", "message"),
    [(lambda x: x**3, "diverges"), (lambda x: 50 * x, "diverges"), (lambda x: -1e9 * x, "stiff")],
)
def test_wild_motion_is_reported(force, message, forcing):
    system = from_functions(1, 1, environment=force)
    with pytest.raises(SimulationError, match=message):
        system.simulate(np.array([[1.0], [2.0]]), 5.0, forcing=forcing, seed=0)


def test_a_box_wraps_and_acts_by_nearest_image():
    system = from_functions(1, 1, energy=np.ones_like, environment=np.ones_like, box=10)
    ds = system.simulate(np.array([[9.0], [1.0]]), [0, 2])
    np.testing.assert_allclose(ds.position[0, 1, :, 0], [2 - np.exp(-2), 2 + np.exp(-2)])
    assert ds.attrs["box"] == [10]
    centred = system.simulate(np.array([[-1.0], [1.0]]), [0, 6]).position[0, 1, :, 0]
    np.testing.assert_allclose(centred, [-4 - np.exp(-6), -4 + np.exp(-6)])


def test_cutoff_and_sum():
    system = from_functions(1, 1, energy=np.ones_like, cutoff=2, normalization="sum")
    x = system.simulate(np.array([[-0.5], [0.5], [5]]), [0, 1]).position[0, 1, :, 0]
    np.testing.assert_allclose(x, [-np.exp(-2) / 2, np.exp(-2) / 2, 5], atol=1e-7)


def test_kinds_need_not_be_reciprocal():
    chase = {("dog", "sheep"): np.ones_like}
    system = from_functions(1, 1, energy=chase, kinds={"dog": 1, "sheep": 1})
    start = xc.from_array([[[0.0], [1.0]]], time=[0.0]).assign_coords(
        kind=("agent", ["sheep", "dog"])
    )
    ds = system.simulate(start, [0, 2])
    np.testing.assert_allclose(ds.position[0, 1, :, 0], [0, np.exp(-1)])
    assert ds.kind.values.tolist() == ["sheep", "dog"]
    with pytest.raises(ValueError, match="Dataset with the coordinate 'kind'"):
        system.simulate(np.zeros((2, 1)))


def test_a_dataset_gives_its_labels_times_and_absences():
    system = xc.systems.phototaxis()
    ds = system.simulate(replicates=2, agents=4, seed=0).assign_coords(agent=list("abcd"))
    xr.testing.assert_allclose(system.simulate(ds.transpose("dim", "agent", ...).chunk()), ds)
    rest = system.simulate(ds.isel(time=25), 0.25)
    xr.testing.assert_allclose(rest, ds.isel(time=slice(25, None)), atol=1e-7)
    padded = system.simulate(ds.where(ds.agent != "a"))
    assert padded.sel(agent="a").position.isnull().all()
    three = {"agent": list("bcd")}
    xr.testing.assert_allclose(padded.sel(three), system.simulate(ds.sel(three)), atol=1e-7)
    with pytest.warns(xc.CollectiveWarning, match="2 agents have no known state"):
        system.simulate(ds.where((ds.agent != "a") | (ds.time > 0.3)))


@pytest.mark.parametrize("lazy", [False, True])
def test_an_empty_replicate_starts_when_its_agents_appear(lazy):
    time = 5 + np.arange(6) / 10
    position = np.arange(1.0, 9).reshape(4, 1, 2, 1) * np.exp(5 - time)[:, None, None]
    position[0, :2] = position[2, :5] = position[3] = np.nan
    ds = xc.from_array(position, time=time, box=100)
    ds, system = ds.chunk(time=2) if lazy else ds, DECAY.replace(box=np.array([100.0]))
    with pytest.warns(xc.CollectiveWarning) as caught:
        run = system.simulate(ds)
    np.testing.assert_allclose(run.position, position, rtol=1e-7)
    np.testing.assert_allclose(run.velocity, -position, rtol=1e-7)
    late, never = (str(warning.message) for warning in caught)
    assert "index [0, 2]" in late
    assert "NaN before" in late
    assert "index [3]" in never
    assert "stay NaN" in never
    with pytest.warns(xc.CollectiveWarning):
        between = system.simulate(ds, [0, 0.15, 0.35]).position[:, :, 0, 0]
    np.testing.assert_allclose(between[0], [np.nan, np.nan, np.exp(-0.35)], rtol=1e-7)
    assert between[2:].isnull().all()
    with pytest.raises(ValueError, match="no agent with a known position in any frame"):
        system.simulate(ds.isel(replicate=3))


@pytest.mark.filterwarnings("error")
def test_a_late_replicate_gets_its_velocity_and_its_forcing():
    line = np.arange(8.0)[:, None, None] * [[2.0], [-3.0]]
    late = np.where(np.arange(8)[:, None, None] < 4, np.nan, line)
    system, ds = from_functions(2, 1), xc.from_array(late, dt=0.5)
    with pytest.warns(xc.CollectiveWarning, match="NaN before"):
        run = system.simulate(ds, replicates=2, forcing=1e-6, seed=0)
    np.testing.assert_allclose(run.position, [late, late], atol=1e-4)
    assert (run.position[0, -1] != run.position[1, -1]).all()


@pytest.mark.filterwarnings("ignore:The replicates at index")
def test_a_late_replicate_that_diverges_is_named():
    position = np.array([[0.0, 0.0], [np.nan, 2.0]])[:, :, None, None]
    with pytest.raises(SimulationError, match="replicate 1"):
        from_functions(1, 1, environment=lambda x: x**3).simulate(xc.from_array(position, dt=1), 5)


def test_dates_count_seconds():
    time = np.datetime64("2020-01-01") + np.arange(3) * np.timedelta64(500, "ms")
    start = xc.from_array(np.ones((3, 1, 1)), time=time)
    ds = from_functions(1, 1, environment=lambda x: -x).simulate(start)
    np.testing.assert_array_equal(ds.time, time)
    np.testing.assert_allclose(ds.position.squeeze(), np.exp([0, -0.5, -1]))


def decaying(seconds, **labels):
    return xc.from_array(np.exp(-seconds)[:, None, None], **labels)


@pytest.mark.parametrize(
    "duration",
    [
        timedelta(seconds=2),
        np.timedelta64(2000, "ms"),
        pd.Timedelta("2s"),
        xr.DataArray(np.timedelta64(2, "s")),
    ],
)
@pytest.mark.parametrize("origin", [np.datetime64("2020-01-01"), np.timedelta64(1, "h")])
def test_a_timedelta_continues_the_dates_of_the_start(duration, origin):
    time = origin + np.arange(5) * np.timedelta64(500, "ms")
    truth = decaying(np.arange(5) / 2, time=time)
    run = DECAY.simulate(truth.isel(time=slice(2)), duration)
    xr.testing.assert_allclose(run.position[0].drop_vars("replicate"), truth.position)
    one = DECAY.simulate(truth.isel(time=0), duration)
    np.testing.assert_array_equal(one.time[[0, -1]], time[[0, -1]])
    assert one.position[0, -1].item() == pytest.approx(np.exp(-2))


def test_a_run_aligns_with_the_frames_of_its_start():
    ticks = np.round(np.arange(60) * 1000 / 30)
    dated = decaying(ticks / 1000, time=np.datetime64("2020-01-01") + ticks.astype("m8[ms]"))
    counted = decaying(np.arange(60) / 30, fps=30)
    for ds, duration in ((dated, timedelta(seconds=1.1)), (counted, 1.1)):
        gap = DECAY.simulate(ds, duration).position - ds.position
        assert gap.sizes["time"] == 34
        np.testing.assert_allclose(gap, 0, atol=1e-7)


def test_a_number_as_duration_gives_numbers():
    time = pd.date_range("2020", periods=3, freq="500ms")
    run = DECAY.simulate(decaying(np.arange(3) / 2, time=time), 1.5)
    np.testing.assert_array_equal(run.time, [0, 0.5, 1, 1.5])


def test_a_timedelta_needs_seconds():
    start, second = np.ones((1, 1)), timedelta(seconds=1)
    timed = replace(DECAY, units=Units("", "s"))
    for run in (
        timed.simulate(start, second),
        DECAY.simulate(decaying(np.zeros(2), fps=4), second),
    ):
        assert run.position.sel(time=1.0).item() == pytest.approx(np.exp(-1))
    with pytest.raises(TypeError, match=r"has no unit\. Give the duration as a number"):
        DECAY.simulate(start, second)
    with pytest.raises(TypeError, match="is in 'frame'"):
        DECAY.simulate(decaying(np.zeros(2)), second)
    for bad in (-second, 0 * second, np.timedelta64("NaT", "s"), np.timedelta64(1, "M")):
        with pytest.raises(ValueError, match="positive duration of fixed length"):
            timed.simulate(start, bad)


def test_a_fitted_model_starts_from_its_recording():
    system = xc.systems.phototaxis()
    model = system.simulate(seed=0).collective.fit(**xc.studies.paper_estimator(system))
    model = model.collective.model
    assert dict(model.simulate().sizes) == {"replicate": 1, "time": 51, "agent": 10, "dim": 2}
    for agents in (3, 25):
        ds = model.simulate(time=0.2, replicates=2, agents=agents, seed=0)
        assert ds.position.shape == (2, 21, agents, 2)
        assert len(np.unique(ds.position[0, 0], axis=0)) == agents
        xr.testing.assert_allclose(system.simulate(ds).position, ds.position, atol=0.01)


def test_a_model_is_forced_only_on_request():
    system = xc.systems.swarm()
    model = Model(**{field.name: getattr(system, field.name) for field in fields(Model)})
    start, time = np.array([[0.0, 0], [1, 1]]), [0, 0.1, 0.2]
    assert list(model.simulate(start, time)) == ["position", "velocity"]
    forced = model.simulate(start, time, forcing=True, seed=3, replicates=2)
    xr.testing.assert_identical(forced, system.simulate(start, time, seed=3, replicates=2))
    assert list(forced) == ["position"]
    assert (forced.position[0, 1] != forced.position[1, 1]).all()
    with pytest.raises(ValueError, match="Pass start="):
        model.simulate(time=time)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": [0, 2, 1]}, "increasing"),
        ({"time": -1}, "positive"),
        ({"agents": 0}, "agents=0 must be a whole number"),
        ({"replicates": 2.5}, "replicates=2.5"),
        ({"forcing": -1}, "strength"),
        ({"start": np.zeros((3, 2))}, r"\(position, velocity\)"),
        ({"start": (np.zeros((3, 2)),) * 2, "agents": 4}, "of 3 agents"),
        ({"start": (np.full((3, 2), np.nan),) * 2}, "no agent"),
        ({"start": xc.from_array(np.zeros((4, 3, 3)))}, "3-D"),
        ({"start": xc.from_array(np.zeros((1, 3, 2)))}, "several frames"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        xc.systems.spp().simulate(**arguments)


def test_singular_starts_and_huge_runs_are_refused():
    with pytest.raises(ValueError, match="not finite"):
        from_functions(1, 1, environment=lambda x: 1 / x).simulate(np.zeros((1, 1)))
    with pytest.raises(MemoryError, match="fewer frames"):
        xc.systems.spp().simulate(time=np.arange(10**6), replicates=1000)
