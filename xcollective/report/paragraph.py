"""The Methods paragraph of a paper, from what a model records of its fit."""

import math
from collections.abc import Iterator

from xcollective import thresholds
from xcollective.model.by_kind import ByKind
from xcollective.model.data import ModelData
from xcollective.model.diagnostics import Diagnostics
from xcollective.model.parts.wall import Wall
from xcollective.model.terms import Term
from xcollective.report.additions import additions
from xcollective.report.summary import Summary
from xcollective.words import amount, counted, joined, number

_NAMES = {
    "energy": "attraction and repulsion",
    "alignment": "alignment of velocities",
    "avoidance": "avoidance of collisions",
    "interaction": "a pair force of given form",
    "environment": "the forces on a lone agent",
}


def methods_paragraph(model: ModelData) -> Summary:
    """See `Model.methods`."""
    if (report := model.diagnostics) is None:
        raise ValueError(
            "This model holds no record of a fit, so it has no methods to describe. Use the one "
            "from ds.collective.fit().collective.model."
        )
    sentences = [
        *_data(model, report),
        *_model(model),
        *_estimator(model, report),
        *(addition.sentence for addition in additions(model)),
        *_uncertainty(model, report),
        *_checks(report),
    ]
    return Summary(" ".join(sentences))


def _data(model: ModelData, report: Diagnostics) -> Iterator[str]:
    counts, software = report.counts, f"xcollective {report.version}".strip()
    yield (
        f"Forces were inferred with {software}, which builds on de Silva, Zhong and Greene "
        "(arXiv:2608.25181)."
    )
    source = ""
    if (seen := model.recording) is not None:
        most = "up to " if seen.replicates > 1 else ""
        source = (
            f" from {counted(seen.replicates, 'recordings')} of {most}"
            f"{counted(seen.agents, 'tracks')} and {counted(seen.frames, 'frames')}"
        )
        if model.units.time != "frame" and seen.frames > 1:
            source += f", {amount(seen.step, model.units.time or 'time units')} apart"
    given = joined(report.scheme.given)
    yield (
        f"The data were {counts.observations:,} positions in {model.dimension}-D{source}"
        f"{f', each with its {given}' if given else ''}."
    )
    if math.isfinite(report.scheme.jump):
        limit = amount(report.scheme.jump, model.units.of(1, -1))
        yield (
            f"Steps whose velocity was over {limit} from that of the steps around them were taken "
            f"for tracking errors; {counted(counts.jumps, 'jumps')} and "
            f"{counted(counts.outliers, 'outliers')} were left out."
        )


def _model(model: ModelData) -> Iterator[str]:
    terms = {term.name: term for _, term in model.each_term()}
    named = [f"{_NAMES.get(name, name)} ({_basis(term)})" for name, term in terms.items()]
    derivative = ("velocity", "acceleration")[model.order - 1]
    yield (
        f"Each agent's {derivative} was modelled as {'the sum of ' if named[1:] else ''}"
        f"{joined(named)}."
    )
    if any(term.law.pair for term in terms.values()):
        near = f" within {amount(model.cutoff, model.units.length)}" if model.cutoff else ""
        mean = (
            " and divided by the number of agents present" if model.normalization == "mean" else ""
        )
        whom = "all other agents" if model.neighbours is None else "neighbours"
        yield f"Interactions were summed over {whom}{near}{mean}."
    if model.body_size is not None:
        size = amount(model.body_size, model.units.length)
        yield f"Two agents were taken to collide at a distance of {size}."
    if model.box is not None:
        sides = " × ".join(number(side) if side < math.inf else "unbounded" for side in model.box)
        yield f"Space was periodic, in a box of {sides} {model.units.length}".strip() + "."
    if model.kinds:
        shared = [
            _NAMES.get(k, k) for k, t in model.terms.items() if isinstance(t, ByKind) and t.shared
        ]
        yield (
            f"Forces were fitted separately for each kind of agent ({joined(model.kinds)}), acting "
            f"and acted on{f', except for {joined(shared)}' if shared else ''}."
        )


def _basis(term: Term) -> str:
    """Its splines by their number and variables, and the user's functions by their names."""
    parts = [part.plain for part in term.parts if not part.plain.covariates]
    named = [part for part in parts if part.functions or "heading" in part.arguments]
    splines = [part for part in parts if part not in named]
    words = [part.describe() for part in named]
    if splines:
        # A kernel reads velocities only to find a heading or a time to collision.
        inputs = {name for part in splines for name in part.arguments}
        inputs -= {"velocity"} if term.law.pair else set()
        names = sorted((name.replace("_", " ") for name in inputs), reverse=term.law.pair)
        if any(isinstance(part, Wall) for part in splines):
            names.append("distance to the wall")
        size = counted(sum(part.size for part in splines), "spline functions")
        words.insert(0, f"{size} of {joined(names)}")
    return ", plus ".join(words)


def _estimator(model: ModelData, report: Diagnostics) -> Iterator[str]:
    scheme = report.scheme
    window = f" on equations averaged over {scheme.window} steps" if scheme.window > 1 else ""
    differences = ", with derivatives by finite differences" if not scheme.reads_all else ""
    how = {
        "direct": f"least squares{differences}",
        "kicks": "least squares, with one equation for each kick",
        "weak": f"least squares{window}, in the weak form",
        "lagged": (
            f"instrumental variables{window}, with each agent's state at least "
            f"{counted(scheme.lag, 'frames')} earlier as the instrument, so that tracking noise "
            "and brief random behaviour do not bias them"
        ),
        "whitened": (
            "refined instrumental variables (Young and Jakeman 1979, Int. J. Control 29, 1), on "
            "equations whitened by a Kalman filter of the tracking noise and the random behaviour"
        ),
    }
    yield f"Coefficients were estimated by {how.get(scheme.method, f'the {scheme.method} method')}."
    splines = [part for _, term in model.each_term() for part in term.parts if not part.functions]
    penalties = {getattr(part.plain, "penalty", None) for part in splines}
    ways = ["chosen by marginal likelihood"] if None in penalties else []
    if fixed := sorted(one for one in penalties if one is not None):
        ways.append(f"fixed at {joined(map(number, fixed))}")
    if ways:
        some = "in part " if len(ways) > 1 else ""
        yield f"The smoothing penalties were {joined(some + way for way in ways)}."


def _uncertainty(model: ModelData, report: Diagnostics) -> Iterator[str]:
    between = (
        ", and allow for the differences between recordings" if model.variation is not None else ""
    )
    yield (
        "Confidence bands are pointwise. They use the larger of a model-based variance and a "
        f"jackknife over {counted(report.folds, 'blocks')} of the data{between}."
    )
    if report.scheme.method == "whitened":
        yield "They also allow for the small bias of a finite frame rate."
    if any(math.isfinite(one.p_value) for one in report.evidence):
        yield (
            "Terms were tested by flipping the signs of the blocks' contributions, and called "
            f"present at p < {thresholds.SIGNIFICANCE}."
        )


def _checks(report: Diagnostics) -> Iterator[str]:
    if (passed := report.self_check) is not None:
        yield (
            "The fit was checked with instruments that it had not used and at half the frame rate; "
            + (
                "it passed."
                if passed
                else "it failed, and the bands were widened to allow for that."
            )
        )
    if report.warnings:
        causes = (f"“{text.partition('. ')[0].rstrip('.')}.”" for text in report.warnings)
        yield f"The software warned: {' '.join(causes)}"
