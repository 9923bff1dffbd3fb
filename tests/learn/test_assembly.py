"""The compiled assembly equals a slow, obvious one."""

import numpy as np
import pytest
from planted import plain
from slow_assembly import slow_sums

import xcollective as xc
from xcollective.numerics.pairs import pairs
from xcollective.numerics.tracks import bridging
from xcollective.numerics.tracks.frames import pack

METHODS = {
    "direct": {"method": "direct"},
    "weak": {"method": "weak", "window": 3, "stencil": 1},
    "lagged": {"method": "lagged", "window": 2, "lag": 4, "memory": 3, "stencil": 1},
}
each_method = pytest.mark.parametrize("method", METHODS)


@pytest.fixture(autouse=True)
def every_equation(monkeypatch):
    """Which ones an absence removes depends on the blocks, and has tests of its own."""
    monkeypatch.setattr(bridging, "SLIGHT", 1)


def awkward(dimension=2, given=0, shape=(2, 36, 4), box=None, side=2.0):
    """Random walks on an uneven clock, with short and long gaps and agents that coincide."""
    rng = np.random.default_rng(dimension)
    full = (*shape, dimension)
    position = rng.uniform(0, side, (shape[0], 1, *full[2:]))
    position = position + np.cumsum(0.1 * rng.normal(size=full), axis=1)
    position[0, 5:9, 1] = position[0, 5:9, 0]
    position[rng.random(shape) < 0.06] = np.nan
    position[-1, 14:20, 2] = position[-1, 21:26, 2] = np.nan  # One sighting alone.
    position[-1, -3:] = np.nan
    if box is not None:
        position = np.where(np.isfinite(box), position % box, position)
    time = np.cumsum(rng.uniform(0.08, 0.12, shape[1]))
    return xc.from_array(position, *rng.normal(size=(given, *full)), time=time)


def check(ds, order, method, **arguments):
    usual = {
        "energy": xc.Spline(6, represents="force"),
        "alignment": xc.Spline(5, 2) if order == 2 else None,
        "environment": xc.Spline(3, 1),
        "view": None,
    }
    equations = ds.collective.normal_equations(
        order, outliers=None, **usual | METHODS[method] | arguments
    )
    cross, square, count = slow_sums(ds, equations.layout)
    assert count.min() > 5
    np.testing.assert_array_equal(sum(fold.equations for fold in equations.folds), count)
    for name, expected in (("cross", cross), ("gram", square)):
        found = sum(getattr(fold, name) for fold in equations.folds)
        # Each entry against the size of its own two columns, so that small ones count too.
        size = np.sqrt(np.einsum("kii->ki", square) + 1e-6)
        assert np.abs((found - expected) / size[:, :, None] / size[:, None, :]).max() < 1e-10


@each_method
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_from_positions(method, order, dimension):
    check(awkward(dimension), order, method)


@each_method
@pytest.mark.parametrize(("order", "given"), [(1, 1), (2, 1), (2, 2)])
def test_with_measured_derivatives(method, order, given):
    check(awkward(given=given), order, method)


@pytest.mark.parametrize("method", ["weak", "lagged"])
def test_a_wider_stencil(method):
    check(awkward(), 2, method, stencil=2, **{"lag": 5} if method == "lagged" else {})


@pytest.mark.parametrize("degree", range(6))
@pytest.mark.parametrize("family", [xc.Spline, xc.Piecewise])
def test_every_degree(family, degree):
    # Neither kernel spans all distances, and their knots differ.
    energy = family(degree=degree, knots=[0.3, 0.5, 1.1, 1.6])
    alignment = family(degree=degree, knots=[0, 0.7, 0.701, 1.2])
    field = family(degree=degree, knots=[-0.8, 0.1, 1.0])
    ds = awkward(given=2, shape=(1, 30, 4))
    check(ds, 2, "direct", energy=energy, alignment=alignment, environment=field)


@each_method
def test_every_kind_of_part_at_once(method):
    energy = [xc.Features({"a": np.cos, "b": np.square}), plain(4, 1)]
    environment = [
        xc.Spline(5, of="speed"),
        xc.Spline(2, 1, of=("position", "velocity")),
        xc.Features({"c": lambda x, v: x * v}),
        xc.Spline(4, 2, of="position"),
    ]
    alignment = xc.Features({"d": np.exp})
    check(awkward(), 2, method, energy=energy, alignment=alignment, environment=environment)


@each_method
@pytest.mark.parametrize("shared", [(), "energy", ("alignment", "environment")])
def test_kinds(method, shared):
    ds = awkward().assign_coords(kind=("agent", ["b", "a", "c", "a"]))
    energy = [xc.Spline(5, represents="force"), xc.Features({"a": np.cos})]
    check(ds, 2, method, by="kind", shared=shared, energy=energy)


@each_method
@pytest.mark.parametrize("box", [[1.5], [1.5, 2.0], [1.5, np.inf, 2.0]])
def test_boxes(method, box):
    environment = xc.Spline(3, 1, of="position")
    check(awkward(len(box), box=np.array(box)), 2, method, box=box, environment=environment)


@each_method
def test_cutoff_and_plain_sums(method):
    check(awkward(), 2, method, cutoff=0.9, normalization="sum")


@each_method
@pytest.mark.parametrize(("dimension", "box"), [(1, None), (2, 6.0), (3, None)])
def test_cutoff_by_the_tree(monkeypatch, method, dimension, box):
    monkeypatch.setattr(pairs, "TREE_AGENTS", 5)
    cutoff = (0.4, 1.0, 1.4)[dimension - 1]
    ds = awkward(dimension, shape=(1, 20, 16), box=box, side=6.0)
    ds = ds.assign_coords(kind=("agent", np.arange(16) % 2))
    frames, sides = pack(ds["position"].to_numpy()), box and np.full(dimension, box)
    assert pairs.Neighbourhood(frames, sides, cutoff).close is not None
    check(ds, 2, method, cutoff=cutoff, box=box, by="kind")


def test_a_large_group():
    ds = awkward(given=2, shape=(1, 5, 450), side=10.0)
    check(ds, 2, "direct")
    check(ds, 2, "direct", cutoff=1.0)


@pytest.mark.parametrize("degree", [1, 3])
@pytest.mark.parametrize("crowd", [{}, {"box": 3.0, "cutoff": 1.2}, {"cutoff": 0.6, "by": "kind"}])
def test_many_neighbours_for_each_interval(monkeypatch, degree, crowd):
    monkeypatch.setattr(pairs, "TREE_AGENTS", 5)
    ds = awkward(shape=(1, 6, 110), side=3.0).assign_coords(kind=("agent", np.arange(110) % 2))
    ds["position"][0, ::2, 7] = np.nan  # Seen too seldom to have a velocity.
    kernel = xc.Spline(degree=degree, knots=[0.1, 0.3, 0.5])
    check(ds, 2, "direct", energy=kernel, alignment=kernel, max_gap=0.15, **crowd)


@each_method
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_view(method, dimension):
    view = xc.View(3, sides=dimension == 2)
    check(awkward(dimension, shape=(1, 36, 4)), 2, method, view=view)


@pytest.mark.parametrize("order", [1, 2])
def test_a_view_from_measured_headings_with_kinds_in_a_box(order):
    ds = awkward(box=np.full(2, 1.5), shape=(1, 36, 4))
    heading = np.random.default_rng(0).normal(size=ds["position"].shape)
    heading[0, ::5, 1] = np.nan
    ds = ds.assign(heading=(ds["position"].dims, heading), kind=("agent", list("abab")))
    place = {"box": 1.5, "cutoff": 0.7, "environment": None}
    check(ds.set_coords("kind"), order, "weak", view=True, by="kind", **place)


@each_method
def test_a_fixed_speed(method):
    check(awkward(shape=(1, 36, 4)), 2, method, view=xc.View(1, fixed_speed=True))


@pytest.mark.parametrize("rule", [1, 3, "voronoi"])
def test_rules_for_neighbours(rule):
    ds = awkward(given=2, shape=(1, 20, 7)).isel(agent=slice(1, None))  # None coincide, or tie.
    energy = [xc.Spline(5, represents="force"), xc.Features({"a": np.cos})]
    check(ds, 2, "direct", neighbours=rule, energy=energy, view=xc.View(1), cutoff=1.4)


@each_method
def test_avoidance_and_a_whole_pair_force(method):
    ds = awkward(shape=(1, 36, 4)).assign_coords(kind=("agent", list("abab")))
    own = xc.Features({"a": lambda offset, own, other: offset * own + other})
    avoidance = [xc.Spline(5), xc.Features({"b": np.cos})]
    check(ds, 2, method, avoidance=avoidance, interaction=own, body_size=0.4, by="kind")
