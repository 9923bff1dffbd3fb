import numpy as np
import pytest
import xarray as xr

from xcollective import systems

SIZES = {
    "kuramoto": (20, 51, 10, 1),
    "opinion": (20, 201, 10, 1),
    "spp": (50, 51, 10, 2),
    "spp_alignment": (50, 51, 10, 2),
    "phototaxis": (20, 51, 10, 2),
    "cucker_smale": (20, 51, 10, 2),
    "flock": (8, 2400, 10, 2),
    "trap": (1, 3000, 8, 2),
    "swarm": (8, 2400, 10, 2),
    "periodic_flock": (4, 1500, 20, 2),
    "predator_prey": (8, 1500, 16, 2),
}


@pytest.mark.parametrize("name", SIZES)
def test_sizes_and_seeds(name):
    system = getattr(systems, name)()
    assert (system.replicates, len(system.time), system.agents, system.dimension) == SIZES[name]
    assert name in repr(system)
    short = system.replace(burn_in=system.burn_in / 50, time=system.time[:5], replicates=2)
    ds = short.simulate(seed=0)
    assert np.isfinite(ds.position).all()
    assert len(ds) == system.order + (not any(system.forcing))
    xr.testing.assert_identical(ds, short.simulate(seed=0))
    assert not ds.equals(short.simulate(seed=1))


def test_spp_descends_the_morse_potential():
    def potential(r):
        return 0.6 * np.exp(-r / 0.5) - np.exp(-r)

    start = np.array([[0.0, 0], [0.8, 0]]), np.zeros((2, 2))
    ds = systems.spp(agents=2).simulate(start, [0])
    slope = (potential(0.8 + 1e-6) - potential(0.8 - 1e-6)) / 2e-6
    np.testing.assert_allclose(ds.acceleration[0, 0], [[slope, 0], [-slope, 0]], atol=1e-8)


def test_phototaxis_ends_at_its_terminal_velocity():
    ds = systems.phototaxis().simulate(time=[0, 30], replicates=1, seed=0)
    np.testing.assert_allclose(ds.velocity[0, 1], [[-(0.005**0.5), 0.005**0.5]] * 10, atol=1e-7)


def test_terms_switch_off_and_space_grows():
    system = systems.flock(energy=0, alignment=0, dimension=3, burn_in=0)
    assert list(system.terms) == ["environment"]
    assert system.simulate(time=0.2).sizes["dim"] == 3


def test_predators_and_prey_keep_their_shares_in_the_box():
    ds = systems.predator_prey(burn_in=0.2).simulate(time=1, replicates=1, agents=40, seed=0)
    assert ds.kind.values.tolist() == ["predator"] * 10 + ["prey"] * 30
    assert 0 <= ds.position.min() < ds.position.max() <= 8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"order": 3}, "order=3"),
        ({"alignment": np.exp}, "needs order=2"),
        ({"environment": lambda v: v}, "position alone"),
        ({"box": 2, "cutoff": 1.5}, "half the box"),
        ({"time": 3}, "at least two times"),
        ({"kinds": {"a": 1}, "energy": {("a", "b"): np.exp}}, "its keys are"),
    ],
)
def test_bad_systems(arguments, message):
    with pytest.raises(ValueError, match=message):
        systems.from_functions(**{"order": 1} | arguments)


@pytest.fixture(scope="module")
def exact():
    return systems.cucker_smale().simulate(seed=0)


def test_observation_noise(exact):
    before = exact.copy(deep=True)
    seen = systems.observe(exact, 0.1, missing=0.2, seed=0)
    assert list(seen) == ["position"]
    assert float((seen - exact).position.std()) == pytest.approx(0.1, rel=0.03)
    assert float(seen.position.isnull().all("dim").mean()) == pytest.approx(0.2, abs=0.02)
    factor = systems.observe(exact, multiplicative=0.1, keep="all", seed=0) / exact - 1
    for name in exact:
        assert float(abs(factor[name]).max()) <= 0.1
        assert float(factor[name].std()) == pytest.approx(0.1 / 3**0.5, rel=0.03)
    xr.testing.assert_identical(exact, before)


def test_swaps_exchange_two_identities_for_good(exact):
    one = exact.isel(replicate=0)
    seen = systems.observe(one, swap_every=30, seed=0).position
    wrong = (seen != one.position).any("dim").sum("agent")
    assert wrong.values.tolist() == [0] * 30 + [2] * 21
    np.testing.assert_array_equal(np.sort(seen, axis=1), np.sort(one.position, axis=1))


@pytest.mark.parametrize("bad", [{"noise": -1}, {"missing": 1}, {"swap_every": 0}, {"keep": "x"}])
def test_bad_observations(exact, bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        systems.observe(exact, **bad)
