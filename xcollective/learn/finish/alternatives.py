"""Widening the bands to reach the estimates with which a self-check disagreed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from xcollective.learn.solve.inference import Owner
from xcollective.model.codec import storable
from xcollective.model.laws import pair_law
from xcollective.model.parts.part import Part
from xcollective.model.terms import Term, Uncertainty
from xcollective.numerics.arrays import Floats


@storable("rival")
@dataclass(frozen=True, eq=False)
class Alternative:
    """Another estimate of a term: a kernel's `values` at each `distance`, or a relative `share`.

    The values are set against the `baseline`, or if there is none against the term itself. One
    that `repels` is the term without its attraction, and one that is `finer` has endless knots.
    """

    term: str
    on: int | None = None
    by: int | None = None
    distance: Floats | None = None
    values: Floats | None = None
    share: float = 0.0
    baseline: Floats | None = None
    repels: bool = False
    finer: bool = False

    def concerns(self, owner: Owner) -> bool:
        """Whether it is an estimate of this term, which may be shared between kinds."""
        return self.term == owner[0] and owner[1:] in ((None, None), (self.on, self.by))


def widen(owner: Owner, term: Term, alternatives: Sequence[Alternative]) -> Term:
    """The term with more sources of error, by which its 95% band reaches every alternative."""
    own = [alternative for alternative in alternatives if alternative.concerns(owner)]
    if not own or term.uncertainty is None:
        return term
    free = ~np.concatenate([part.fixed for part in term.parts])
    errors = [max(alternative.share for alternative in own) * term.coefficients * free]
    if curves := [alternative for alternative in own if alternative.distance is not None]:
        errors.append(_reaching(term, curves))
    if any(alternative.finer for alternative in own):
        errors.append(np.concatenate([_ripple(p, term.coefficients[k]) for p, k in term.pieces()]))
    column = np.transpose(errors) / NormalDist().inv_cdf(0.975)
    factors = (term.uncertainty.pooled, term.uncertainty.jackknife)
    wider = (np.hstack([factor, column.astype(factor.dtype)]) for factor in factors)
    return replace(term, uncertainty=Uncertainty(*wider))


def _ripple(part: Part, coefficients: Floats) -> Floats:
    return part.spline[0].ripple(coefficients) if part.radial and part.spline else 0 * coefficients


def undone(owner: Owner, term: Term, alternatives: Sequence[Alternative]) -> float:
    """The largest share of a kernel that one of its alternatives takes away."""
    curves = [one for one in alternatives if one.concerns(owner) and one.distance is not None]
    if not curves:
        return 0.0
    ours, gaps, weight = _gaps(term, curves)
    return float(np.max(-gaps @ (ours * weight)) / (np.sum((ours * weight) ** 2) or np.inf))


def _gaps(term: Term, alternatives: Sequence[Alternative]) -> tuple[Floats, Floats, Floats]:
    """The kernel at their distances, the force that each adds, and the weight that makes one."""
    distance = np.asarray(alternatives[0].distance)
    state = {"distance": distance}
    weight = distance if pair_law(term.name).difference == "position" else np.ones(len(distance))
    ours = sum(p.value(state, term.coefficients[own]) for p, own in term.pieces() if p.plain.radial)
    each = (
        -np.maximum(ours, 0)
        if one.repels
        else np.asarray(one.values) - (ours if one.baseline is None else one.baseline)
        for one in alternatives
    )
    return np.asarray(ours), np.array(list(each)) * weight, weight


def _reaching(term: Term, alternatives: Sequence[Alternative]) -> Floats:
    """Coefficients of the largest gap to an alternative, or of the typical gap if that is more."""
    _, gaps, weight = _gaps(term, alternatives)
    gaps, state = np.abs(gaps).max(axis=0), {"distance": np.asarray(alternatives[0].distance)}
    gaps = np.maximum(gaps, np.median(gaps))
    design = np.hstack(
        [
            p.design(state) * ~p.fixed if p.plain.radial else np.zeros((len(gaps), p.size))
            for p in term.parts
        ]
    )
    return np.linalg.lstsq(design * weight[:, None], gaps, rcond=1e-2)[0]
