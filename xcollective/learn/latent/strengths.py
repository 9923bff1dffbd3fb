"""One law, and a strength for each directed pair, learned together.

A strength is a mean, plus its giver's influence, plus its receiver's responsiveness, plus a part of
its own. The last three are Gaussian, with variances of greatest marginal likelihood. Each pass
over the data gives one Gauss-Newton step in the law and in all strengths at once.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xcollective import thresholds
from xcollective.assemble.by_pair import PairDesign, PairSums, unlike
from xcollective.assemble.estimators import estimator_of
from xcollective.learn.latent.setting import Setting
from xcollective.numerics.arrays import Floats, Ints
from xcollective.tracks.blocks import Block, scatter


@dataclass(frozen=True)
class Strengths:
    """A `design` at the estimate, with the prior `variances`.

    `errors` (pairs, draws) is a root of their covariance. `moved` is the square of the last
    step over its error, and `misfit` the mean log of the residual variance before that step.
    """

    design: PairDesign
    errors: Floats
    variances: Floats
    moved: float = np.inf
    misfit: float = np.inf


def learn_strengths(setting: Setting, symmetric: bool) -> tuple[Strengths, float]:
    """The estimate, and the p-value that all strengths are alike."""
    design, report = setting.design, setting.design.model.diagnostics
    sums = setting.sums(design)
    p_value = unlike(sums, len(design.coefficients))[0]
    found = Strengths(design, np.zeros((0, 0)), np.full(3, thresholds.PLAUSIBLE_SPREAD**2))
    # Where strengths differ in sign, or are all that moves the agents, the mean law is no guide.
    clear = (
        report is not None
        and any(map(report.present, design.terms))
        and estimator_of(design.scheme).random
    )
    if clear or "energy" not in design.splines:
        found = _step(found, sums, symmetric)
    else:
        shape = setting.source.shape
        some = scatter(shape, thresholds.SAMPLE_ROWS // 4, thresholds.STRETCH_LENGTH[1])
        tried = (
            _iterated(setting, replace(found, design=one), symmetric, some, 5)
            for one in _starts(design)
        )
        best = min(tried, key=lambda one: one.misfit)
        found = replace(best, moved=np.inf, misfit=np.inf)
    return _iterated(setting, found, symmetric, None, thresholds.SEARCH_PASSES), p_value


def _starts(design: PairDesign) -> list[PairDesign]:
    """The model's law, a force that grows as the distance, and one that falls as its square."""
    space, starts = design.splines["energy"].space, [design]
    points = np.interp(np.linspace(0, 1, 200), np.linspace(0, 1, len(space.edges)), space.edges)
    for power in (1, -2):
        law = np.zeros(len(design.shapes))
        own = np.linalg.lstsq(space.design(points) / points[:, None] ** power, np.ones(200))[0]
        law[len(design.terms) : len(design.terms) + space.size] = own
        starts.append(
            replace(design, coefficients=np.r_[0, 0, 0, law], shapes=law[:, None], usual=0.0)
        )
    return starts


def _iterated(
    setting: Setting, found: Strengths, symmetric: bool, blocks: list[Block] | None, rounds: int
) -> Strengths:
    for _ in range(rounds):
        if found.moved < 1:
            break
        last, found = found, _step(found, setting.sums(found.design, blocks), symmetric)
        # Without noise a step never falls below its error, and the residual shows the progress.
        if (
            not estimator_of(found.design.scheme).random
            and abs(last.misfit - found.misfit) < thresholds.ALIKE
        ):
            break
    return found


def _step(old: Strengths, sums: PairSums, symmetric: bool) -> Strengths:
    from scipy import sparse

    design, shared = old.design, len(old.design.coefficients)
    sums = {who: sums[who] for who in sorted(sums)}
    pairs = np.concatenate([who * design.agents + felt.others for who, felt in sums.items()])
    precision, score = _information(sums, shared)
    present = design.strengths_of(pairs)
    steps = _law_steps(design, precision[:shared, :shared].toarray())
    effects, group = _effects(pairs, design.agents, symmetric)
    onto = sparse.block_diag([steps, effects], format="csc")
    group = np.r_[np.full(steps.shape[1], -1), group]
    right = onto.T @ (score + precision @ np.r_[np.zeros(shared), present])
    # The first strengths from a law of unknown size have no scale yet.
    unit = (
        1.0
        if present.any()
        else float(score[shared:] @ score[shared:] / (precision.diagonal()[shared:] ** 2).sum())
    )
    mean, errors, variances = _posterior(
        (onto.T @ precision @ onto).tocsc(), right, group, old.variances * unit, unit
    )
    mean, errors = onto @ mean, (onto @ errors)[shared:]
    coefficients, strengths = design.coefficients + mean[:shared], mean[shared:]
    size = float(np.sqrt(np.mean(strengths**2))) or 1.0
    coefficients[design.ALONE :] *= size
    # The strengths are right for the law that they were fitted with, so only its step counts.
    change = (
        mean[design.ALONE : shared]
        @ precision[design.ALONE : shared, design.ALONE : shared]
        @ mean[design.ALONE : shared]
    )
    moved = max(
        change / (shared + np.sqrt(len(pairs))),
        np.mean((strengths - present) ** 2)
        / thresholds.MATTERS**2
        * (not estimator_of(design.scheme).random or not len(design.pairs)),
    )
    design = replace(
        design,
        coefficients=coefficients,
        shapes=coefficients[design.ALONE :, None],
        pairs=pairs,
        strengths=strengths / size,
        usual=float(strengths.mean() / size),
    )
    misfit = np.mean([np.log(felt.tally[1] / felt.tally[0] + 1e-300) for felt in sums.values()])
    return Strengths(design, errors / size, variances / size**2, float(moved), float(misfit))


def _information(sums: PairSums, shared: int) -> tuple[Any, Floats]:
    """The precision and the score of a step in the shared columns and in each strength.

    Agents count inversely to their residual variance. The level of the noise comes from the spread
    of the scores between stretches, which allows for its memory.
    """
    from scipy import sparse

    each, tallies = list(sums.values()), np.array([felt.tally for felt in sums.values()])
    typical = np.median(tallies[:, 1] / tallies[:, 0]) or 1.0
    weights = (tallies[:, 0] + thresholds.FOLDS) / (
        tallies[:, 1] + thresholds.FOLDS * typical * thresholds.ALIKE
    )
    slope, square = weights @ tallies[:, 2:]
    spread = sum(
        w * w * (felt.score[:, shared:] ** 2).sum() for w, felt in zip(weights, each, strict=True)
    )
    noise = max(spread / (square or np.inf), 1.0)
    slope /= square or np.inf
    grams = [w * felt.square.sum(axis=0) for w, felt in zip(weights, each, strict=True)]
    scores = [w * felt.score.sum(axis=0) for w, felt in zip(weights, each, strict=True)]
    beside = sparse.csc_array(np.hstack([gram[:shared, shared:] for gram in grams]))
    own = sparse.block_diag([gram[shared:, shared:] for gram in grams], format="csc")
    precision = sparse.block_array(
        [[sum(g[:shared, :shared] for g in grams), beside], [beside.T, own]], format="csc"
    )
    score = np.concatenate([sum(s[:shared] for s in scores), *(s[shared:] for s in scores)])
    return precision * (slope**2 / noise), score * slope / noise


def _law_steps(design: PairDesign, gram: Floats) -> Floats:
    """The directions in which the shared columns may move, of unit precision.

    A multiple of the law is not among them, since the strengths have that.
    """
    scale = np.where(np.diag(gram) > 0, np.diag(gram), np.inf) ** -0.5
    values, vectors = np.linalg.eigh(gram * np.outer(scale, scale))
    kept = values > 1e-9 * values.max(initial=0)
    steps = scale[:, None] * vectors[:, kept] / np.sqrt(values[kept])
    law = steps.T @ gram @ np.r_[np.zeros(design.ALONE), design.coefficients[design.ALONE :]]
    return steps @ np.linalg.svd(law[None])[2][1:].T if law.any() else steps


def _effects(pairs: Ints, agents: int, symmetric: bool) -> tuple[Any, Ints]:
    """The map from the effects to the strengths, and the group of each; −1 has no prior."""
    from scipy import sparse

    own, other = pairs // agents, pairs // agents**2 * agents + pairs % agents

    def indicators(*labels: Ints) -> Any:
        index = np.unique(labels, return_inverse=True)[1].ravel()
        return sparse.csc_array(
            (np.ones(len(index)), (np.tile(np.arange(len(pairs)), len(labels)), index))
        )

    each = [indicators(own), indicators(other), indicators(pairs)]
    if symmetric:
        unordered = np.minimum(own, other) * agents + np.maximum(own, other) % agents
        each = [indicators(own, other), each[1][:, :0], indicators(unordered)]
    group = np.repeat([-1, 0, 1, 2], [1, *(one.shape[1] for one in each)])
    return sparse.hstack([np.ones((len(pairs), 1)), *each], format="csc"), group


def _posterior(
    precision: Any, right: Floats, group: Ints, variances: Floats, unit: float
) -> tuple[Floats, Floats, Floats]:
    """The mean, a root of the covariance, and the variances of the groups by MacKay's updates.

    The root is exact for few unknowns, and else a sample. Each variance is given one observation's
    worth of a small spread, lest a few agents make it zero and the intervals with it.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    size, known = len(right), group >= 0
    counts, random = np.bincount(group[known], minlength=3), np.random.default_rng(0)
    for left in range(thresholds.FEW_ROUNDS, -1, -1):
        prior = np.where(known, 1 / variances[group], 1e-9 * precision.diagonal() + 1e-300)
        factor = splu(
            (precision + sparse.diags_array(prior)).tocsc(),
            "MMD_AT_PLUS_A",
            0,
            options={"SymmetricMode": True},
        )
        mean = factor.solve(right)

        def root(draws: int, factor: Any = factor) -> Floats:
            signs = (
                np.eye(size)
                if size <= 2 * thresholds.ROOT_DRAWS
                else random.choice([-1, 1], (size, draws)) / draws**0.5
            )
            return factor.solve(
                (factor.L @ (np.sqrt(np.abs(factor.U.diagonal()))[:, None] * signs))[factor.perm_r]
            )

        squares = np.bincount(
            group[known], (root(thresholds.ROOT_DRAWS // 8) ** 2).sum(axis=1)[known], 3
        )
        freedom = np.maximum(counts - squares / variances, 0)
        latest = (np.bincount(group[known], mean[known] ** 2, 3) + unit * thresholds.MATTERS**2) / (
            freedom + 1
        )
        if not left or np.abs(np.log(latest / variances)).max() < thresholds.SETTLED_STEP:
            break
        variances = latest
    return mean, root(thresholds.ROOT_DRAWS), variances
