"""The rates of starting and stopping, by Poisson regression on their tables."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np

from xcollective import thresholds
from xcollective.assemble.specification import Specification
from xcollective.assemble.sums import Sums
from xcollective.model.diagnostics import Evidence
from xcollective.model.parts.varied import variation_name
from xcollective.model.rates import Rate, columns_of_rate
from xcollective.numerics.arrays import Floats
from xcollective.numerics.significance import precision
from xcollective.tracks.columns import as_numbers


def rates_of(
    spec: Specification, folds: Sequence[Sums], speed: float
) -> tuple[dict[str, Any], tuple[Evidence, ...]]:
    """Each rate, with kinds as a dict of them, and the tests of what it depends on."""
    rates: dict[str, Any] = {}
    evidence = []
    for name, by in spec.rates.items():
        counts = np.array([fold.histograms[name].counts for fold in folds])
        each = {}
        for code, kind in enumerate(spec.kinds or [None]):
            events, time, shares = np.moveaxis(counts[:, code].reshape(len(folds), 3, -1), 1, 0)
            blocks = [(shares.sum(axis=0) / np.maximum(time.sum(axis=0), 1e-300))[:, None]]
            blocks += _functions(spec, name, folds[0].histograms[name].edges)
            design = np.column_stack([np.ones(len(blocks[0])), *blocks])
            used = time.any(axis=1)
            coefficients, refits = _jackknifed(design, events[used], time[used])
            root = _root(refits, design, time.sum(axis=0) * np.exp(design @ coefficients))
            each[kind] = Rate(name, coefficients, root, by, spec.units.of(time=-1), speed)
            ends = np.cumsum([1, *(block.shape[1] for block in blocks)])
            tests = [name, *(variation_name(name, one.name) for one in by)]
            for test, low, high in zip(tests, ends, ends[1:], strict=False):
                p_value = _p_value(coefficients[low:high], root[low:high], len(refits))
                found = Evidence(
                    test, (), p_value, p_value < thresholds.SIGNIFICANCE, np.nan, 1.0, high - low
                )
                evidence.append(found if kind is None else replace(found, kinds=(kind,)))
        rates[name] = each if spec.kinds else each[None]
    return rates, tuple(evidence)


def _functions(spec: Specification, name: str, edges: list[Floats]) -> list[Floats]:
    """Those of each covariate, in each cell of a table."""
    cells = np.meshgrid(*(np.convolve(own, [0.5, 0.5], "valid") for own in edges), indexing="ij")
    found = []
    for one, values in zip(spec.rates[name], map(np.ravel, cells[1:]), strict=True):
        if one.levels:
            values = as_numbers(np.array(one.levels, dtype=object))[np.rint(values).astype(int)]
        found.append(columns_of_rate(one, one.at(values)))
    return found


def _jackknifed(design: Floats, events: Floats, time: Floats) -> tuple[Floats, Floats]:
    """The estimate, and that without each fold."""
    whole = events.sum(axis=0), time.sum(axis=0)
    refits = [
        _poisson(design, whole[0] - e, whole[1] - t) for e, t in zip(events, time, strict=True)
    ]
    return _poisson(design, *whole), np.reshape(refits, (len(events), design.shape[1]))


def _ridge(design: Floats) -> Floats:
    """A prior so wide that it matters only where there is no event, or nothing varies."""
    return np.diag(np.r_[1e-9, 0.01 * np.maximum(np.ptp(design[:, 1:], axis=0), 1) ** 2])


def _poisson(design: Floats, events: Floats, time: Floats) -> Floats:
    found, ridge = np.zeros(design.shape[1]), _ridge(design)
    found[0] = np.log((events.sum() + 0.5) / (time.sum() or 1.0))
    for _ in range(thresholds.MOST_ROUNDS if events.any() else 0):
        expected = time.clip(0) * np.exp(design @ found)
        step = np.linalg.solve(
            (design.T * expected) @ design + ridge, (events - expected) @ design - ridge @ found
        )
        found += step / max(np.abs(design @ step).max(), 1)
        if np.abs(step).max() < 1e-8:
            break
    return found


def _root(refits: Floats, design: Floats, expected: Floats) -> Floats:
    """The jackknife's root of the covariance, but at least what independent events would give."""
    from scipy.special import stdtrit

    least = np.linalg.cholesky(np.linalg.inv((design.T * expected) @ design + _ridge(design)))
    if (count := len(refits)) < 2:
        return least
    widened = stdtrit(count - 1, 0.975) / NormalDist().inv_cdf(0.975) * np.sqrt((count - 1) / count)
    scaled = np.linalg.solve(least, (refits - refits.mean(axis=0)).T * widened)
    values, vectors = np.linalg.eigh(scaled @ scaled.T)
    return least @ vectors * np.sqrt(np.maximum(values, 1))


def _p_value(values: Floats, root: Floats, folds: int) -> float:
    from scipy.special import fdtrc

    if folds < max(thresholds.TEST_FOLDS, len(values) + 2):
        return np.nan
    return float(
        fdtrc(
            len(values),
            folds - len(values),
            values @ precision(root @ root.T) @ values / len(values),
        )
    )
