"""What a fit tried or checked, on what evidence, and with what outcome."""

from dataclasses import dataclass, field
from typing import Any

from xcollective.model.codec import storable


@storable("decision")
@dataclass(frozen=True)
class Decision:
    """One automatic choice, or one check that failed.

    Attributes
    ----------
    subject : str
        Such as "delay" or "view".
    outcome : str
        "accepted" or "rejected" for a candidate, and "withdrawn" if all the data then denied it.
        "chosen" for one among several, and "warned" for a check. "suggested" is for what was
        clearly seen, and is fitted only if asked for; "untested" for what had too few data.
    statistic, limit : float or None
        A candidate is accepted if the first exceeds the second.
    details : dict
        The further facts that its sentence gives.
    """

    subject: str
    outcome: str
    statistic: float | None = None
    limit: float | None = None
    details: dict[str, Any] = field(default_factory=dict)


def chosen(subject: str, **details: Any) -> Decision:
    """The choice of one among several."""
    return Decision(subject, "chosen", details=details)


def warned(subject: str, **details: Any) -> Decision:
    """A check that failed."""
    return Decision(subject, "warned", details=details)
