"""Why each automatic choice fell as it did, in words."""

from collections.abc import Iterable, Iterator, Sequence

from xcollective import thresholds
from xcollective.model.decision import Decision

_ORDER = {
    "asked": "as asked",
    "kicks": "kicks change the velocity",
    "term": "a term that was asked for depends on velocity",
    "determined": "positions alone determine the velocities ({left:.1%} is left)",
    "accelerations": "accelerations were measured, and positions do not determine the velocities",
    "random walk": "what positions leave of the velocity has no memory, as in a random walk",
    "overdamped": "velocities persist, but a neighbour's push moves an agent at once",
    "persistent": "velocities persist from frame to frame, and positions do not determine them",
}
_METHOD = {
    "asked": "as asked",
    "kicks": "the Dataset marks kicks",
    "lag": "a lag or a memory was given",
    "measured": "the derivatives were measured, and are used as given",
    "deterministic": "forces and position noise account for the motion",
    "random": "the agents seem to have random behaviour of their own",
}
_NOISE = {
    "lasting": "random behaviour lasts over several frames",
    "rhythm": "the motion has a rhythm, such as bursts or a beat",
    "individual": "agents differ in their preferred speed",
    "volatility": "the strength of their random behaviour varies in time",
}
_NO_WALL = {
    "few": "there are too few positions to show one",
    "gradual": "the positions thin out gradually",
    "flat": "the positions fill no space",
    "travelling": "the agents do not cross the same space again and again",
    "unfilled": "the positions fill no circle, ellipse or rectangle",
    "open": "agents come and go across the edge, as in a field of view",
    "still": "the agents move too little to tell a wall from the edge of a field of view",
    "soft": "the positions only thin out toward {rough}",
}
_ARENA = {
    "deterministic": "no wall is sought in deterministic motion; give one as arena=",
    "found": "the arena is the shape at which the positions end",
    "far": "the agents stay far from the wall, so it has no force",
}
#: By subject and outcome.
_OUTCOMES = {
    ("noise", "untested"): "too few frames to study the random behaviour",
    ("smoothing", "accepted"): "not whitened: no filter can undo a smoothing",
    ("turning wall", "accepted"): "the wall turns agents",
    ("kernel knots", "accepted"): "knots were added where a kernel changes abruptly",
    ("environment knots", "accepted"): "the environment was given more knots",
    ("coupled field", "accepted"): "the environment couples position and velocity",
    ("view", "accepted"): "view: forces differ around the agent; view=None fits distance alone",
    ("view", "rejected"): (
        "no view: the sample shows no clear effect of bearing; view=True fits one"
    ),
    ("view", "withdrawn"): (
        "no view: the sample suggested one, but all the data do not; view=True fits one"
    ),
    ("pooled", "chosen"): (
        "these choices, the noise and the self-check are pooled over all conditions"
    ),
    ("delay", "rejected"): "no delay: the sample shows none clearly; delay= sets one",
}
_TOLD_ELSEWHERE = {
    "body size",
    "neighbours",
    "noise",
    "delay",
    "small field",
    "larger sample",
    "reach",
    "overdamped",
    "drift",
    "rests",
    "thrust",
    "course",
}


def reasons_for(decisions: Sequence[Decision], method: str) -> tuple[str, ...]:
    """A sentence for each decision that a user would ask about, in a fit by this `method`."""
    accepted = {one.subject: one for one in decisions if one.outcome == "accepted"}
    said = [text for one in decisions for text in _sentences(one, accepted, method)]
    if small := [
        d.details["of"] for d in decisions if (d.subject, d.outcome) == ("small field", "accepted")
    ]:
        said.append(
            f"smaller fields: the sample shows no fine detail in the force of {' or '.join(small)}"
        )
    return tuple(dict.fromkeys(said))


def noise_words(found: Iterable[str]) -> list[str]:
    """What was found of the noise."""
    return [_NOISE[name] for name in found]


def _sentences(one: Decision, accepted: dict[str, Decision], method: str) -> Iterator[str]:
    why = one.details.get("why", "")
    if one.outcome in ("warned", "suggested"):
        return
    if one.subject == "order":
        yield f"order {one.details['order']}: {_ORDER[why].format(**one.details)}"
    elif one.subject == "method":
        filtered_out = _whitened(accepted) if method == "whitened" and why != "asked" else ""
        yield f"{method}: {filtered_out or _METHOD[why]}"
    elif one.subject == "arena":
        yield from _arena(one)
    elif one.details.get("asked"):
        yield f"{one.subject}: as asked"
    elif text := _OUTCOMES.get((one.subject, one.outcome)):
        yield text + _close_call(one)
        if one.outcome == "rejected" and (frames := one.details.get("longest", 0)) >= 2:
            yield f"yet a delay of up to {frames:.0f} frames is possible; the bands allow for it"
    elif one.outcome == "accepted" and one.subject not in _TOLD_ELSEWHERE:
        yield f"{one.subject}: the sample calls for it{_close_call(one)}"


def _whitened(accepted: dict[str, Decision]) -> str:
    calls = noise_words(accepted["noise"].details["found"]) if "noise" in accepted else []
    if "course" in accepted:
        calls.append("agents return to their course after a push" + _close_call(accepted["course"]))
    if "delay" in accepted:
        calls.append("agents respond late" + _close_call(accepted["delay"]))
    return "; ".join(calls)


def _arena(one: Decision) -> Iterator[str]:
    if (why := one.details["why"]) in _ARENA:
        yield _ARENA[why]
        return
    since = _NO_WALL[why].format(**one.details)
    yield f"no wall was found, since {since}; if there is one, give it as arena="
    if "rough" in one.details:
        yield "still, a rough wall stands for the steep force there, and confines no simulation"


def _close_call(one: Decision) -> str:
    if one.statistic is None or not one.limit:
        return ""
    close = abs(one.statistic / one.limit - 1) < thresholds.CLOSE_CALL
    return " (a close call, which a few frames more or fewer could turn)" if close else ""
