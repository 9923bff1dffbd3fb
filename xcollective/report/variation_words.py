"""How a term varies with a covariate, in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from xcollective.model.covariate import Covariate
from xcollective.model.data import ModelData
from xcollective.model.laws import LAWS
from xcollective.model.parts.varied import Varied, variation_name
from xcollective.model.strength import gauges, usual_values
from xcollective.model.terms import Term, deviations
from xcollective.model.variation import term_label
from xcollective.report.verdict import evidence_for
from xcollective.thresholds import SIGNIFICANCE
from xcollective.words import amount, number, p_words


def variation_rows(model: ModelData, prefix: str = "") -> Iterator[tuple[str, str]]:
    """A row for each term and each covariate that it was fitted with."""
    assert model.diagnostics is not None
    for kinds, term in model.each_term():
        for name in term.covariates if term.known else ():
            found = evidence_for(model.diagnostics, variation_name(term.name, name), kinds[:1])
            called = prefix + ("attraction" if prefix and term.name == "energy" else term.name)
            label = variation_name(term_label(called, kinds), name)
            if found is None or np.isnan(found.p_value):
                yield label, "cannot be tested: there is too little data, or too few replicates"
            elif not found.present and found.p_value < SIGNIFICANCE:
                yield label, "it seems to vary, but too little to tell from an artefact"
            elif not found.present:
                yield label, f"no clear variation was found ({p_words(found.p_value)})"
            else:
                yield label, f"{variation_words(model, term, name)} ({p_words(found.p_value)})"
    if model.torque is not None:
        yield from variation_rows(model.torque.model, "torque ")


def variation_words(model: ModelData, term: Term, name: str) -> str:
    """Where the term is strongest and weakest, and their ratio with its 95% interval."""
    reshaped = any(
        isinstance(p, Varied) and p.reshapes and p.covariate.name == name for p in term.parts
    )
    shape = ", and its shape varies too" if reshaped else ""
    if not (getattr(term, "has_curve", True) and term.has_code and term.uncertainty):
        return f"it varies{shape}"
    covariate = term.covariates[name]
    values = usual_values(covariate, 21)[slice(None) if covariate.levels else slice(1, -1)]
    maps = gauges(model, term, name, values)
    sizes = maps @ term.coefficients
    # The extremes themselves are often the noisiest ends, so each is judged by what is sure of it.
    half = deviations(0.95) * np.sqrt(term.uncertainty.variance(maps))
    high = int((sizes - half).argmax())
    low = int(np.where(np.arange(len(sizes)) == high, np.inf, sizes + half).argmin())
    high, low = sorted((high, low), key=lambda k: -sizes[k])
    places = [_place(covariate, values[k]) for k in (high, low)]
    if not sizes[low] > half[low]:
        first, second = (f"{number(sizes[k], 2)} ± {number(half[k], 2)}" for k in (high, low))
        return f"it is {first} times its mean {places[0]}, and {second} times {places[1]}{shape}"
    contrast = maps[high] / sizes[high] - maps[low] / sizes[low]
    ratio = sizes[high] / sizes[low]
    factor = np.exp(deviations(0.95) * np.sqrt(term.uncertainty.variance(contrast)))
    return (
        f"it is {number(ratio, 2)} times as strong {places[0]} as {places[1]}, "
        f"{number(ratio / factor, 2)} to {number(ratio * factor, 2)}{shape}"
    )


def _place(covariate: Covariate, value: Any) -> str:
    if covariate.levels:
        return f"where {covariate.name} is {value}"
    return f"at {covariate.name} {amount(value, covariate.unit, 2)}"


def suggestion_rows(model: ModelData) -> Iterator[tuple[str, str]]:
    """What the fit saw and did not fit, with the call that would."""
    if (report := model.diagnostics) is None:
        return
    # A share of a force that cannot be told from zero says nothing.
    social = any(LAWS[name].pair and report.present(name) for name in model.terms)
    for one in report.decisions:
        term, name, share = map(one.details.get, ("term", "covariate", "share"))
        if (one.subject, one.outcome) == ("varies", "suggested") and report.present(str(term)):
            yield (
                variation_name(str(term), str(name)),
                f"it clearly varies, by about {share:.0%}, and its curve is the mean; "
                f"vary={{{term!r}: {name!r}}} fits that",
            )
        if (one.subject, one.outcome) == ("agents differ", "suggested") and social:
            yield (
                "agents differ",
                f"the strength of their interactions varies by about {one.details['spread']:.0%}, "
                "and the curves are the mean; influence() tells who leads, and classify() looks "
                "for kinds",
            )
