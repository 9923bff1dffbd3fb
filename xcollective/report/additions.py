"""What a model has beyond the plain one, whose agents are alike, instant, and heed only distance.

The summary and the Methods paragraph both name these.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from xcollective.model.data import ModelData
from xcollective.model.kernel import Kernel
from xcollective.model.parts.propulsion import Propulsion
from xcollective.report.view_words import rule_name
from xcollective.tracks.columns import variable_of
from xcollective.words import amount, joined, number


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
    finders: tuple[Callable[[ModelData], Iterator[Addition]], ...]
    finders = (_lasting, _volatility, _individual, _delay, _propulsion, _view)
    finders += (_bouts, _covariates, _where, _drift, _sizes, _torque, _reach, _neighbours, _arena)
    return [addition for find in finders for addition in find(model)]


def _delay(model: ModelData) -> Iterator[Addition]:
    if not model.delay:
        return
    late, error = amount(model.delay, model.units.time), model.delay.standard_error
    known = f" (standard error {number(error, 2)})" if error > 0 else ""
    if model.delay < 2 * error:  # The sample showed a delay, and the pass took it back.
        known += ", which cannot be told from no delay"
    known += ", pooled over all replicates" * model.pooled
    how = "estimated" if error > 0 else "fixed"
    yield Addition(
        "delay",
        f"agents respond to their neighbours as they were {late} before{known}",
        f"Interactions were given a delay, {how} at {late}{known}.",
        "delay=0",
    )


def _propulsion(model: ModelData) -> Iterator[Addition]:
    if any(isinstance(part, Propulsion) for _, term in model.each_term() for part in term.parts):
        yield Addition(
            "propulsion",
            "agents move along their measured heading"
            + ("" if model.torque else "; simulations have a random velocity for it"),
            "Each agent was taken to move at a steady speed along its measured heading.",
            "ds.drop_vars('heading')",
        )


def _view(model: ModelData) -> Iterator[Addition]:
    parts = [part for _, t in model.each_term() if isinstance(t, Kernel) for part in t.parts]
    tests = {test for part in parts for test in part.evidence_for}
    if "view" in tests:
        way = "the neighbour's bearing" if "bearing" in tests else "turning and speeding"
        how = f"{'vary with' if 'bearing' in tests else 'differ between'} {way}"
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


def _bouts(model: ModelData) -> Iterator[Addition]:
    if model.rates:
        found = model.diagnostics is not None and model.diagnostics.scheme.rest_model is not None
        how = "by a hidden Markov model of speed" if found else "as marked in the data"
        yield Addition(
            "rests",
            "forces are those on agents that move, and resting ones stay neighbours",
            f"Resting was told from moving {how}. Forces were fitted to moving "
            "agents, and the rates of "
            "starting and stopping by Poisson regression on the share of neighbours that moved.",
            "ds.assign(moving=True)",
        )
    if model.kicks:
        yield Addition(
            "kicks",
            "agents turn only as they kick; the terms are the mean force that this amounts to",
            "The turn and the change of speed at each kick were fitted to the "
            "state just before it.",
            "ds.drop_vars('kick')",
        )


def _covariates(model: ModelData) -> Iterator[Addition]:
    varying = {t.name: list(t.covariates) for _, t in model.each_term() if t.covariates}
    if model.torque and (names := list(model.torque.model.covariates)):
        varying["torque"] = names
    if words := joined(f"the {term} with {joined(names)}" for term, names in varying.items()):
        yield Addition(
            "covariates",
            f"forces may vary: {words}; curves are means over the data unless at= is given",
            f"Forces were allowed to vary ({words}), in strength, and in shape if a "
            "sample showed it.",
            "vary=None",
        )


def _where(model: ModelData) -> Iterator[Addition]:
    if name := variable_of(model.diagnostics.scheme.where if model.diagnostics else ""):
        yield Addition(
            "where",
            f"equations count only where {name!r} is true, and everyone stays a neighbour",
            f"Agents were fitted only where {name!r} held, but always acted as neighbours.",
            "where=None",
        )


def _drift(model: ModelData) -> Iterator[Addition]:
    if not (drift := model.diagnostics.scheme.drift if model.diagnostics else ""):
        return
    what = {
        "flow": "the step that all agents of a frame share, as from drift of the stage or a flow,",
        "jitter": "the quick jitter that all agents share, as from a stage that shakes,",
    }[drift]
    yield Addition(
        "drift", f"{what} was removed", f"{what.capitalize()} was removed.", "drift=None"
    )


def _sizes(model: ModelData) -> Iterator[Addition]:
    if model.sizes:
        size = amount(model.body_size or 0, model.units.length)
        yield Addition(
            "sizes",
            f"forces depend on the gap between two bodies; curves are for a diameter of {size}",
            "Interactions depended on the gap between two bodies, given their diameters.",
            "body_size='auto'",
        )


def _torque(model: ModelData) -> Iterator[Addition]:
    if model.torque is not None:
        yield Addition(
            "torque",
            "the measured heading has an equation of its own, in model.torque",
            "The turning of the measured heading was fitted in the same way, with each earlier "
            "heading as the instrument.",
            "torque=None",
        )


def _reach(model: ModelData) -> Iterator[Addition]:
    made = model.diagnostics.decisions if model.diagnostics else ()
    if made and model.cutoff and "cutoff" not in (model.diagnostics.arguments or {}):  # type: ignore[union-attr]
        reach = amount(model.reach, model.units.length)
        yield Addition(
            "reach",
            f"no pair force was found beyond {reach}, so farther pairs are left out",
            f"A sample showed no pair force beyond {reach}.",
            "cutoff=np.inf",
        )


def _neighbours(model: ModelData) -> Iterator[Addition]:
    compared = bool(model.diagnostics and model.diagnostics.neighbours)
    if model.neighbours is None and not compared:
        return
    whom = rule_name(model.neighbours) + (" neighbours" if model.neighbours is not None else "")
    whom = ("its " if model.neighbours == "voronoi" else "") + whom
    chosen = ", and no other rule did clearly better on held-out data" if compared else ""
    yield Addition(
        "neighbours",
        f"an agent responds to {whom}",
        f"Each agent responded to {whom}{chosen}.",
        ("neighbours=None" if model.neighbours is not None else ""),
    )


def _individual(model: ModelData) -> Iterator[Addition]:
    unit, kinds = model.units.of(1, -model.order), model.kinds if model.behaviour[1:] else ()
    spreads = joined(
        amount(one.individual, unit) + ("" if kind is None else f" for {kind}")
        for one, kind in zip(model.behaviour, kinds or [None], strict=False)
        if one.individual
    )
    fitted = model.diagnostics.present("individual") if model.diagnostics else bool(spreads)
    if fitted:
        size = f": their thrust differs by {spreads} (SD)" if spreads else ""
        yield Addition(
            "individual",
            f"some agents are steadily faster than others{size}",
            "Each agent had a preferred speed of its own, as a random effect.",
            "individual=None",
        )


def _lasting(model: ModelData) -> Iterator[Addition]:
    """Only where the estimator allowed for it; a model can also just describe it."""
    whitening = model.diagnostics.scheme.whitening if model.diagnostics else ()
    rhythms = {bool(frequency) for one in whitening for *_, frequency in one.lasting}
    if not rhythms:
        return
    does = joined(("lasts over several frames", "has a rhythm")[one] for one in sorted(rhythms))
    yield Addition(
        "lasting behaviour",
        f"the agents' own random behaviour {does}",
        f"The fit allowed for random behaviour that {does}.",
        "method='lagged'",
    )


def _volatility(model: ModelData) -> Iterator[Addition]:
    whitening = model.diagnostics.scheme.whitening if model.diagnostics else ()
    if any(one.volatility for one in whitening):
        yield Addition(
            "varying noise",
            "agents are by turns calm and lively, so the strength of their random behaviour varies",
            "The strength of the random behaviour was allowed to vary along each track.",
            "method='lagged'",
        )


def _arena(model: ModelData) -> Iterator[Addition]:
    if model.arena is None:
        return
    shape = model.arena.describe() + (f", in {model.units.length}" if model.units.length else "")
    given = model.diagnostics is None or "arena" in (model.diagnostics.arguments or {})
    yield Addition(
        "arena",
        shape + (", found from the positions" if not given else ""),
        f"The arena{' was' if given else ', found from the positions, was'} {shape}.",
        "arena=None",
    )
