"""The nearest k and Voronoi neighbours, against all the distances and SciPy's Voronoi diagram."""

from itertools import product

import numpy as np
import pytest
from planted import nearest
from scipy.spatial import Voronoi

from xcollective.numerics.pairs.pairs import Neighbours
from xcollective.numerics.tracks.frames import pack


def felt(position, rule, box=None, cutoff=None):
    """Who feels whom in frames (time, agent, dim), as a matrix over the rows that are present."""
    frames = pack(position[None])
    matrix = np.zeros((len(frames),) * 2, int)
    for _, pairs in Neighbours(box, cutoff, rule).among(frames).directed(np.arange(len(frames)), 7):
        np.add.at(matrix, (pairs.own, pairs.other), 1)
    return frames, matrix


@pytest.mark.parametrize("box", [None, [3.0], [3.0, np.inf], [3.0, 4.0, 5.0]])
@pytest.mark.parametrize("rule", [None, 1, 4])
def test_the_nearest(box, rule):
    rng, sides = np.random.default_rng(0), box and np.array(box)
    position = rng.uniform(-3, 3, (4, 9, len(box or "xy")))
    position[1, 3:], position[2, 1:] = np.nan, np.nan  # Fewer than are asked for, and a lone one.
    frames, matrix = felt(position, rule, sides, cutoff=1.4)
    distance = np.linalg.norm(nearest(frames.position[:, None] - frames.position, box), axis=-1)
    distance[(frames.frame[:, None] != frames.frame) | np.eye(len(frames), dtype=bool)] = np.inf
    ranked = distance.argsort(axis=1).argsort(axis=1) < (rule or np.inf)
    np.testing.assert_array_equal(matrix, ranked & (distance <= 1.4))


# In open 3-D space SciPy's diagram leaves out some of the ridges that have no end.
@pytest.mark.parametrize(
    ("dimension", "agents", "side"), [(2, 12, None), (2, 12, 2.0), (2, 90, 2.0), (3, 20, 2.0)]
)
def test_voronoi(dimension, agents, side):
    points = np.random.default_rng(1).uniform(0, 2, (agents, dimension))
    shifts = np.array(list(product([0, -2, 2] if side else [0], repeat=dimension)))
    ridges = Voronoi((shifts[:, None] + points).reshape(-1, dimension)).ridge_points
    first, second = (ridges[ridges.min(axis=1) < agents] % agents).T
    expected = np.zeros((agents, agents), int)
    expected[first, second] = expected[second, first] = first != second
    box = side and np.full(dimension, side)
    np.testing.assert_array_equal(felt(points[None], "voronoi", box)[1], expected)


@pytest.mark.parametrize("direction", [[1.0], [1.0, 2.0], [1.0, 2.0, 0.5]])
def test_voronoi_neighbours_in_single_file_are_the_next_in_line(direction):
    places = np.array([3.0, 0.0, 7.0, 1.0, 4.0])
    rank = places.argsort().argsort()
    matrix = felt(np.outer(places, direction)[None], "voronoi")[1]
    np.testing.assert_array_equal(matrix, np.abs(rank[:, None] - rank) == 1)


@pytest.mark.parametrize("rule", [2, "voronoi"])
def test_agents_that_all_coincide_do_not_feel_themselves(rule):
    matrix = felt(np.ones((1, 5, 2)), rule)[1]
    assert matrix.any(axis=1).all()
    assert not matrix.diagonal().any()


def test_two_agents_in_one_place_share_their_voronoi_neighbours():
    points = np.random.default_rng(2).uniform(0, 2, (9, 2))
    alone = felt(points[None], "voronoi")[1]
    matrix = felt(points[None, [*range(9), 4]], "voronoi")[1]
    np.testing.assert_array_equal(matrix[:9, :9], alone)
    np.testing.assert_array_equal(matrix[9, :9], alone[4] + (np.arange(9) == 4))
    np.testing.assert_array_equal(matrix, matrix.T)
