"""Fits in an arena that is given or found."""

import numpy as np
import pytest
import xarray as xr
from planted import fitted_model, only, relative_error, snapshots
from tanks import TANKS, Tank, regular, swim, turned

import xcollective as xc
from xcollective.learn.bases.shape import edge_of
from xcollective.model.arena import Ball, Box, Ellipse

pytestmark = pytest.mark.filterwarnings("ignore::xcollective.CollectiveWarning")
SQUARE = np.random.default_rng(0).uniform(-1, 1, (20_000, 2))
DISC = SQUARE[np.hypot(*SQUARE.T) < 1]
CUBE = np.random.default_rng(0).uniform(-1, 1, (20_000, 3))


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        (DISC + 5, Ball(np.array([5, 5]), 1)),
        (SQUARE * [3, 1], Box(np.zeros(2), np.array([3, 1]))),
        (turned(SQUARE, 0.3), Box(np.zeros(2), np.ones(2), 0.3)),
        (turned(SQUARE * [3, 1], -0.7), Box(np.zeros(2), np.array([3, 1]), -0.7)),
        (turned(DISC * [1.3, 1], 1.0), Ellipse(np.zeros(2), np.array([1.3, 1]), 1.0)),
        (CUBE, Box(np.zeros(3), np.ones(3))),
        (CUBE[np.linalg.norm(CUBE, axis=1) < 1], Ball(np.zeros(3), 1)),
        (SQUARE[:, :1], Box(np.zeros(1), np.ones(1))),
    ],
)
def test_the_shape_that_positions_fill_is_found(points, expected):
    edge = edge_of(points)
    assert (type(edge.shape), edge.objection) == (type(expected), "")
    assert np.abs(edge.shape.distance(points) - expected.distance(points)).max() < 0.06


@pytest.mark.parametrize(
    ("points", "objection"),
    [
        (np.random.default_rng(0).normal(size=(20_000, 2)), "gradual"),
        (SQUARE[xc.Arena.polygon(regular(5, 1)).contains(SQUARE)], "unfilled"),
        (SQUARE + np.linspace([0, 0], [20, 20], len(SQUARE)), "travelling"),
        (SQUARE * [1, 0], "flat"),
        (SQUARE[:500], "few"),
    ],
)
def test_where_there_is_no_such_wall_it_says_why(points, objection):
    assert edge_of(points).objection == objection


@pytest.fixture(scope="module")
def pierced():
    return swim(TANKS["pillar in a square"], (16, 300, 6))


def test_auto_finds_a_tilted_tank_and_none_fits_no_wall():
    ds = swim(TANKS["tilted rectangle"], (12, 300, 5), attraction=0, aligning=0)
    terms = {"energy": None, "alignment": None}
    model = fitted_model(ds, **terms)
    assert model.arena.angle == pytest.approx(0.5, abs=0.02)
    assert "swerve" not in model.environment.describe()
    without = fitted_model(ds, arena=None, **terms)
    assert without.arena is None
    assert "wall" not in without.environment.describe()


def test_a_guessed_wall_that_turns_agents_does_not_pass_for_a_view():
    model = fitted_model(swim(Tank(steering=4), (8, 1000, 5)), method="lagged")
    assert "the wall turns agents" in " ".join(model.summary().split())
    assert not model.diagnostics.present("view")


def test_positions_outside_suggest_the_units_or_the_origin(pierced):
    arena = TANKS["pillar in a square"].arena
    with pytest.raises(ValueError, match=r"well outside the arena.* 1\d(\.\d)? times .* units"):
        pierced.assign(position=15 * pierced.position).collective.fit(arena=arena)
    moved = pierced.position + 3 * (pierced.replicate == 2)
    with pytest.raises(ValueError, match=r"of replicate 2 lie well outside.*camera moved"):
        pierced.assign(position=moved).collective.fit(arena=arena)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"arena": xc.Arena.sphere((0, 0, 0), 9)}, "3-D, but the positions are 2-D"),
        ({"arena": [xc.Arena.circle((0, 0), 9)] * 2}, "2 arenas for 16 replicates"),
        ({"arena": xc.Arena.circle((0, 0), 9), "box": 50}, "both be periodic"),
        ({"arena": [(0, 0), (1, 0), (0, 1)]}, "xc.Arena.polygon"),
        ({"arena": "round"}, "circle:X,Y,RADIUS"),
    ],
)
def test_an_arena_that_cannot_be_theirs_is_refused(pierced, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        pierced.collective.fit(**options)


def ball_push(x, v):
    outward = x - 1.5
    radius = np.linalg.norm(outward, axis=-1, keepdims=True)
    return -v - 5 * np.maximum(radius - 1.8, 0) ** 3 * outward / radius


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_replicates_in_arenas_of_their_own_share_one_wall(dimension):
    ds = snapshots(environment=ball_push, shape=(4, 150, 6, dimension), noise=1e-3)
    shift = xr.DataArray([0.0, 40, -7, 100], dims="replicate")
    apart = ds.assign(position=ds.position + shift).assign_coords(replicate=list("abcd"))
    arenas = {
        label: xc.Arena.circle([1.5 + x] * dimension, 2.6)
        for label, x in zip("dcba", shift.to_numpy()[::-1], strict=True)
    }
    options = only(environment=xc.Features(["velocity"]))
    model = fitted_model(apart.chunk(replicate=1), arena=arenas, **options)
    later = apart.isel(replicate=[3, 1])
    assert relative_error(model.predict(later).total, later.acceleration.to_numpy()) < 0.01
    assert model.score(later) > 0.999
    x, v = ds.position.to_numpy()[0, :20], ds.velocity.to_numpy()[0, :20]
    assert relative_error(model.replicate("b").environment(x + 40, v), ball_push(x, v)) < 0.01
    with pytest.raises(ValueError, match="own arena"):
        model.environment(x, v)
    first = apart.isel(replicate=[0]).collective.normal_equations(arena=arenas["a"], **options)
    more = apart.isel(replicate=[2]).collective.normal_equations(like=first, arena=arenas["c"])
    assert relative_error((first + more).solve().environment(x, v), ball_push(x, v)) < 0.01
    unnamed = apart.drop_vars("replicate")
    listed = [arenas[label] for label in "abcd"]
    assert (
        unnamed.collective.select(2, arena=listed, test=1, criterion="score", **options).test
        > 0.999
    )
