"""The main loops of numerics/vector against plain numba loops, or BLAS (CPU time).

Run: python tests/benchmarks/intrinsics.py [pairs products dense]
"""

from functools import partial

import numba
import numpy as np
from common import fastest, run

from xcollective.numerics.pairs.pair_splines import PairSpline, PairSplines
from xcollective.numerics.pairs.pairs import Neighbourhood
from xcollective.numerics.splines import splines
from xcollective.numerics.splines.products import Product, Rows
from xcollective.numerics.splines.strips import Strips
from xcollective.numerics.tracks.frames import pack

plain = numba.njit(fastmath=True, error_model="numpy")
SIZE, REACH, FLOOR = 22, 6.0, 0.01


@plain
def plain_pairs(out, x, v, agents, pieces, axes):
    """At its best: even knots that both kernels share, no box, and each pair visited once."""
    for i in range(len(x)):
        for j in range(i + 1, (i // agents + 1) * agents):
            square = 0.0
            for a in range(len(axes)):
                square += (x[j, a] - x[i, a]) ** 2
            r = np.sqrt(square)
            place, factor = min(r, REACH) * (len(pieces) / REACH), 1 / max(r, FLOOR)
            slot = min(int(place), len(pieces) - 1)
            u, piece = place - slot, pieces[slot]
            for k in range(4):
                b = piece[0, k] + u * (piece[1, k] + u * (piece[2, k] + u * piece[3, k]))
                first, second = np.uint64(slot + k), np.uint64(SIZE + slot + k)
                for a in range(len(axes)):
                    pull, match = b * factor * (x[j, a] - x[i, a]), b * (v[j, a] - v[i, a])
                    out[i, a, first] += pull
                    out[j, a, first] -= pull
                    out[i, a, second] += match
                    out[j, a, second] -= match


def pairs():
    """The columns of two cubic kernels."""
    space = splines.SplineSpace(np.linspace(0, REACH, SIZE - 2), 3)
    kernels = PairSpline(space, "position", FLOOR, (0,)), PairSpline(space, "velocity", 0, (SIZE,))
    for dimension, agents in ((2, 10), (2, 100), (2, 1000), (3, 1000)):
        states = np.random.default_rng(0).normal(size=(2, 1, 4000 // agents, agents, dimension))
        frames, shape = pack(*states), (4000, dimension, 2 * SIZE)
        flat, out = np.zeros(np.prod(shape) + 3), np.zeros(shape)
        vector = PairSplines(kernels, Neighbourhood(frames)).add
        given = frames.position, frames.velocity, agents, space.pieces[1], (0,) * dimension
        ours, theirs = fastest(
            partial(vector, flat, 2 * SIZE, np.arange(4000), np.ones(4000)),
            partial(plain_pairs, out, *given),
            repeats=10,
        )
        np.testing.assert_allclose(flat[:-3].reshape(shape), out, atol=1e-8)
        print(f"{dimension}-D, {agents:>4} agents: {theirs / ours:.1f} times faster than plain")


@plain
def plain_product(mixed, scalars, start, column, values, dense):
    for row in range(len(dense)):
        for k in range(start[row], start[row + 1]):
            at, (a, b, c, d) = column[k], values[k]
            for j in range(dense.shape[1]):
                value = dense[row, j]
                mixed[at, j] += a * value
                mixed[at + 1, j] += b * value
                mixed[at + 2, j] += c * value
                mixed[at + 3, j] += d * value
            for other in range(start[row], k + 1):
                for i in range(4):
                    for j in range(4):
                        entry = np.uint64(at + i), np.uint64(column[other] + j)
                        scalars[entry] += values[k, i] * values[other, j]


def products():
    """The normal matrix of the automatic bases, along a track."""
    rng, count, vectors = np.random.default_rng(0), 3000, 57

    def field(size, pace, dimension):
        spaces = (splines.SplineSpace(np.linspace(-1, 1, size - 2), 3),) * dimension
        return splines.products(spaces, np.sin(rng.normal(0, pace, (count, dimension)).cumsum(0)))

    def with_plain(rows):
        width, flat = rows.scalar.width + 4, rows.vector.reshape(-1, vectors)
        mixed, dense = np.zeros((width, rows.vector[0].size)), rows.vector.reshape(count, -1)
        plain_product(mixed, np.zeros((width, width)), *rows.scalar.arrays, dense)
        return mixed, flat.T @ flat

    def with_blas(rows):
        scalar, flat = rows.scalar.dense(), rows.vector.reshape(-1, vectors)
        return scalar.T @ rows.vector.reshape(count, -1), scalar.T @ scalar, flat.T @ flat

    for dimension, position, velocity in ((2, 10, 5), (3, 5, 4)):
        scalars = [field(position, 0.03, dimension), field(velocity, 0.2, dimension)]
        rows = Rows(rng.normal(size=(count, dimension, vectors)), Strips.beside(count, scalars))
        np.testing.assert_allclose(with_plain(rows)[0][:-4], with_blas(rows)[0], atol=1e-9)
        vector = partial(Product(dimension, vectors, rows.scalar.width).add, rows.each())
        others = partial(with_plain, rows), partial(with_blas, rows)
        ours, loop, blas = fastest(vector, *others, repeats=10)
        print(
            f"{dimension}-D: {loop / ours:.1f} times faster than plain, {blas / ours:.1f} than BLAS"
        )


def dense():
    """The products of tall, thin matrices, against BLAS."""
    for rows, columns in ((8000, 57), (1024, 330)):
        left, right = np.random.default_rng(0).normal(size=(2, rows, columns))
        sides = (Rows.dense(own[:, None]).each() for own in (left, right))
        ours = partial(Product(1, columns, sides=2).add, *sides)
        blas = partial(np.matmul, left.T, right), partial(np.matmul, left.T, left)
        times = fastest(ours, *blas, repeats=30)
        print(f"{columns} columns: {times[1:].sum() / times[0]:.1f} times faster than BLAS")


if __name__ == "__main__":
    run(pairs, products, dense)
