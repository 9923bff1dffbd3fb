"""The verdict on each term, and on each way in which one may vary."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xcollective.assemble.specification import Slot, Specification
from xcollective.assemble.sums import Sums
from xcollective.learn.finish.replicates import Grouping, p_across
from xcollective.learn.solve.inference import Inference, Owner, Tested
from xcollective.model.diagnostics import Evidence
from xcollective.model.laws import LAWS
from xcollective.model.parts.varied import Varied
from xcollective.thresholds import BURST_VARIATION, MATTERS, NEGLIGIBLE, SIGNIFICANCE
from xcollective.tracks.kinds import Label


@dataclass(frozen=True)
class Judge:
    """Tests a fit that has `explained` this share of the derivative's `variation`.

    Long recordings make every flaw significant. So what is present must also be stronger than the
    flaws that the fit is known to have could make it.
    """

    spec: Specification
    variation: float
    explained: float

    def of_terms(
        self, solvers: Mapping[Owner, Inference], undone: Mapping[Owner, float]
    ) -> Iterator[Evidence]:
        """Of each term that was solved for, of which another estimate has a share `undone`."""
        strengths = {owner: one.strength(owner) for owner, one in solvers.items()}
        for owner, one in solvers.items():
            doubt = undone[owner] * strengths[owner] / (1 - MATTERS)
            flaw = max(doubt, self._leak(owner, strengths))
            yield self._test(owner[0], self.spec.labels(owner), owner, one, flaw)

    def _leak(self, owner: Owner, strengths: Mapping[Owner, float]) -> float:
        """What may pass for this pair term, of the others between the same kinds.

        Kicks are timed only to a frame. And what a filter leaves of a push that lasts is like an
        alignment.
        """
        law, scheme = LAWS[owner[0]], self.spec.scheme
        lasts = any(one.lasting for one in scheme.whitening)
        if not (law.pair and (scheme.gliding or (lasts and owner[0] == "alignment"))):
            return 0.0
        alike = (one for one in strengths if LAWS[one[0]].pair and one[1:] == owner[1:])
        return MATTERS * max(strengths[one] for one in alike)

    def of_parts(
        self, one: Inference, grouping: Grouping | None, folds: Sequence[Sums]
    ) -> Iterator[Evidence]:
        """Of whatever the parts of one solution are evidence for, such as a view or a covariate."""
        spec, slots = self.spec, one.problem.columns
        apart = spec.kinds and len(one.problem.kinds) == 1
        kinds = (spec.kinds[one.problem.kinds[0]],) if apart else ()
        for name in dict.fromkeys(name for slot in slots for name in slot.part.evidence_for):
            own, flaw = one.slots_for(name), 0.0
            if spec.scheme.surges and _by_speed(first := next(iter(own))):
                whole = frozenset(slot for slot in slots if slot.term == first.term)
                flaw = BURST_VARIATION * one.strength(whole)
            found = self._test(name, kinds, own, one, flaw)
            if grouping and all(isinstance(slot.part, Varied) for slot in own):
                p_value = float(np.maximum(found.p_value, p_across(one, own, grouping, folds)))
                present = found.present and p_value < SIGNIFICANCE
                found = replace(found, p_value=p_value, present=present)
            yield found

    def _test(
        self, name: str, kinds: tuple[Label, ...], tested: Tested, one: Inference, flaw: float
    ) -> Evidence:
        p_value, strength = one.p_value(tested), one.strength(tested)
        # Without a term that balances another, a fit can do worse than none. That explains nothing.
        explained = np.minimum(one.gain(tested) / self.variation, max(self.explained, 0))
        present = bool(p_value < SIGNIFICANCE and strength > max(flaw, NEGLIGIBLE))
        return Evidence(
            name, kinds, p_value, present, float(explained), strength, one.freedom(tested)
        )


def _by_speed(slot: Slot) -> bool:
    return isinstance(slot.part, Varied) and slot.part.covariate.column == "speed"
