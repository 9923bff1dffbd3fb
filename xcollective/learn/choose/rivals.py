"""How far a second estimate of the forces lies from that of the rehearsal."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xcollective.learn.choose.rehearsal import Estimate, KindFit, Rehearsal
from xcollective.learn.report.doubts import Rival
from xcollective.numerics.arrays import Bools, Floats

#: Rows on which forces are compared, and distances at which a rival's kernel is kept.
_ROWS, _POINTS = 4000, 60


@dataclass(frozen=True)
class Gap:
    """A difference as a `share` of the forces, and its square as a `ratio` to that of chance."""

    share: float
    ratio: float


def gap(fit: Rehearsal, others: dict[int, Estimate], social: bool = True) -> Gap:
    """Between the `social` forces, term by term; else, or if there are none, the environments."""
    sums = np.zeros(3)
    for kind in (kind for kind in fit.kinds if kind.kind in others):
        pair = kind.table.roles.pair
        for own in fit.stretches.terms(kind.kind).values():
            if pair[own].any() == social or not pair.any():
                sums += _squares(kind, own, others[kind.kind])
    apart, size, chance = sums
    return Gap(float(np.sqrt(apart / (size or np.inf))), float(apart / (chance or np.inf)))


def rivals(fit: Rehearsal, others: dict[int, Estimate]) -> Iterator[Rival]:
    """The kernels of distance that other estimates give, and how far their environments differ."""
    for kind in (kind for kind in fit.kinds if kind.kind in others):
        other, terms = others[kind.kind], fit.stretches.terms(kind.kind)
        for slot, columns in fit.stretches.spec.columns[kind.kind].items():
            if slot.pair and slot.part.radial and slot.part.spline:
                edges = slot.part.spline[0].edges
                places = np.linspace(0, len(edges) - 1, _POINTS + 2)[1:-1]
                distance = np.interp(places, np.arange(len(edges)), edges)
                values = slot.part.value({"distance": distance}, other.coefficients[columns])
                yield Rival(slot.term, slot.on, slot.by, distance=distance, values=values)
        for name, own in terms.items():
            if not kind.table.roles.pair[own].any():
                apart, size, _ = _squares(kind, own, other)
                yield Rival(name, kind.kind, share=float(np.sqrt(apart / (size or np.inf))))


def _squares(kind: KindFit, own: Bools, other: Estimate) -> Floats:
    """The summed squares of one term's difference, of its size, and of the other's error."""
    values, columns = kind.table.values, np.flatnonzero(own)
    rows = values[:: 1 + len(values) // _ROWS, :, columns].reshape(-1, len(columns))
    gram, ours = rows.T @ rows * len(values) / len(rows), kind.coefficients[columns]
    change = other.coefficients[columns] - ours
    chance = np.vdot(gram, other.covariance[np.ix_(columns, columns)])
    return np.array([change @ gram @ change, ours @ gram @ ours, chance])
