"""Rests and kicks, in words."""

from collections.abc import Iterator
from typing import Any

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
    for kinds, rate in model.each_rate():
        name, who = rate.name, "resting" if rate.name == "start" else "moving"
        text = (
            f"a {who} agent {name}s after {amount(1 / rate(0.0), model.units.time, 2)} on average"
        )
        if model.diagnostics.counts.group_size > 1:
            log, half = rate.coefficients[1], deviations(0.95) * np.linalg.norm(rate.root[1])
            middle, low, high = (number(np.exp(log + side * half), 2) for side in (0, -1, 1))
            text += (
                f" while its neighbours rest, and {middle} times as often while they move (95% "
                f"interval {low} to {high}); {_depends(model, name, kinds, 'them')}"
            )
        yield term_label(name, kinds), text
        for one in rate.by:
            test = variation_name(name, one.name)
            yield term_label(test, kinds), _depends(model, test, kinds, one.name)
    if (kicks := model.kicks) is not None:
        low, high = (
            amount(x, model.units.time, 2)
            for x in np.quantile(np.asarray(kicks.intervals), [0.1, 0.9])
        )
        usual = amount(1 / kicks.rate, model.units.time, 2)
        yield "kicks", f"come every {usual} on average, mostly {low} to {high} apart"
        if np.isfinite(kicks.glide):
            glide = amount(kicks.glide, model.units.time, 2)
            yield "glides", f"an agent loses 63% of its speed in {glide}"


def _depends(model: ModelData, test: str, kinds: tuple[Any, ...], on: str) -> str:
    assert model.diagnostics is not None
    found = evidence_for(model.diagnostics, test, kinds)
    if found is None or np.isnan(found.p_value):
        return "there is too little data to test that"
    verb = "depends" if found.present else "does not clearly depend"
    return f"it {verb} on {on} ({p_words(found.p_value)})"
