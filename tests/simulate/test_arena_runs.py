import numpy as np
import pytest
from scipy.stats import ks_2samp

import xcollective as xc
from xcollective.systems import from_functions

PILLARED = xc.Arena.polygon(
    [(0, 0), (4, 0), (5, 3), (2, 5), (-1, 3)], holes=[xc.Arena.circle((2, 2), 0.7)]
)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("arena", [PILLARED, xc.Arena.box((0, 0, 0), (1, 2, 3))])
def test_free_agents_fill_the_arena_evenly(order, arena):
    drag = {"environment": lambda v: -v} if order == 2 else {}
    system = from_functions(order, arena.dimension, forcing=1.0, arena=arena, **drag)
    ds = system.simulate(time=np.arange(0, 4, 0.2), replicates=1, agents=1500, seed=0)
    depth = arena.distance(ds.position)
    assert depth.min() >= 0
    assert ks_2samp(depth[0, 0], depth[0, -1]).statistic < 0.06


def test_an_unforced_agent_bounces():
    system = from_functions(2, 1, arena=xc.Arena.rectangle([0], [1]))
    ds = system.simulate((np.array([[0.5]]), np.array([[1.0]])), [0, 0.7, 2.2]).squeeze()
    np.testing.assert_allclose(ds.position, [0.5, 0.8, 0.7], atol=1e-6)
    np.testing.assert_allclose(ds.velocity, [1, -1, 1])


def test_a_start_outside_is_moved_in():
    system = from_functions(1, arena=xc.Arena.circle((0, 0), 1))
    with pytest.warns(xc.CollectiveWarning, match="1 agents start well outside"):
        ds = system.simulate(np.array([[30.0, 0], [0, 1.01]]), [0, 1])
    np.testing.assert_allclose(ds.position[0], [np.eye(2)] * 2, atol=1e-6)


def test_forecasts_stay_inside():
    system = from_functions(2, forcing=1.0, environment=lambda v: -v, arena=PILLARED)
    found = system.forecast(system.simulate(time=np.arange(40) / 10, replicates=1, seed=0), 15)
    assert PILLARED.contains(found[:, 1:]).all()


def test_the_check_tells_which_habit_a_model_lacks():
    tank, time = xc.Arena.circle((0, 0), 3), 0.1 * np.arange(400)
    usual = {"arena": tank, "time": time, "agents": 6, "replicates": 6, "burn_in": 3}
    truth = from_functions(2, environment=lambda v: -v, forcing=1.0, **usual)
    ds = truth.simulate(seed=0)[["position"]]
    right = truth.check(ds, frames=200)
    assert max(one.gap for one in right.values()) < 0.1
    assert right.gaps.endswith("All match.")
    # Both keep the speed: a bowl draws agents from the wall, and more drag makes them turn more.
    bowl = from_functions(2, environment=lambda x, v: -v - 0.4 * x, forcing=1.0, **usual)
    found = bowl.check(ds, frames=200)
    assert found.wall.gap > 0.25 > 0.1 > max(found.speed.gap, found.wall.halves)
    assert "wall" in found.gaps.partition("does not match")[2]
    found = from_functions(2, environment=lambda v: -9 * v, forcing=3.0, **usual).check(
        ds, frames=100
    )
    assert found.persistence.gap > 0.2 > found.bearing.gap
    depth = tank.distance(ds.position).to_numpy()
    halves = ks_2samp(depth[:, :200].ravel(), depth[:, 200:].ravel()).statistic
    assert found.wall.halves == pytest.approx(halves)


def test_a_long_recording_is_checked_on_frames_from_all_of_it(monkeypatch):
    monkeypatch.setattr("xcollective.simulate.check._FRAMES", 100)
    time = 0.1 * np.arange(900)
    ds = xc.from_array(time[:, None, None] ** 2 / 2 * [1, 0] + [[0, 0], [0, 1]], dt=0.1)
    speed = from_functions(2).check(ds, frames=20).speed
    np.testing.assert_allclose(speed[0, [100, 500, 900]], [9, 45, 81], atol=1)
    assert speed.halves == 1


def test_the_bearing_is_that_of_the_nearest_neighbour():
    start = np.array([[9.5, 0], [0.5, 0], [0.5, 2]])
    ds = xc.from_array((start + np.arange(9)[:, None, None] * [0.1, 0]) % 10, dt=0.1, box=10)
    found = from_functions(2, box=10).check(ds)
    np.testing.assert_allclose(
        found.bearing[:, [100, 500, 900]], [[0, np.pi / 2, np.pi]] * 2, atol=1e-6
    )
    np.testing.assert_allclose(found.persistence, 1)


def test_a_wall_does_not_hide_motion_that_runs_away():
    system = from_functions(2, environment=lambda v: 3 * v, arena=xc.Arena.circle((0, 0), 1))
    with pytest.raises(xc.systems.SimulationError, match="diverge"):
        system.simulate((np.zeros((1, 2)), np.full((1, 2), 0.01)), np.arange(20.0))
