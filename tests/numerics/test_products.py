"""Products and window sums of structured rows equal those of dense ones."""

import numpy as np
import pytest

from xcollective.numerics.splines.products import Product, Rows
from xcollective.numerics.splines.strips import Strips
from xcollective.numerics.vector.operands import STRIP

WIDTH = 30


def random_rows(rng, count, strips):
    """Rows whose strips overlap and reach the last column, and their (count, 2, all) matrix."""
    column = rng.integers(WIDTH, size=(count, strips))
    places = column[:, :, None] + np.arange(STRIP)
    values = rng.normal(size=places.shape) * (places < WIDTH)
    scalar, vector = np.zeros((count, WIDTH + STRIP)), rng.normal(size=(count, 2, 5))
    np.add.at(scalar, (np.arange(count)[:, None, None], places), values)
    per_axis = np.array([np.kron(np.eye(2), row[:WIDTH]) for row in scalar])
    return Rows(vector, Strips.of(column, values, WIDTH)), np.dstack([vector, per_axis])


@pytest.mark.parametrize("strips", [1, 12])
def test_products(strips):
    rng = np.random.default_rng(0)
    both, square, expected = Product(2, 5, WIDTH, sides=2), Product(2, 5, WIDTH), 0
    for count in (130, 1):
        (left, a), (right, b) = random_rows(rng, count, strips), random_rows(rng, count, 3)
        both.add(left.each(), right.each())
        square.add(left.each())
        expected += np.einsum("nai,knaj->kij", a, [a, b, a])
    np.testing.assert_allclose([*both.matrices(), *square.matrices()], expected, atol=1e-10)


def test_products_of_windows_with_a_target():
    rng = np.random.default_rng(0)
    (rows, dense), target = random_rows(rng, 120, 4), rng.normal(size=(100, 2))
    sides, expected, product = [], [], Product(2, 5, WIDTH, sides=2)
    for first, shape in ((0, (1, 3)), (9, (100, 11))):
        start, weights = first + np.arange(100), rng.normal(size=shape)
        sides.append(rows.averages(start, weights))
        under = dense[start[:, None] + np.arange(shape[1])]
        expected.append((weights[:, :, None, None] * under).sum(axis=1))
        expected[-1][:, :, 4] = target
    product.add(*sides, target=target)
    products = np.einsum("nai,knaj->kij", expected[0], expected)
    np.testing.assert_allclose(product.matrices(), products, atol=1e-9)


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("window", [1, 25])
def test_window_sums(window, shared):
    rng = np.random.default_rng(0)
    rows, dense = random_rows(rng, 40, 4)
    start, weights = np.array([0, 1, 1, 15]), rng.normal(size=(1 if shared else 4, window))
    under = dense[start[:, None] + np.arange(window), 0]
    expected = (weights[:, :, None] * under).sum(axis=1)
    found = rows.averages(start, weights).summed()
    np.testing.assert_allclose(found.vector[:, 0], expected[:, :5], atol=1e-12)
    np.testing.assert_allclose(found.scalar.dense(), expected[:, 5 : 5 + WIDTH], atol=1e-12)


@pytest.mark.parametrize("axes", [1, 3])
@pytest.mark.parametrize("columns", [1, 8, 23, 57])
def test_dense_sides_that_differ_in_a_few_places(axes, columns):
    left = np.random.default_rng(0).normal(size=(250, axes, columns))
    left[:100, :, :20] = left[:, 0, 6:30] = left[:, 1:-1, 21:50] = left[50:, -1, 3:14] = 0
    right, product = left.copy(), Product(axes, columns, sides=2)
    right[200, -1, -1] = right[7, 0, 0] = 5
    for own in (slice(0), slice(249), slice(249, None)):
        product.add(Rows.dense(left[own]).each(), Rows.dense(right[own]).each())
    expected = np.einsum("nai,knaj->kij", left, [left, right])
    np.testing.assert_allclose(product.matrices(), expected, atol=1e-11)
    with pytest.raises(ValueError, match="shape of this product"):
        product.add(Rows.dense(left[1:]).each(), Rows.dense(right).each())
