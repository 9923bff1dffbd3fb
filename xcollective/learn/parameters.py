"""Parameters that enter nonlinearly, by variable projection.

For given parameters the other coefficients follow from the sums, so the search runs over the
parameters alone. It starts from several points on the sample; Gauss-Newton steps on all the
data then finish it, at one pass each.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from xcollective import thresholds
from xcollective.assemble.blocks import assemble
from xcollective.assemble.specification import Slot, Specification
from xcollective.assemble.sums import Sums
from xcollective.learn.pilot import fit_pilot
from xcollective.learn.sample import Sample
from xcollective.learn.solve.problem import problems
from xcollective.learn.solve.solution import solve
from xcollective.model.decision import Decision, warned
from xcollective.model.parts.formulas import Formula
from xcollective.model.parts.part import Part
from xcollective.numerics.arrays import Floats
from xcollective.numerics.regression import upper
from xcollective.tracks.blocks import Source


def searched(spec: Specification) -> dict[Slot, Formula]:
    """The slots that have parameters to search for."""
    return {s: s.part for s in spec.slots if isinstance(s.part, Formula) and s.part.names}


def refine(
    source: Source, spec: Specification
) -> tuple[Specification, tuple[Sums, ...], list[Decision]]:
    """The layout at the best parameters, its sums over all the data, and any warnings."""
    warnings = []
    for remaining in range(thresholds.SEARCH_PASSES, 0, -1):
        folds = assemble(source, spec)
        values, (low, high) = _joined(spec, "values"), _joined(spec, "limits")
        step, errors = _step(spec, folds)
        step = np.clip(values + step, low, high) - values
        if (
            np.abs(step) <= np.maximum(thresholds.SETTLED_STEP * errors, 1e-8 * np.abs(values))
        ).all():
            break
        if remaining == 1:
            warnings.append(warned("parameters"))
        else:
            spec = _moved(spec, values + step)
    for slot, part in searched(spec).items():
        if bound := [n for n, pinned in zip(part.names, part.pinned, strict=True) if pinned]:
            warnings.append(warned("bound", names=tuple(bound), term=slot.term))
    return spec, folds, warnings


def _joined(spec: Specification, field: str) -> Floats:
    return np.concatenate([getattr(part, field) for part in searched(spec).values()], axis=-1)


def _moved(spec: Specification, values: Floats, pin: bool = True) -> Specification:
    parts: dict[Part, Part] = {}
    for part in searched(spec).values():
        first, values = values[: len(part.names)], values[len(part.names) :]
        parts[part] = replace(part, values=first.copy(), pins=pin)
    return spec.with_parts(parts)


def _step(spec: Specification, folds: Sequence[Sums]) -> tuple[Floats, Floats]:
    """The Gauss-Newton step in each parameter, penalties included, and its standard error."""
    steps = {slot: np.zeros((2, len(part.names))) for slot, part in searched(spec).items()}
    for solution in map(solve, problems(spec, folds)):
        root = (
            solution.coordinates.transform * solution.posterior.spread
        ) @ solution.posterior.root
        for slot in steps.keys() & solution.problem.columns.keys():
            columns = solution.problem.columns[slot][:-1]
            steps[slot][:] = solution.coefficients[columns], np.linalg.norm(root[columns], axis=1)
    step, errors = np.hstack(list(steps.values()))
    return step, errors


def best_start(sample: Sample, spec: Specification) -> Specification:
    """The layout at the parameters that suit the sample best."""
    from scipy.optimize import least_squares

    scales, (low, high) = _joined(spec, "scales"), _joined(spec, "limits")

    @lru_cache(maxsize=1)
    def projected(values: tuple[float, ...]) -> Floats:
        moved = _moved(spec, np.array(values), pin=False)
        with np.errstate(all="ignore"):
            return _projected(moved, fit_pilot(sample, moved, folds=thresholds.FEW_FOLDS).folds)

    results = [
        least_squares(
            lambda values: projected(tuple(values))[:, -1],
            start,
            lambda values: -projected(tuple(values))[:, :-1],
            bounds=(low, high),
            x_scale=scales,
            ftol=1e-6,
            gtol=None,
            max_nfev=thresholds.MOST_ROUNDS,
        )
        for start in _starts(spec)
        if np.isfinite(projected(tuple(start))).all()
    ]
    if not results:
        raise ValueError(
            "The Parametric function is not finite on the data at any starting point. "
            "Check it, and give other initial values or bounds."
        )
    lowest = min(result.cost for result in results)
    best = next(result for result in results if result.cost <= lowest * (1 + 1e-6) + 1e-14)
    close = 1e-7 * scales
    return _moved(
        spec, np.where(best.x < low + close, low, np.where(best.x > high - close, high, best.x))
    )


def _starts(spec: Specification) -> list[Floats]:
    """The initial values, and points spread over the bounds or within a factor of ten."""
    initial, scales, (low, high) = (_joined(spec, name) for name in ("values", "scales", "limits"))
    count = max(part.starts for part in searched(spec).values()) - 1
    strata = np.tile((np.arange(count)[:, None] + 0.5) / max(count, 1), len(initial))
    shares = np.random.default_rng(0).permuted(strata, axis=0)
    around = np.where(initial == 0, scales * (4 * shares - 2), initial * 10 ** (2 * shares - 1))
    bounded = np.isfinite(high - low)
    within = np.where(bounded, low, 0) + shares * np.where(bounded, high - low, 0)
    return [initial, *np.clip(np.where(bounded, within, around), low, high)]


def _projected(spec: Specification, folds: Sequence[Sums]) -> Floats:
    """[derivatives by the parameters, residual], the linear coefficients projected out.

    Only their products with each other matter to the search, so a small triangle stands in.
    """
    slots = list(searched(spec))
    ends = np.cumsum([0, *(slot.part.size - 1 for slot in slots)])
    pieces, signal = [np.zeros((ends[-1] + 1, ends[-1] + 1))], 0.0
    if not all(np.isfinite(fold.cross).all() for fold in folds):
        return pieces[0] * np.nan
    for problem in problems(spec, folds):
        design, target = (values.sum(axis=0) for values in problem.equations)
        out, linear = np.zeros((len(target) + 1, ends[-1] + 1)), ~problem.fixed
        for number, slot in enumerate(slots):
            if slot in problem.columns:
                columns = problem.columns[slot][:-1]
                out[:-1, ends[number] : ends[number + 1]] = design[:, columns]
                linear[columns] = False
        out[:-1, -1] = target - design @ problem.fixed
        others = design[:, linear] / np.maximum(np.linalg.norm(design[:, linear], axis=0), 1e-300)
        out[:-1] -= others @ np.linalg.lstsq(others, out[:-1], rcond=1e-7)[0]
        out[-1, -1] = np.sqrt(max(problem.signal - target @ target, 0))
        pieces.append(out)
        signal += problem.signal
    return upper(np.vstack(pieces)) / np.sqrt(signal or 1.0)
