"""Rests and kicks, in words."""

from collections.abc import Iterator

import numpy as np

from xcollective.model.data import ModelData
from xcollective.model.parts.varied import variation_name
from xcollective.model.terms import deviations
from xcollective.model.variation import term_label
from xcollective.report.verdict import evidence_for
from xcollective.words import amount, number, p_words


def bout_rows(model: ModelData) -> Iterator[tuple[str, str]]:
    """A row for each rate and each of its covariates, and for the kicks."""
    assert model.diagnostics is not None
    for name, rates in model.rates.items():
        for kinds, rate in [((kind,), rates[kind]) for kind in model.kinds] or [((), rates)]:
            log, half = rate.coefficients[1], deviations(0.95) * np.linalg.norm(rate.root[1])
            ratio = f"{number(np.exp(log), 2)} times that when all move, {number(np.exp(log - half), 2)} to {number(np.exp(log + half), 2)}"
            text = f"{amount(rate(0.0), rate.unit, 2)} when all neighbours rest, and {ratio}"
            yield term_label(name, kinds), f"{text}; {_depends(model, name, kinds, 'them')}"
            for one in rate.by:
                test = variation_name(name, one.name)
                yield term_label(test, kinds), _depends(model, test, kinds, one.name)
    if (kicks := model.kicks) is not None:
        low, high = (
            amount(x, model.units.time, 2)
            for x in np.quantile(np.asarray(kicks.intervals), [0.1, 0.9])
        )
        yield (
            "kicks",
            f"come every {amount(1 / kicks.rate, model.units.time, 2)} on average, mostly {low} to {high} apart",
        )
        if np.isfinite(kicks.glide):
            yield (
                "glides",
                f"speed falls by a factor e in {amount(kicks.glide, model.units.time, 2)}",
            )


def _depends(model: ModelData, test: str, kinds: tuple, on: str) -> str:  # type: ignore[type-arg]
    assert model.diagnostics is not None
    found = evidence_for(model.diagnostics, test, kinds)
    if found is None or np.isnan(found.p_value):
        return "there is too little data to test that"
    return f"it {'depends' if found.present else 'does not clearly depend'} on {on} ({p_words(found.p_value)})"
