"""What a model has beyond the plain one, whose agents are alike, instant, and heed only distance.

The summary and the Methods paragraph both name these.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from xcollective.model.data import ModelData
from xcollective.model.parts.propulsion import Propulsion
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.report.view_words import rule_name
from xcollective.tracks.columns import variable_of
from xcollective.words import amount, joined, number

_DRIFT = {
    "flow": "the step that all agents share, as from drift of the stage or a flow, was removed",
    "jitter": "the quick jitter that all agents share, as from a stage that shakes, was removed",
}


@dataclass(frozen=True)
class Addition:
    """One addition.

    Attributes
    ----------
    name, words : str
        Its row in the summary.
    sentence : str
        The same for a paper.
    off : str
        The argument of ``fit`` that leaves it out.
    """

    name: str
    words: str
    sentence: str
    off: str


def additions(model: ModelData) -> list[Addition]:
    """Each addition that `model` has."""
    return [*_behaviour(model), *_response(model), *_when(model), *_crowd(model), *_space(model)]


def _scheme(model: ModelData) -> Scheme:
    return model.diagnostics.scheme if model.diagnostics else Scheme(model.order, "direct")


def _behaviour(model: ModelData) -> Iterator[Addition]:
    """What the estimator allowed for; a model can also just describe it."""
    whitening = _scheme(model).whitening
    if rhythms := {bool(frequency) for one in whitening for *_, frequency in one.lasting}:
        does = joined(("lasts over several frames", "has a rhythm")[one] for one in sorted(rhythms))
        yield Addition(
            "lasting behaviour",
            f"the agents' own random behaviour {does}",
            f"The fit allowed for random behaviour that {does}.",
            "method='lagged'",
        )
    if any(one.volatility for one in whitening):
        yield Addition(
            "varying noise",
            "agents are by turns calm and lively, so the strength of their random behaviour varies",
            "The strength of the random behaviour was allowed to vary along each track.",
            "method='lagged'",
        )
    unit, kinds = model.units.of(1, -model.order), model.kinds if model.behaviour[1:] else ()
    spreads = joined(
        amount(one.individual, unit) + ("" if kind is None else f" for {kind}")
        for one, kind in zip(model.behaviour, kinds or [None], strict=False)
        if one.individual
    )
    if model.diagnostics.present("individual") if model.diagnostics else spreads:
        size = f": their thrust differs by {spreads} (SD)" if spreads else ""
        yield Addition(
            "individual",
            f"some agents are steadily faster than others{size}",
            "Each agent had a preferred speed of its own, as a random effect.",
            "individual=None",
        )


def _response(model: ModelData) -> Iterator[Addition]:
    if model.delay:
        late, error = amount(model.delay, model.units.time), model.delay.standard_error
        known = f" (standard error {number(error, 2)})" if error > 0 else ""
        if model.delay < 2 * error:  # The sample showed a delay, and the pass took it back.
            known += ", which cannot be told from no delay"
        known += ", pooled over all replicates" if model.pooled else ""
        how = "estimated" if error > 0 else "fixed"
        yield Addition(
            "delay",
            f"agents respond to their neighbours as they were {late} before{known}",
            f"Interactions were given a delay, {how} at {late}{known}.",
            "delay=0",
        )
    if any(isinstance(part, Propulsion) for part in model.parts):
        push = "speed" if model.order == 1 else "thrust"
        yield Addition(
            "propulsion",
            "agents move along their measured heading"
            + ("" if model.torque else "; simulations have a random velocity for it"),
            f"Each agent had a steady {push} along its measured heading.",
            "ds.drop_vars('heading')",
        )
    if "view" in (tests := {test for part in model.parts for test in part.evidence_for}):
        how = "differ between turning and speeding"
        how = "vary with the neighbour's bearing" if "bearing" in tests else how
        yield Addition(
            "view",
            f"interactions may {how}",
            f"Interactions were allowed to {how}; curves of distance are means over directions.",
            "view=None",
        )
    if model.fixed_speed:
        yield Addition(
            "fixed speed",
            "agents keep their speed, so the forces are those of turning alone",
            "Agents kept a fixed speed, so only their turning was fitted.",
            "view=None",
        )


def _when(model: ModelData) -> Iterator[Addition]:
    if model.rates:
        how, rest = "as marked in the data", ""
        if (found := _scheme(model).rest_model) is not None:
            how, speed = (
                "by a hidden Markov model of speed",
                amount(found.limit, model.units.of(1, -1), 2),
            )
            rest = f"agents rest {found.share:.0%} of the time, slower than about {speed}; "
        yield Addition(
            "rests",
            f"{rest}forces are those on agents that move, and resting ones stay neighbours",
            f"Resting was told from moving {how}. Forces were fitted to moving agents, and the "
            "rates of starting and stopping by Poisson regression on the share of neighbours that "
            "moved.",
            "ds.assign(moving=True)",
        )
    if model.kicks:
        yield Addition(
            "kicks",
            "agents turn only as they kick; the terms are the mean force that this amounts to",
            "Each kick's turn and change of speed were fitted to the state just before it.",
            "ds.drop_vars('kick')",
        )
    varying = {t.name: list(t.covariates) for _, t in model.each_term() if t.covariates}
    if model.torque and (names := list(model.torque.model.covariates)):
        varying["torque"] = names
    if words := joined(f"the {term} with {joined(names)}" for term, names in varying.items()):
        yield Addition(
            "covariates",
            f"forces may vary: {words}; curves are means over the data unless at= is given",
            f"Forces were allowed to vary ({words}), in strength, and in shape if a sample showed "
            "it.",
            "vary=None",
        )
    if name := variable_of(_scheme(model).where):
        yield Addition(
            "where",
            f"equations count only where {name!r} is true, and everyone stays a neighbour",
            f"Agents were fitted only where {name!r} held, but always acted as neighbours.",
            "where=None",
        )


def _crowd(model: ModelData) -> Iterator[Addition]:
    if what := _DRIFT.get(_scheme(model).drift):
        yield Addition("drift", what, f"{what.capitalize()}.", "drift=None")
    if model.sizes:
        size = amount(model.body_size or 0, model.units.length)
        yield Addition(
            "sizes",
            f"forces depend on the gap between two bodies; curves are for a diameter of {size}",
            "Interactions depended on the gap between two bodies, given their diameters.",
            "body_size='auto'",
        )
    if model.torque is not None:
        yield Addition(
            "torque",
            "the measured heading has an equation of its own, in model.torque",
            "The turning of the measured heading was fitted in the same way, with each earlier "
            "heading as the instrument.",
            "torque=None",
        )
    report = model.diagnostics
    if report and report.decisions and model.cutoff and "cutoff" not in (report.arguments or {}):
        reach = amount(model.reach, model.units.length)
        shown = any((d.subject, d.outcome) == ("reach", "accepted") for d in report.decisions)
        how = f"no pair force was {'found' if shown else 'sought'} beyond {reach}"
        yield Addition(
            "reach", f"{how}, so farther pairs are left out", f"N{how[1:]}.", "cutoff=np.inf"
        )


def _space(model: ModelData) -> Iterator[Addition]:
    report = model.diagnostics
    if (compared := report and report.neighbours) or model.neighbours is not None:
        whom = rule_name(model.neighbours) + (" neighbours" if model.neighbours is not None else "")
        whom = ("its " if model.neighbours == "voronoi" else "") + whom
        chosen = ", and no other rule did clearly better on held-out data" if compared else ""
        yield Addition(
            "neighbours",
            f"an agent responds to {whom}",
            f"Each agent responded to {whom}{chosen}.",
            "neighbours=None" if model.neighbours is not None else "",
        )
    if model.arena is not None:
        shape = model.arena.describe() + (f", in {unit}" if (unit := model.units.length) else "")
        given = report is None or "arena" in (report.arguments or {})
        yield Addition(
            "arena",
            shape + (", found from the positions" if not given else ""),
            f"The arena{' was' if given else ', found from the positions, was'} {shape}.",
            "arena=None",
        )
