"""Polynomials fitted to a moving window: finite differences and Savitzky-Golay filters."""

import numpy as np

from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.compiled import compact

#: Windows whose times agree to this share have the same weights: clocks carry round-off.
_SAME = 1e-10


def fit_windows(
    offset: Floats,
    duration: Floats,
    window: tuple[Ints, Ints],
    degree: int,
    orders: range,
    edge: tuple[int, float] = (0, 1.0),
) -> Floats:
    """These `orders` of derivative (orders, n, d) of a least-squares polynomial around each entry.

    `offset` and `duration` are the steps between entries, and the `window` takes so many entries
    back and ahead. Order 0 is the fitted position less the observed one. A short window lowers
    the degree, and a derivative beyond the degree is NaN. In a window of over three, the entries
    that lie ``edge[0]`` away have the weight ``edge[1]``.
    """
    (back, ahead), index = window, np.arange(len(offset))
    if ((back < 0) | (ahead < 0) | (back > index) | (ahead > index[::-1])).any():
        raise IndexError("A window reaches beyond the entries.")
    most = int((back + ahead).max(initial=0)) + 1
    out = np.empty((len(orders), *offset.shape))
    work = np.empty((3, most)), np.empty((degree + 1, most + 3)), np.empty((len(orders), most))
    _fit(out, offset, duration, back, ahead, orders.start, *edge, *work)
    return out


@compact
def _fit(
    out: Floats,
    offset: Floats,
    duration: Floats,
    back: Ints,
    ahead: Ints,
    lowest: int,
    far: int,
    faint: float,
    nodes: Floats,
    basis: Floats,
    weights: Floats,
) -> None:
    """`nodes` holds the durations, times and weights of the latest window.

    Each row of `basis` is a polynomial orthogonal on it, which stays well conditioned at any
    degree: its values at the nodes, then its value, slope and curvature at the entry.
    """
    size = own = -1
    for row in range(len(offset)):
        first = row - back[row]
        changed = own != back[row] or size != back[row] + ahead[row] + 1
        own, size = back[row], back[row] + ahead[row] + 1
        for j in range(size - 1):
            changed |= abs(duration[np.uint64(first + j)] - nodes[0, j]) > _SAME * nodes[0, j]
        if changed:
            time, top = 0.0, min(len(basis), size)
            for j in range(own):
                time -= duration[first + j]
            for j in range(size):
                nodes[0, j], nodes[1, j] = duration[first + j], time
                nodes[2, j] = faint if abs(j - own) == far and size > 3 else 1.0
                time += duration[first + j]
            for k in range(top):
                for j in range(size):
                    basis[k, j] = nodes[1, j] * basis[k - 1, j] if k else 1.0
                basis[k, size] = 0.0 if k else 1.0
                for j in range(1, 3):
                    basis[k, size + j] = j * basis[k - 1, size + j - 1] if k else 0.0
                for lower in range(k + 1):
                    dot = 0.0
                    for j in range(size):
                        dot += nodes[2, j] * basis[k, j] * basis[lower, j]
                    share, scale = (dot, 1.0) if lower < k else (0.0, 1 / np.sqrt(dot))
                    for j in range(size + 3):
                        basis[k, j] = (basis[k, j] - share * basis[lower, j]) * scale
            # A step moves all the entries beyond it, so its weight is the sum of theirs.
            for order in range(len(weights)):
                total = 0.0
                for j in range(size - 1):
                    for k in range(top):
                        total -= basis[k, size + lowest + order] * basis[k, j] * nodes[2, j]
                    weights[order, j] = total + (lowest + order == 0 and j >= own)
        for order in range(len(out)):
            for axis in range(offset.shape[1]):
                total = 0.0 if lowest + order < min(len(basis), size) else np.nan
                for j in range(size - 1):
                    total += weights[order, j] * offset[np.uint64(first + j), axis]
                out[order, row, axis] = total
