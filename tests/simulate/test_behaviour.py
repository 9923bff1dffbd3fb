from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import xcollective as xc
from xcollective.results.model import Model
from xcollective.systems import Direction, Forcing, Lasting, from_functions
from xcollective.tracks.schema import Units

STILL = Direction(0.0)


def cruising(count, dimension=2, speed=1.0):
    """Agents at the origin that move along the last axis."""
    position = np.zeros((count, dimension))
    return position, position + speed * np.eye(dimension)[-1]


def velocities(forcing, time, dimension=2, speed=1.0, count=4000, **forces):
    system = from_functions(2, dimension, forcing=forcing, **forces)
    return system.simulate(cruising(count, dimension, speed), time, seed=0).velocity[0].to_numpy()


@pytest.mark.parametrize(
    ("name", "released"),
    [
        ("flock", -0.05106774856638509),
        ("swarm", -0.12173341517289825),
        ("predator_prey", 4.49370226518767),
    ],
)
def test_seeded_runs_are_those_of_the_first_release(name, released):
    system = getattr(xc.systems, name)().replace(burn_in=0.2)
    ds = system.simulate(time=system.time[:20], replicates=2, seed=1)
    assert float(ds.position[1, -1, 3, 0]) == pytest.approx(released, rel=1e-9)


@pytest.mark.parametrize("duration", [1e-4, 0.3, 50.0])
@pytest.mark.parametrize("frequency", [0.0, 7.0])
def test_a_lasting_force_has_its_autocovariance(duration, frequency):
    force = Direction(0.01, (Lasting(2.0, duration, frequency),))
    system, time = from_functions(1, 1, forcing=Forcing(force, force, speed=9)), [0, 0.1, 0.4, 1]
    found = system.simulate(np.zeros((10_000, 1)), time, seed=0).position.var("agent").squeeze()
    t, rate = np.array(time), 1 / duration
    expected = 8 * (rate * t - 1 + np.exp(-rate * t)) / rate**2
    if frequency:  # The integral is the displacement of a damped oscillator.
        root = np.sqrt(complex(rate**2 - frequency**2))
        alike = sum((1 + r * rate / root) * np.exp((r * root - rate) * t) for r in (1, -1)).real / 2
        expected = 8 / frequency**2 * (1 - alike)
    np.testing.assert_allclose(found, expected + 1e-4 * t, rtol=0.05)


@pytest.mark.parametrize("dimension", [2, 3])
def test_white_forcing_has_a_direction(dimension):
    found = velocities(Forcing(Direction(0.1), Direction(0.4)), [0, 0.01], dimension)[1]
    expected = 0.1 * np.array([*[0.4] * (dimension - 1), 0.1])
    np.testing.assert_allclose(found.std(axis=0), expected, rtol=0.05)


@pytest.mark.parametrize("frequency", [0, 1e-6])
def test_a_rhythm_turns_with_the_body_and_another_force_does_not(frequency):
    forcing = Forcing(STILL, Direction(0, (Lasting(1.0, 1e6, frequency),)))
    found = velocities(forcing, np.arange(21) / 10, count=1000)
    if frequency:  # Each agent circles at its own rate, which is normal.
        assert np.median(np.linalg.norm(found[-1], axis=1)) == pytest.approx(1, abs=0.01)
        assert found[10, :, 1].mean() == pytest.approx(np.exp(-1 / 2), abs=0.04)
    else:
        np.testing.assert_allclose(found[-1, :, 1], 1, atol=0.01)
        assert found[-1, :, 0].std() == pytest.approx(2, rel=0.06)


@pytest.mark.parametrize(("speed", "gain"), [(0, 0.1), (2, 1), (6, 2.985)])
def test_forcing_grows_with_speed(speed, gain):
    forcing = replace(Forcing.white(0.5), growth=0.99, speed=2.0)
    found = velocities(forcing, [0, 0.01], speed=speed)[1]
    np.testing.assert_allclose(found.std(axis=0), 0.05 * gain, rtol=0.05)


@pytest.mark.parametrize(("speed", "factors"), [(0.5, [0, 1]), (2, [2, 0.625]), (9, [4, 0.25])])
def test_forcing_follows_its_profile(speed, factors):
    forcing = replace(Forcing.white(0.5), profile=((1, 0, 1), (3, 4, 0.25)))
    found = velocities(forcing, [0, 0.01], speed=speed)[1]
    np.testing.assert_allclose(found.var(axis=0)[::-1] / 0.0025, factors, rtol=0.08, atol=0.01)


def test_a_fixed_speed_stays_fixed():
    system = xc.systems.flock(burn_in=0).replace(fixed_speed=True)
    ds = system.simulate(time=[0, 2], replicates=2, seed=0)
    np.testing.assert_allclose(*np.linalg.norm(ds.velocity, axis=-1).swapaxes(0, 1))


def test_each_agent_keeps_its_own_speed():
    forcing = Forcing(STILL, STILL, individual=0.4)
    speed = velocities(forcing, [0, 4, 6], environment=lambda speed: 2 * (1 - speed))[..., 1]
    assert speed[1].std() == pytest.approx(0.2, rel=0.05)
    np.testing.assert_allclose(speed[1], speed[2], atol=1e-3)


def test_kinds_behave_each_in_their_way():
    forcing = {"calm": 0.1, "wild": Forcing(Direction(0.5), STILL)}
    system = from_functions(
        2,
        forcing=forcing,
        kinds={"calm": 1, "wild": 1},
        initial=lambda rng, shape: cruising(shape[1]),
    )
    ds = system.simulate(time=[0, 0.01], replicates=1, agents=4000, seed=0)
    found = ds.velocity[0, 1].groupby("kind").std()
    np.testing.assert_allclose(found, [[0.01, 0.01], [0, 0.05]], atol=0.002)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("forcing", [0, 1e-6])
def test_friction_stops_an_agent_for_good(forcing):
    system = from_functions(2, environment=lambda speed: -2 + 0 * speed, forcing=forcing)
    ds = system.simulate(cruising(2, speed=3), np.linspace(0, 4, 9), seed=0)
    stopping = np.minimum(ds.time, 1.5)
    np.testing.assert_allclose(ds.position[0, :, 0, 1], 3 * stopping - stopping**2, atol=2e-3)


def test_resting_agents_start_again():
    forcing = replace(Forcing.white(1.0), growth=0.99)
    system = from_functions(2, environment=lambda v: -0.5 * v, forcing=forcing)
    ds = system.simulate(cruising(300, speed=0), np.arange(0, 60, 0.5), seed=0)
    speed = np.linalg.norm(ds.velocity[0, 20:], axis=-1)
    resting = speed[0] < 0.1
    assert resting.mean() > 0.2
    assert (speed[:, resting].max(axis=0) > 0.5).mean() > 0.8


@pytest.mark.parametrize("delay", [0.004, 0.33, 0.5])
def test_a_delay_follows_the_exact_solution(delay):
    from math import factorial

    system = from_functions(1, 1, energy=np.ones_like, delay=delay)
    ds = system.simulate(np.array([[0.0], [1.0]]), [0, 0.25, 0.6])

    def gap(t):  # Of g' = −g(t − delay), which is 1 up to time 0.
        terms = range(min(int(t / delay) + 2, 30))
        return sum((-(t - (k - 1) * delay)) ** k / factorial(k) for k in terms) if t > 0 else 1

    found = ds.diff("agent").squeeze()
    np.testing.assert_allclose(found.position, [gap(t) for t in ds.time.values], atol=1e-3)
    np.testing.assert_allclose(found.velocity, [-gap(t - delay) for t in ds.time.values], atol=2e-3)


def test_predict_takes_pair_forces_from_the_past():
    system = from_functions(1, 1, energy=np.ones_like, environment=lambda x: -x, delay=0.25)
    time = np.delete(np.arange(60) / 10, [20, 30, 31, 32, 33, 34])
    position = np.stack([0 * time, 1 + 2 * time], axis=1)[..., None]
    position[10] = np.nan
    ds = xc.from_array(position, time=time)
    found = system.predict(ds)
    unknown = (time < 0.25) | (time == 1) | ((time > 3) & (time < 3.75))
    expected = np.where(unknown, np.nan, (1 + 2 * (time - 0.25)) / 2)
    np.testing.assert_allclose(found.energy[:, 0, 0], expected)
    np.testing.assert_allclose(found.total[:, 1, 0], -expected - (1 + 2 * time))
    lazy = system.predict(ds.transpose("agent", ...).chunk(time=4))
    assert lazy.total.chunks
    xr.testing.assert_allclose(lazy.transpose(*found.total.dims), found)


def test_the_summary_describes_the_behaviour():
    beat = Direction(0, (Lasting(30, 2.0, 8 * np.pi), Lasting(12, 0.4)))
    forcing = Forcing(Direction(3.0), beat, growth=0.96, speed=10, individual=5)
    model = Model(order=2, dimension=2, units=Units("cm", "s"), behaviour=(forcing,), delay=0.1)
    text = " ".join(model.summary().split())
    for words in (
        "as they were 0.1 s before",
        "changes of speed white noise of strength 3 cm/s^1.5",
        "a rhythm of 30 cm/s^2 that repeats every 0.25 s",
        "an Ornstein-Uhlenbeck force of 12 cm/s^2 that lasts about 0.4 s",
        "times 0.2 at rest",
        "thrust differs by 5 cm/s^2",
    ):
        assert words in text


def test_behaviour_that_does_not_suit_a_system_is_refused():
    with pytest.raises(ValueError, match="At order 1"):
        from_functions(1, forcing=Forcing(STILL, Direction(1.0)))
    with pytest.raises(ValueError, match=r"the kinds are \['a', 'b'\]"):
        from_functions(2, forcing={"a": 1.0}, kinds={"a": 1, "b": 1})
