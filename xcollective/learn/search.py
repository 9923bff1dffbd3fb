"""The only loop that accepts or rejects a change to the specification."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from xcollective.learn.draft import Draft
from xcollective.model.decision import Decision
from xcollective.tracks.scheduling import progress


@dataclass(frozen=True)
class Trial:
    """A candidate's evidence. If `statistic` exceeds `limit`, `change` gives the next draft."""

    statistic: float
    limit: float
    change: Callable[[Draft], Draft]
    details: dict[str, Any] = field(default_factory=dict)


class Candidate(ABC):
    """A change to a specification, with a test on the sample."""

    #: What its decisions are called.
    subject: str
    #: How often it may be accepted in a row.
    rounds = 1

    @abstractmethod
    def test(self, draft: Draft) -> Trial | None:
        """The evidence for the change; None where it does not apply."""


def search(draft: Draft, candidates: Iterable[Candidate]) -> Draft:
    """Try each candidate in turn on what those before it have left, and record the outcome."""
    for candidate in progress("choosing", "candidate", candidates):
        for _ in range(candidate.rounds):
            if (trial := candidate.test(draft)) is None:
                break
            accepted = trial.statistic > trial.limit
            draft = trial.change(draft) if accepted else draft
            evidence = float(trial.statistic), float(trial.limit), trial.details
            decision = Decision(
                candidate.subject, "accepted" if accepted else "rejected", *evidence
            )
            draft = draft.changed(decisions=(*draft.decisions, decision))
            if not accepted:
                break
    return draft
