"""Widening the bands to reach the estimates with which a self-check disagreed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from xcollective.learn.solve.inference import Owner
from xcollective.model.codec import storable
from xcollective.model.laws import pair_law
from xcollective.model.terms import Term, Uncertainty
from xcollective.numerics.arrays import Floats


@storable("rival")
@dataclass(frozen=True, eq=False)
class Rival:
    """Another estimate of a term: a kernel's `values` at each `distance`, or a relative `share`."""

    term: str
    on: int | None = None
    by: int | None = None
    distance: Floats | None = None
    values: Floats | None = None
    share: float = 0.0

    def concerns(self, owner: Owner) -> bool:
        """Whether it is an estimate of this term, which may be shared between kinds."""
        return self.term == owner[0] and owner[1:] in ((None, None), (self.on, self.by))


def widened(owner: Owner, term: Term, rivals: Sequence[Rival]) -> Term:
    """The term with more sources of error, by which its 95% band reaches every rival."""
    own = [rival for rival in rivals if rival.concerns(owner)]
    if not own or term.uncertainty is None:
        return term
    free = ~np.concatenate([part.fixed for part in term.parts])
    errors = [max(rival.share for rival in own) * term.coefficients * free]
    if curves := [rival for rival in own if rival.distance is not None]:
        errors.append(_reaching(term, curves))
    column = np.transpose(errors) / NormalDist().inv_cdf(0.975)
    factors = (term.uncertainty.pooled, term.uncertainty.jackknife)
    wider = (np.hstack([factor, column.astype(factor.dtype)]) for factor in factors)
    return replace(term, uncertainty=Uncertainty(*wider))


def _reaching(term: Term, rivals: Sequence[Rival]) -> Floats:
    """Coefficients of the largest gap to a rival, which is nowhere less than its typical size."""
    distance = np.asarray(rivals[0].distance)
    state = {"distance": distance}
    weight = distance if pair_law(term.name).difference == "position" else np.ones(len(distance))
    ours = sum(p.value(state, term.coefficients[own]) for p, own in term.pieces() if p.radial)
    gaps = np.max([np.abs(np.asarray(rival.values) - ours) for rival in rivals], axis=0) * weight
    gaps = np.maximum(gaps, np.median(gaps))
    design = np.hstack(
        [
            p.design(state) * ~p.fixed if p.radial else np.zeros((len(gaps), p.size))
            for p in term.parts
        ]
    )
    return np.linalg.lstsq(design * weight[:, None], gaps, rcond=1e-2)[0]
