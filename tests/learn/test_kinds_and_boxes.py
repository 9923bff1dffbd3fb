"""Several kinds of agent, periodic boxes and cutoffs."""

import numpy as np
import pytest
import xarray as xr
from planted import fitted_model, only, plain, relative_error, snapshots

import xcollective as xc

R = np.linspace(0.4, 1.8, 10)
KINDS = np.array(["dog", "sheep", "sheep", "dog", "sheep", "sheep"])
DOG = KINDS == "dog"
#: By (on, by): sheep flee dogs, which chase them.
STRENGTH = {("dog", "dog"): -1, ("dog", "sheep"): 3, ("sheep", "dog"): -5, ("sheep", "sheep"): 2}
MATRIX = np.array([[STRENGTH[on, by] for by in KINDS] for on in KINDS])


def bell(r):
    return np.exp(-r * r / 2)


def herd(**more):
    forces = {
        "energy": lambda r: MATRIX * bell(r),
        "environment": lambda x, v: -np.where(DOG[:, None], 0.5, 2.0) * v,
    }
    return snapshots(**forces | more).assign_coords(kind=("agent", KINDS))


@pytest.fixture(scope="module")
def model():
    ds = herd(box=3.0, shape=(400, 6, 2))
    return fitted_model(ds, by="kind", box=3.0, alignment=None, environment=plain(2, 1))


def test_all_four_kernels_and_both_environments_in_a_box(model):
    assert model.kinds == ("dog", "sheep")
    for pair, strength in STRENGTH.items():
        assert relative_error(model.energy[pair](R), strength * bell(R)) < 0.01
    for kind, drag in (("dog", 0.5), ("sheep", 2.0)):
        found = model.environment[kind](velocity=[0.5, -0.2])
        np.testing.assert_allclose(found, -drag * np.array([0.5, -0.2]), rtol=0.01)


def test_a_model_with_kinds_predicts_other_data(model):
    ds = herd(box=3.0, seed=1).isel(agent=[5, 3, 1, 0, 2, 4])
    assert relative_error(model.predict(ds)["total"], ds["acceleration"].to_numpy()) < 0.01
    assert model.score(ds) > 0.9999
    with pytest.raises(ValueError, match=r"\['wolf'\].*knows only"):
        model.predict(ds.assign_coords(kind=("agent", ["wolf", *KINDS[1:]])))


def test_a_bare_call_names_the_kinds(model):
    for call in (model.energy, model.energy.band, model.environment):
        with pytest.raises(ValueError, match=r"\['dog', 'sheep'\]"):
            call(R)
    with pytest.raises(KeyError, match=r"\[on, by\]"):
        model.energy["dog", "wolf"]


def test_a_shared_term_is_one_function():
    ds = herd(alignment=lambda r: 2 - r)
    bases = {"energy": xc.Features({"a": bell}), "environment": xc.Features(["velocity"])}
    found = fitted_model(ds, by="kind", shared="alignment", alignment=plain(2, 1), **bases)
    np.testing.assert_allclose(found.alignment(R), 2 - R, atol=1e-8)
    np.testing.assert_array_equal(found.alignment["dog", "sheep"](R), found.alignment(R))
    assert found.parameters["a[sheep, dog]"] == pytest.approx(-5)
    assert found.parameters["velocity[dog]"] == pytest.approx(-0.5)


def test_a_pair_never_seen_together_is_unknown():
    ds = snapshots(1, energy=bell).assign_coords(kind=("agent", ["dog"] + 5 * ["sheep"]))
    found = fitted_model(ds, 1, by="kind", environment=None)
    assert np.isnan(found.energy["dog", "dog"](R)).all()
    assert np.isnan(found.energy["dog", "dog"].band(R)["upper"]).all()
    assert "never observed" in found.summary()
    assert found.score(ds) > 0.9999


def test_kinds_may_differ_between_replicates():
    ds = xr.concat(
        [herd(), herd(seed=1).isel(agent=slice(None, None, -1)).assign_coords(agent=range(6))],
        "replicate",
        coords=["kind"],
    )
    terms = only(energy=xc.Features({"a": bell}), environment=xc.Features(["velocity"]))
    assert fitted_model(ds, by="kind", **terms).parameters["a[dog, sheep]"] == pytest.approx(3)


@pytest.mark.parametrize("method", ["direct", "weak", "lagged"])
def test_one_kind_and_a_huge_box_change_nothing(method):
    system = xc.systems.swarm(replicates=2, time=0.04 * np.arange(300), burn_in=1)
    ds = system.simulate(seed=0).assign_coords(kind=("agent", 10 * ["all"]))
    arguments = {"method": method, "environment": xc.Spline(4)}
    expected = fitted_model(ds, 1, **arguments).energy.band(R)
    sorted_ = fitted_model(ds, 1, by="kind", **arguments).energy["all", "all"]
    xr.testing.assert_allclose(sorted_.band(R), expected, rtol=1e-7)
    boxed = fitted_model(ds, 1, box=1e4, **arguments).energy
    xr.testing.assert_allclose(boxed.band(R).estimate, expected.estimate, rtol=1e-5)
    xr.testing.assert_allclose(boxed.band(R), expected, rtol=1e-3)


@pytest.mark.parametrize("method", ["direct", "weak", "lagged"])
def test_phases_on_a_circle_from_wrapped_positions(method):
    system = xc.systems.kuramoto(environment=lambda x: 3 + 0 * x)
    ds = system.simulate(seed=0)[["position"]] % (2 * np.pi)
    terms = {"energy": xc.Spline(12), "environment": xc.Features(["constant_x"])}
    found = fitted_model(ds.assign_attrs(box=2 * np.pi), 1, method=method, **terms)
    assert found.diagnostics.counts.jumps == 0
    assert relative_error(found.energy(R), 2 * np.sin(R) / R) < 1e-3
    assert found.parameters["constant_x"] == pytest.approx(3, rel=1e-4)


def test_a_field_in_a_box_is_periodic():
    def ripple(x, v=None):
        return np.sin(2 * np.pi * x / 3)

    ds = snapshots(1, environment=ripple, shape=(300, 6, 1))
    field = fitted_model(ds, 1, box=3.0, energy=None).environment
    x = np.linspace(-4, 7, 30)[:, None]
    np.testing.assert_allclose(field(x), ripple(x), atol=1e-3)


def drifting(side=1000.0):
    """Unwrapped tracks in pixels, which cross a box of this `side` several times."""
    rng = np.random.default_rng(0)
    steps = rng.normal(0.02 * side, 0.005 * side, (300, 6, 2))
    return rng.uniform(0, side, (6, 2)) + steps.cumsum(axis=0)


def box_warnings(ds, box):
    found = fitted_model(ds, 1, box=box, **only(energy=plain(3, 1)))
    return [text for text in found.diagnostics.warnings if "periodic box" in text]


@pytest.mark.parametrize(("box", "axis"), [(1.0, "[xy]"), ([1000, 7.0], "y"), ([1.5, None], "x")])
@pytest.mark.parametrize("decimals", [0, 6])
def test_a_box_in_the_wrong_units_is_reported(box, axis, decimals):
    ds = xc.from_array((drifting() % 1000).round(decimals))
    with pytest.warns(xc.CollectiveWarning, match=f"steps along {axis}.*units of the positions"):
        assert len(box_warnings(ds, box)) == 1


def test_a_box_in_the_right_units_is_not_reported():
    for position in (drifting(), drifting() % 1000):
        assert not box_warnings(xc.from_array(position), 1000)
    assert not box_warnings(snapshots(1, energy=bell, box=3.0), 3.0)


def test_a_kernel_ends_at_the_cutoff():
    ds = snapshots(1, energy=lambda r: (2 - r) * (r <= 1.2))
    found = fitted_model(ds, 1, cutoff=1.2, **only(energy=plain(3, 1)))
    np.testing.assert_allclose(found.energy(R), (2 - R) * (R <= 1.2), atol=1e-9)
    assert found.score(ds) == pytest.approx(1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": "species"}, r"by='species' is not a coordinate.*'kind'"),
        ({"by": "patchy"}, r"missing labels, for agents \[2\]"),
        ({"box": 3.0, "cutoff": 1.6}, "above half the box"),
        ({"box": [1, 2, 3]}, "not a periodic box in 2 dimensions"),
        ({"box": -1}, "not a periodic box"),
        ({"cutoff": 1e-9}, "No two agents come within"),
        ({"shared": "energy"}, "needs by="),
        ({"by": "kind", "shared": "drag"}, "shared='drag'"),
    ],
)
def test_errors(arguments, message):
    ds = herd().assign_coords(patchy=("agent", [1, 1, np.nan, 2, 2, 2]))
    with pytest.raises(ValueError, match=message):
        ds.collective.fit(**arguments)


def test_more_kinds_than_memory_allows():
    ds = snapshots(shape=(5, 150, 2), noise=1.0)
    with pytest.raises(MemoryError, match=r"Too many kinds.*shared="):
        ds.collective.fit(by="agent")
