"""What the test of a term comes to, in the words that the summary and the plots share."""

import numpy as np

from xcollective import thresholds
from xcollective.model.diagnostics import Diagnostics, Evidence
from xcollective.numerics.significance import z_score
from xcollective.tracks.kinds import Label
from xcollective.words import p_words

NOT_TOLD, ABSENT = "cannot be told from zero", "is absent"


def evidence_for(report: Diagnostics, name: str, kinds: tuple[Label, ...]) -> Evidence | None:
    """That on the term of these kinds; with no kinds, the strongest. None if it was not fitted."""
    own = [e for e in report.evidence if e.term == name and (e.kinds in (kinds, ()) or not kinds)]
    return min(own, key=lambda e: (not e.present, np.isnan(e.p_value), e.p_value), default=None)


def verdict(evidence: Evidence, report: Diagnostics) -> tuple[str, str]:
    """A few words, and the grounds that follow them in a sentence."""
    if np.isnan(evidence.p_value):
        return "cannot be tested", ": too little data to tell whether it differs from zero"
    test = f" ({p_words(evidence.p_value)})"
    if evidence.present:
        if z_score(evidence.p_value) < (1 + thresholds.CLOSE_CALL) * z_score(
            thresholds.SIGNIFICANCE
        ):
            return (
                "probably differs from zero",
                f"{test}, which is near the limit of {thresholds.SIGNIFICANCE}",
            )
        return "differs from zero", test
    if evidence.strength <= thresholds.NEGLIGIBLE and report.explained > thresholds.PRECISE:
        return ABSENT, ": the estimate is negligible"
    if evidence.p_value < thresholds.SIGNIFICANCE:
        return "may differ from zero", f"{test}, but is small enough to be a flaw of the fit"
    if evidence.p_value < thresholds.SUGGESTIVE:
        return "may differ from zero", f"{test}, but only p < {thresholds.SIGNIFICANCE} counts"
    return NOT_TOLD, test
