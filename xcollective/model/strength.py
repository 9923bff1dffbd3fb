"""How strong a term is at each value of a covariate, as a multiple of its mean."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from xcollective.model.covariate import Covariate
from xcollective.model.data import ModelData
from xcollective.model.kernel import Kernel
from xcollective.model.terms import Term
from xcollective.numerics.arrays import Floats


def usual_values(covariate: Covariate, count: int) -> list[Any]:
    """Its levels, or so many even steps through its range."""
    if covariate.space is None:
        return list(covariate.levels)
    return np.linspace(*covariate.space.span, count).tolist()


def gauges(model: ModelData, term: Term, name: str, values: Sequence[Any]) -> Floats:
    """The maps (values, coefficients) from a term's coefficients to its strength.

    That is the multiple of its mean force that comes nearest to its force there, over the data.
    """
    weight: Any
    if isinstance(term, Kernel):
        seen = model.histograms[term.law.variable]
        points = np.convolve(seen.edges[0], [0.5, 0.5], "valid")
        state = {term.law.variable: points}
        weight = seen.counts.sum(axis=(0, 1)) * points ** (2 * term.law.lever)
    else:
        assert model.states is not None
        state = {k: v[:: 1 + len(v) // 500] for k, v in model.states.columns().items()}
        weight = 1.0

    def design(one: Term) -> Floats:
        columns = np.concatenate([part.design(state) for part in one.parts], axis=-1)
        return columns.reshape(-1, len(term.coefficients))

    mean = design(term) @ term.coefficients
    onto = weight * mean / (np.sum(weight * mean**2) or np.nan)
    return np.array([onto @ design(term.held({name: value})) for value in values])
