"""Estimates of the same coarse forces under other assumptions, and how far apart they lie."""

from dataclasses import dataclass

import numpy as np

from xcollective.assemble.specification import Specification
from xcollective.learn.noise.iterate import NoiseFit
from xcollective.learn.pilot import Pilot
from xcollective.numerics.arrays import Bools, Floats

#: For each kind that has equations, the coefficients of its forces and their covariance.
Estimate = dict[int, tuple[Floats, Floats]]


@dataclass(frozen=True)
class Difference:
    """As a `share` of the forces, and its square as a `ratio` to that of chance."""

    share: float
    ratio: float


def estimate_of(pilot: Pilot) -> Estimate:
    """That of a pilot."""
    return {
        kind: one.moments(frozenset(pilot.spec.columns[kind]))
        for one in pilot.inferences
        for kind in one.problem.kinds
    }


def term_columns(spec: Specification, kind: int) -> dict[str, Bools]:
    """Which of a kind's coefficients belong to each term."""
    slots = spec.columns[kind]
    names = np.repeat([slot.term for slot in slots], [slot.part.size for slot in slots])
    return {slot.term: names == slot.term for slot in slots}


def difference(fit: NoiseFit, other: Estimate, social: bool = True) -> Difference:
    """Between the `social` forces, term by term; else, or if there are none, the environments."""
    sums = np.zeros(3)
    for kind in fit.tables.keys() & other.keys():
        pair = fit.tables[kind].roles.pair
        for own in term_columns(fit.pilot.spec, kind).values():
            if pair[own].any() == social or not pair.any():
                sums += term_squares(fit, other, kind, own)
    apart, size, chance = sums
    return Difference(float(np.sqrt(apart / (size or np.inf))), float(apart / (chance or np.inf)))


def term_squares(fit: NoiseFit, other: Estimate, kind: int, own: Bools) -> Floats:
    """The summed squares of one term's difference, of its size, and of the other's error."""
    values, columns = fit.tables[kind].values, np.flatnonzero(own)
    rows = values[:: 1 + len(values) // 4000, :, columns].reshape(-1, len(columns))
    gram, ours = rows.T @ rows * len(values) / len(rows), fit.pilot.coefficients[kind][columns]
    coefficients, covariance = other[kind]
    change, chance = coefficients[columns] - ours, covariance[np.ix_(columns, columns)]
    return np.array([change @ gram @ change, ours @ gram @ ours, np.vdot(gram, chance)])
