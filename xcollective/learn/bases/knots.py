"""Placing the knots of a spline basis."""

from typing import Any

import numpy as np

from xcollective import thresholds
from xcollective.learn.bases.ranges import Ranges
from xcollective.model.bases import Spline
from xcollective.numerics.arrays import Floats


def edge_sets(
    basis: Spline, quantities: tuple[str, ...], ranges: Ranges, size: int, precise: bool
) -> list[Floats]:
    """The edges along each axis of the `quantities`; `size` applies if the basis has none.

    Automatic knots reach past the data where the curve will be `precise`. The rules for the width
    of a bin are 3.49 σ n^(−1/3) (Scott, 1979) and 2 IQR n^(−1/3) (Freedman and Diaconis, 1981).
    """
    axes = [(name, a) for name in quantities for a in range(ranges.values(name).shape[1])]
    if not isinstance(basis.knots, str):
        return _given(basis, len(axes))
    spans = {name: ranges.span(name, spans_all(basis)) for name in quantities}
    sets = []
    for name, axis in axes:
        values, (low, high) = ranges.values(name)[:, axis], spans[name][:, axis]
        intervals = basis.intervals(basis.size or size)
        if basis.knots in ("scott", "freedman-diaconis") and not basis.size:
            spread = 3.49 * values.std()
            if basis.knots != "scott":
                spread = 2 * np.ptp(ranges.quantiles(name, [0.25, 0.75])[:, axis])
            count = (high - low) * len(values) ** (1 / 3) / spread if spread > 0 else 1
            intervals = int(np.clip(np.ceil(count), 1, thresholds.RULE_LIMIT[len(axes) - 1]))
        edges = np.linspace(low, high, intervals + 1)
        # Walls lie at the edges of the positions, where quantiles would leave few knots.
        if basis.knots == "quantile" or (basis.knots == "auto" and name != "position"):
            inner = ranges.quantiles(name, np.arange(1, intervals) / intervals)[:, axis]
            inner = np.clip(inner, low, high)
            edges[1:-1] = inner if basis.knots == "quantile" else (edges[1:-1] + inner) / 2
        if basis.knots == "auto" == basis.penalty and precise:
            edges[[0, -1]] = _prolonged(name, axis, low, high, ranges)
        sets.append(np.unique(edges))
    return sets


def with_knots(edges: Floats, knots: Floats) -> Floats:
    """The edges with these knots among them, in place of those that lay too near."""
    margin = np.gradient(knots) / 2
    inside = (edges[0] + margin < knots) & (knots < edges[-1] - margin)
    apart = np.abs(edges[:, None] - knots[inside]) > margin[inside]
    return np.union1d(edges[apart.all(axis=1)], knots[inside])


def with_contact(edges: Floats, ranges: Ranges) -> Floats:
    """The edges of a force, with more where bodies touch, unless agents pass through each other.

    Nearly all pairs of a wide group are far apart, but a force of contact acts between the nearest.
    The knots go on a little beyond the closest approach, where the band then opens.
    """
    if not ranges.solid:
        return edges
    closest, usual = ranges.contact
    usual = min(usual, thresholds.CONTACT_RANGE * closest)
    edges = np.union1d(edges, min(edges[0], closest - (usual - closest) / 3))
    knots, width = np.linspace(closest, usual, len(edges) // 3 + 3, retstep=True)
    # They thin out gradually, since a curve rings where wide intervals follow narrow ones.
    while (width := width * thresholds.SHELL**2) < np.interp(knots[-1], edges[:-1], np.diff(edges)):
        knots = np.append(knots, knots[-1] + width)
    return with_knots(edges, knots)


def spans_all(basis: object) -> bool:
    """Whether a basis puts its knots over the exact range of all the data."""
    return isinstance(basis, Spline) and isinstance(basis.knots, str) and basis.knots != "auto"


def _prolonged(
    name: str, axis: int, low: float, high: float, ranges: Ranges
) -> tuple[float, float]:
    """The ends moved outward, so that a precise curve goes on smoothly a little past its data."""
    box, more = ranges.box, thresholds.BEYOND * (high - low)
    if name not in ("position", "velocity"):
        limit = ranges.cutoff if name == "distance" and ranges.cutoff else np.inf
        return low, min(high + more, max(limit, high))
    if (
        name == "position"
        and box is not None
        and high - low + 2 * more > thresholds.FILLS_BOX * box[axis]
    ):
        return low, high
    return low - more, high + more


def _given(basis: Spline, axes: int) -> list[Floats]:
    knots: Any = basis.knots
    try:
        given = [np.array(k, dtype=float) for k in (knots if np.ndim(knots[0]) else [knots] * axes)]
    except (TypeError, ValueError, IndexError):
        given = []
    if len(given) != axes or not all(
        k.ndim == 1 and len(k) > 1 and np.isfinite(k).all() and (np.diff(k) > 0).all()
        for k in given
    ):
        raise ValueError(
            f"knots={basis.knots!r} must be at least two increasing numbers, ends included"
            + (f", or {axes} such arrays, one for each axis." if axes > 1 else ".")
        )
    for edges in given:
        if basis.size and basis.intervals(basis.size) != len(edges) - 1:
            raise ValueError(
                f"size={basis.size} with degree {basis.degree} needs "
                f"{basis.intervals(basis.size) + 1} knots, but {len(edges)} were given. "
                "Leave size out."
            )
    return given
