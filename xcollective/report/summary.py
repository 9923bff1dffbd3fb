"""A model in plain words, as sections that both the text and the HTML views show."""

import textwrap
from dataclasses import dataclass

import numpy as np

from xcollective.model.data import ModelData
from xcollective.model.diagnostics import Diagnostics, Evidence, Skill
from xcollective.model.kernel import Kernel
from xcollective.model.terms import Term
from xcollective.model.variation import term_label
from xcollective.report.additions import additions
from xcollective.report.behaviour import behaviour_rows
from xcollective.report.bout_words import bout_rows
from xcollective.report.variation_words import suggestion_rows, variation_rows
from xcollective.report.verdict import evidence_for, verdict
from xcollective.report.view_words import neighbour_rows, view_words
from xcollective.thresholds import SLIGHT
from xcollective.tracks.kinds import Label
from xcollective.words import amount, clear_spans, counted, number

#: The label of a row that is a warning.
WARNING = "WARNING"
_ARTEFACT = "but it may be an artefact, since the self-check failed and its band holds zero"
_TESTED = {
    "view": "any effect of direction (bearing, or turning against speeding)",
    "bearing": "the effect of whether a neighbour is ahead or behind",
}
_CHECKED = {
    True: "passed: no conflict at half the frame rate, or with tests that the fit did not use",
    False: "failed, so the bands were widened; the warning names likely causes",
}


@dataclass(frozen=True)
class Section:
    """A heading, and rows of a label and a text."""

    title: str
    rows: list[tuple[str, str]]


class Summary(str):
    """Text that a notebook or a prompt shows as it is, without quotes."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def summarize(model: ModelData) -> Summary:
    """The sections as text."""
    lines = [headline(model)]
    for section in sections(model):
        lines += ["", section.title]
        width = max(len(label) for label, _ in section.rows) + 2
        for label, text in section.rows:
            lines += textwrap.wrap(
                text, 96, initial_indent=f"  {label:{width}}", subsequent_indent=" " * (width + 2)
            )
    return Summary("\n".join(lines))


def headline(model: ModelData) -> str:
    """One line that says what kind of model it is."""
    fitted = (
        f", fitted by the {model.diagnostics.scheme.method} method" if model.diagnostics else ""
    )
    return f"{type(model).__name__} of order {model.order} in {model.dimension}-D{fitted}"


def sections(model: ModelData) -> list[Section]:
    """What was found and how far to trust it, and then how it came about."""
    report = model.diagnostics
    terms = [(term_label(t.name, k), _finding(model, k, t)) for k, t in model.each_term()]
    pooled = ", pooled over all replicates" * model.pooled
    if report and any(one.subject == "pooled" for one in report.decisions):
        pooled = ", pooled over all conditions"
    found = [
        Section(
            "Findings",
            [*terms, *_view(model, report), *variation_rows(model), *bout_rows(model)]
            if report
            else terms,
        ),
        Section("Seen, but not fitted", list(suggestion_rows(model))),
        Section("Parameters", [(name, repr(value)) for name, value in model.parameters.items()]),
        Section("How far to trust them", _trust(model, report) if report else []),
        Section("Forecasts", _forecasts(model, report.skill) if report and report.skill else []),
        Section("Replicates", model.variation.rows(_absent(model)) if model.variation else []),
        Section("Additions to the plain model", _additions(model)),
        Section("Neighbours", neighbour_rows(model)),
        Section("Behaviour" + pooled, behaviour_rows(model)),
        Section("Data", _data(model, report) if report else []),
        Section("Choices", [*(_choices(model, report) if report else []), *_setting(model)]),
    ]
    return [section for section in found if section.rows]


def _trust(model: ModelData, report: Diagnostics) -> list[tuple[str, str]]:
    rows = [(WARNING, text) for text in report.warnings] or [("warnings", "none")]
    if report.self_check is not None:
        rows.append(("self-check", _CHECKED[report.self_check]))
    elif model.kicks:
        rows.append(("self-check", "there is none for kicks, so look at xc.plot.bouts(ds)"))
    elif any(model.forcing):
        halved = "ds.isel(time=slice(None, None, 2))"
        rows.append(("self-check", f"not made, for lack of data; compare with a fit to {halved}"))
    # Forecasts say more than the share of variance, which then goes with the data.
    return rows + (_explained(model, report) if report.skill is None else [])


def _additions(model: ModelData) -> list[tuple[str, str]]:
    off = "; {} leaves this out" if model.diagnostics else ""
    return [(one.name, one.words + (one.off and off.format(one.off))) for one in additions(model)]


def _absent(model: ModelData) -> set[str]:
    evidence = model.diagnostics.evidence if model.diagnostics else ()
    return {term_label(found.term, found.kinds) for found in evidence if not found.present}


def _finding(model: ModelData, kinds: tuple[Label, ...], term: Term) -> str:
    if model.diagnostics is None or not term.known:
        return term.describe()
    evidence = evidence_for(model.diagnostics, term.name, kinds)
    words = [_evidence(evidence, model.diagnostics) if evidence else "given, not fitted"]
    if isinstance(term, Kernel) and term.support:
        low, high = term.support
        unit = model.units.of(term.law.input.length, term.law.input.time)
        words.append(f"the data support {term.law.plural} {number(low)} to {number(high)} {unit}")
        if evidence and evidence.present and term.has_curve and term.has_code:
            doubted = model.diagnostics.self_check is False
            vague = _ARTEFACT if doubted else "its band is too wide to say where"
            words.insert(1, _signs(term, low, high) or vague)
            if model.crowd > 1 and term.law.lever:
                words.insert(2, _between_two(model, term, low, high))
    return "; ".join(word.strip() for word in words if word)


def _between_two(model: ModelData, kernel: Kernel, low: float, high: float) -> str:
    """The strongest force between two agents of a crowd, each way."""
    distance = np.linspace(low, high, 120)
    band = kernel.band(distance) * distance / model.crowd
    force, unit = band["estimate"].to_numpy(), model.units.of(1, -model.order)
    ends = {"repulsion": force.argmin(), "attraction": force.argmax()}
    clear = {"repulsion": band["upper"] < 0, "attraction": band["lower"] > 0}
    said = [
        f"the {name} reaches {amount(abs(force[k]), unit, 2)} at "
        f"{amount(distance[k], model.units.length)}"
        for name, k in ends.items()
        if clear[name][k]
    ]
    return f"between two agents {' and '.join(said)}" if said else ""


def _view(model: ModelData, report: Diagnostics) -> list[tuple[str, str]]:
    rows = [
        (term_label(e.term, e.kinds), f"{_TESTED.get(e.term, 'it')} {''.join(verdict(e, report))}")
        for e in report.evidence
        if e.term not in (*model.terms, *model.rates, "torque") and " with " not in e.term
    ]
    for kinds, term in model.each_term() if report.present("view") else ():
        if isinstance(term, Kernel) and (words := view_words(model, term)):
            rows.append(("", f"{term_label(term.name, kinds)} {'; '.join(words)}"))
    return rows


def _evidence(evidence: Evidence, report: Diagnostics) -> str:
    text = "".join(verdict(evidence, report))
    if not evidence.present or report.skill is not None:
        return text
    gain = _share(min(evidence.explained, 1)) if evidence.explained > 0 else "none"
    return f"{text}, and explains {gain} of the held-out variance"


def _forecasts(model: ModelData, skill: Skill) -> list[tuple[str, str]]:
    def length(value: float) -> str:
        return amount(value, model.units.length)

    def against(error: float) -> str:
        change = skill.error / error - 1 if error else np.inf
        way = "larger" if change > 0 else "smaller"
        gap = "the same" if abs(change) < 0.005 else f"{abs(change):.0%} {way}"
        return f"{length(error)}; the model's error is {gap}"

    ahead = f"{skill.frames} frames"
    if model.recording and model.units.time != "frame":
        ahead += f" ({skill.frames * model.recording.step:.2g} {model.units.time}".rstrip() + ")"
    tested = f"root mean square over {skill.forecasts} positions, on tracks left out of the fit"
    rows = [("this model", f"misses by {length(skill.error)} at {ahead} ahead: the {tested}")]
    rows.append(("a straight line", against(skill.line)))
    return rows + ([("no interactions", against(skill.alone))] if np.isfinite(skill.alone) else [])


def _signs(kernel: Kernel, low: float, high: float) -> str:
    """The ranges of distance over which the band excludes zero, and the force is not tiny."""
    distance = np.linspace(low, high, 120)
    band = kernel.band(distance)
    sign = (band["lower"].to_numpy() > 0).astype(int) - (band["upper"].to_numpy() < 0)
    size = np.abs(band["estimate"].to_numpy()) * (distance if kernel.law.lever else 1)
    sign[size < 0.01 * size.max()] = 0
    found = [f"{kernel.law.signs[up]} from {span}" for up, span in clear_spans(distance, sign)]
    return ", ".join(found[:4]) + (", and more" if found[4:] else "")


def _share(value: float) -> str:
    if abs(value) < 1e-5:
        return "under 0.001%"
    return f"{100 * value:.{4 if value > 0.99 else 3 if value > 0.1 else 2}g}%"


def _data(model: ModelData, report: Diagnostics) -> list[tuple[str, str]]:
    counts, units, rows = report.counts, model.units, []
    if (seen := model.recording) is not None:
        clock = f"{seen.step:.3g} {units.time}".strip() + " apart"
        if units.time == "frame":
            clock = "with no frame rate, so time is in frames"
        shape = f"{seen.replicates} × {seen.frames:,} × {seen.agents:,}"
        rows.append(("fitted on", f"{shape} (replicates × frames × agents), {clock}"))
    rows.append(("used", f"{counts.equations:,} equations from {counts.observations:,} positions"))
    if counts.unknown:
        rows.append(
            ("no covariate", f"{counts.unknown:,} equations, which were given the mean force")
        )
    if np.isfinite(report.scheme.jump):
        jumps = "1 jump or swap" if counts.jumps == 1 else f"{counts.jumps:,} jumps or swaps"
        rows.append(("left out", f"{jumps}, {counted(counts.outliers, 'outliers')}"))
    if counts.pairs_outside or counts.states_outside:
        outside = (
            f"{counts.pairs_outside:,} distances and {counts.states_outside:,} positions or speeds"
        )
        rows.append(("beyond knots", f"{outside}, where the curves hold their last value"))
    if np.isfinite(report.position_noise):
        noise = f"{report.position_noise:.2g} {units.length}"
        hidden = "too small to see beside the motion, or smoothed away by the tracker"
        rows.append(("position noise", noise if report.position_noise else hidden))
    if any(model.forcing) and not model.kicks:
        unit = units.of(1, 0.5 - model.order)
        each = zip(model.forcing, model.kinds or [None], strict=True)
        text = ", ".join(amount(s, unit) + ("" if k is None else f" on {k}") for s, k in each)
        white = all(forcing.is_white for forcing in model.behaviour)
        rows.append(("random forcing", text if white else f"{text}, as white noise of like effect"))
    return rows + ([] if report.skill is None else _explained(model, report))


def _explained(model: ModelData, report: Diagnostics) -> list[tuple[str, str]]:
    if not np.isfinite(report.explained):
        return []
    what = "velocity" if model.order == 1 else "acceleration"
    text = f"{_share(report.explained)} of the variance of {what}, in {report.folds} folds"
    usual = ". A few percent is usual for animals: the rest is noise and random behaviour"
    if report.explained < SLIGHT**2:
        usual = ". That is next to nothing, so the forces say little of this motion"
    usual = ". Below zero, the forces do worse than none" if report.explained < 0 else usual
    return [("explained", f"{text} held out in turn{usual * any(model.forcing)}")]


def _choices(model: ModelData, report: Diagnostics) -> list[tuple[str, str]]:
    scheme = report.scheme
    rows = [("why" if k == 0 else "", reason) for k, reason in enumerate(report.reasons)]
    if scheme.method in ("weak", "lagged"):
        text = f"window={scheme.window}"
        text += f", lag={scheme.lag}, memory={scheme.memory}" if scheme.method == "lagged" else ""
        text += f", stencil={scheme.stencil:.3g}" if scheme.margin else ""
        rows.append(("equations", f"{text} (in frames)"))
    if np.isfinite(scheme.jump):
        unit = model.units.of(length=1, time=-1)
        rows.append(
            ("jumps", f"outliers={scheme.jump:.3g} {unit}".strip() + " off the nearby velocity")
        )
    known = {term.name: term.describe() for _, term in model.each_term() if term.known}
    return [*rows, *known.items()]


def _setting(model: ModelData) -> list[tuple[str, str]]:
    how = {"mean": "pair forces are divided by the agents present", "sum": "pair forces add up"}
    if model.crowd > 1:
        how["mean"] = f"the kernels are {model.crowd:.0f} times those between two agents"
    rows = [("normalization", f"{model.normalization}, so {how[model.normalization]}")]
    if model.box is not None:
        rows.append(("periodic box", " × ".join(f"{side:g}" for side in model.box)))
    if model.body_size is not None:
        rows.append(("body size", amount(model.body_size, model.units.length)))
    if model.cutoff is not None:
        rows.append(("cutoff", f"{model.cutoff:g} {model.units.length}"))
    return rows
