"""The mean of a force over the states that stand for each point of a curve."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from xcollective.curves.aspects import Aspect, Reading
from xcollective.model.terms import BATCH, Term
from xcollective.numerics.arrays import Floats, Ints
from xcollective.thresholds import BLUR, FEWEST_STATES, MOST_STATES

Columns = dict[str, Any]


@dataclass(frozen=True)
class Average(Aspect):
    """For each of n points, k `states` (n, k, ...) and their `weights` (n, k).

    `onto` (n, k, components, d) holds the directions that the force is projected on.
    """

    states: Columns
    weights: Floats
    onto: Floats

    def values(self, term: Term | None) -> Floats:
        """See `Aspect`."""
        if term is None:
            return np.zeros((len(self.x), self.onto.shape[2]))
        return self._means(term)[0]

    def read(self, term: Term) -> Reading:
        """See `Aspect`. The deviation includes that of a mean over a sample of the states."""
        values, sampling = self._means(term)
        # A band's width needs fewer states than the curve does.
        few = slice(None, None, 4 + self.weights.shape[1] // (2 * FEWEST_STATES))
        states = {name: column[:, few] for name, column in self.states.items()}
        weights = self.weights[:, few] / self.weights[:, few].sum(axis=1, keepdims=True)
        onto = (weights[:, :, None, None] * self.onto[:, few]).swapaxes(1, 2)
        onto = onto.reshape(*onto.shape[:2], -1)
        designs, errors, theta = [], [], term.coefficients
        for rows, state in _batches(states):
            shape = (len(rows), onto.shape[2], -1)
            columns = [onto[rows] @ part.design(state).reshape(shape) for part in term.parts]
            designs.append(np.concatenate(columns, axis=-1))
            squares = (
                part.extrapolation_error(state, theta[own]) ** 2 for part, own in term.pieces()
            )
            beyond = np.sqrt(sum(squares, 0 * state["position"]))
            errors.append((np.abs(onto[rows]) @ beyond.reshape(shape))[..., 0])
        design, beyond = np.concatenate(designs), np.concatenate(errors)
        if term.uncertainty is None:
            return Reading(values, 0 * values, design)
        variance = beyond**2 + sampling + term.uncertainty.variance(design)
        return Reading(values, np.sqrt(variance), design, beyond)

    def _means(self, term: Term) -> tuple[Floats, Floats]:
        """The weighted mean force at each point, and its sampling variance."""
        forces = [
            np.sum([part.value(state, term.coefficients[own]) for part, own in term.pieces()], 0)
            for _, state in _batches(self.states)
        ]
        force = np.concatenate(forces).reshape(*self.weights.shape, -1)
        shown, weights = np.einsum("nkcd,nkd->nkc", self.onto, force), self.weights[..., None]
        mean, size = (weights * shown).sum(axis=1), np.abs(force).max()
        # What is left of an exact cancellation would be magnified to fill the panel.
        mean[np.abs(mean) < 1e-9 * size] = 0
        return mean, ((weights * (shown - mean[:, None])) ** 2).sum(axis=1)


def _batches(states: Columns) -> Iterator[tuple[Ints, Columns]]:
    """A few points at a time, with all their states in a row."""
    count, k = states["position"].shape[:2]
    for rows in np.array_split(np.arange(count), -(-count * k // BATCH)):
        yield rows, {name: v[rows].reshape(-1, *v.shape[2:]) for name, v in states.items()}


def nearest(gaps: Floats, fewest: int, most: int, reach: float) -> tuple[Ints, Floats]:
    """For (points, states) gaps, the nearest states in order, and their tricube weights.

    Those within `reach` count, but at least the `fewest` and at most the `most` nearest.
    """
    rows = np.argsort(gaps, axis=1, kind="stable")[:, :most]
    near = np.take_along_axis(gaps, rows, axis=1)
    near = near - near[:, :1]  # Beyond the data, the last states still count.
    width = np.clip(reach, near[:, :fewest].max(axis=1), near[:, -1])[:, None]
    weights = np.maximum(1 - (near / (1.001 * width + 1e-300)).clip(max=1) ** 3, 0) ** 3
    return rows, weights / weights.sum(axis=1, keepdims=True)


def along(gaps: Floats, values: Floats) -> tuple[Ints, Floats]:
    """The states that stand for each point of a curve over these `values`."""
    return nearest(gaps, FEWEST_STATES, MOST_STATES, BLUR * float(values.std()))
