"""The sums of some kinds of agent as a regression with unit noise.

Each kind's equations Zᵀ(y − Cθ) = 0 are multiplied by (ZᵀZ)^−½. Their least-squares solution
is then two-stage least squares, and ordinary least squares where Z is C.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from xcollective.assemble.specification import Slot, Specification
from xcollective.assemble.sums import Sums
from xcollective.numerics.arrays import Bools, Floats, Ints
from xcollective.numerics.regression import upper
from xcollective.thresholds import NOISE_FOLDS, NOISE_VALUES, RANK_TOLERANCE, STRONG_INSTRUMENT


@dataclass(frozen=True)
class Group:
    """The equations of one kind.

    Attributes
    ----------
    local, index : (n,) int
        The columns of its sums that are in use, and the coefficients that they stand for.
    whitening : (rank, width) float
    whole : (rank, n + 1) float
        The whitened [ZᵀC, Zᵀy] of all the folds together.
    equations : (folds, rows, n + 1) float
        That of each fold; with instruments, only the combinations of them that are strong.
    condition : float
        Of the scaled ZᵀZ, over the columns in use that have data.
    """

    kind: int
    local: Ints
    index: Ints
    whitening: Floats
    whole: Floats
    equations: Floats
    rank: int
    condition: float


class Problem:
    """The coefficients of the `terms` acting on `kinds`, and the equations that bear on them."""

    def __init__(
        self,
        spec: Specification,
        folds: Sequence[Sums],
        kinds: Sequence[int],
        terms: Collection[str],
    ) -> None:
        self.spec, self.kinds = spec, list(kinds)
        self.folds = [fold for fold in folds if fold.equations[self.kinds].any()]
        slots = [s for s in spec.slots if s.term in terms and s.on in (*kinds, None)]
        ends = np.cumsum([0, *(slot.part.size for slot in slots)])
        self.columns: dict[Slot, Ints] = {
            slot: np.arange(*ends[k : k + 2]) for k, slot in enumerate(slots)
        }
        self.size = int(ends[-1])
        self.fixed: Bools = np.concatenate([slot.part.fixed for slot in slots])
        self.instrumented = folds[0].square is not None
        self.grams = {k: reduce(np.add, (fold.gram[k] for fold in self.folds)) for k in kinds}
        self.groups = [self._group(kind) for kind in kinds]

    def _group(self, kind: int) -> Group:
        acting = [slot for slot in self.columns if slot in self.spec.columns[kind]]
        local = np.concatenate([self.spec.columns[kind][slot] for slot in acting])
        index = np.concatenate([self.columns[slot] for slot in acting])
        gram = self.grams[kind][:-1, :-1]
        values, whitening = _whiten(gram)
        free = local[~self.fixed[index]]
        if len(free) < len(gram):
            values = _whiten(gram[np.ix_(free, free)])[0]
        used = np.append(local, -1)
        crosses = [fold.cross[kind, :-1] for fold in self.folds]
        if len(used) < len(gram) + 1:
            crosses = [cross.take(used, 1) for cross in crosses]
        whole, kept = whitening @ reduce(np.add, crosses), whitening
        rank = int((values > RANK_TOLERANCE * values.max(initial=0)).sum())
        condition = values[-1] / values[0] if len(values) and values[0] > 0 else np.inf
        if self.instrumented and len(self.folds) > 2 and len(whitening):
            grams = [fold.gram[kind, :-1, :-1] for fold in self.folds]
            kept = _strong(whitening, whole[:, :-1], crosses, grams) @ whitening
        equations = np.empty((len(crosses), len(kept), len(used)))
        for out, cross in zip(equations, crosses, strict=True):
            np.matmul(kept, cross, out=out)
        condition = condition if len(free) else 1.0
        return Group(kind, local, index, whitening, whole, equations, rank, condition)

    @cached_property
    def weights(self) -> Floats:
        """Each fold's share of the equations."""
        counts = np.array([fold.equations[self.kinds].sum() for fold in self.folds])
        return counts / counts.sum()

    @cached_property
    def equations(self) -> tuple[Floats, Floats]:
        """Each fold's whitened design (folds, rows, size) and target (folds, rows)."""
        target = np.concatenate([group.equations[:, :, -1] for group in self.groups], axis=1)
        if len(self.groups) == 1:  # It has every coefficient, in order.
            return self.groups[0].equations[:, :, :-1], target
        design = np.zeros((*target.shape, self.size))
        for number, group in enumerate(self.groups):
            rows = np.flatnonzero(self.row_group == number)
            design[:, rows[:, None], group.index] = group.equations[:, :, :-1]
        return design, target

    @cached_property
    def row_group(self) -> Ints:
        """The group that each whitened equation belongs to."""
        return np.repeat(np.arange(len(self.groups)), [g.equations.shape[1] for g in self.groups])

    @cached_property
    def gram(self) -> Floats:
        """ZᵀZ over the coefficients: θᵀ gram θ is the summed square of a force."""
        gram = np.zeros((self.size, self.size))
        for group in self.groups:
            block = self.grams[group.kind][np.ix_(group.local, group.local)]
            gram[np.ix_(group.index, group.index)] += block
        return gram

    @property
    def signal(self) -> float:
        """Σ y²."""
        return float(sum(gram[-1, -1] for gram in self.grams.values()))

    def noise(self, coefficients: Floats) -> Floats:
        """The variance of a whitened equation in each group, from the spread between folds.

        This allows for correlation in time and between agents, as a residual variance would not.
        With residuals e_f and shares w_f of the folds, it is Σ (e_f − w_f Σe)² / (1 − Σ w_f²).
        """
        design, target = self.equations
        residuals = target - design @ coefficients
        spread = residuals - self.weights[:, None] * residuals.sum(axis=0)
        squares = (spread**2).sum(axis=0) / max(1 - self.weights @ self.weights, 1e-9)
        variances = []
        for number, group in enumerate(self.groups):
            counts = np.array([fold.equations[group.kind] for fold in self.folds])
            spreads = squares[self.row_group == number]
            if (
                np.count_nonzero(counts) >= NOISE_FOLDS
                and len(spreads) * len(counts) >= NOISE_VALUES
            ):
                variance = spreads.mean()
            else:
                scheme, rows = self.spec.scheme, counts.sum() * self.spec.dimension
                variance = self._squares(group, coefficients) * scheme.window / max(rows, 1)
            variances.append(max(variance, 1e-24 * self.grams[group.kind][-1, -1], 1e-200))
        return np.array(variances)

    def _squares(self, group: Group, coefficients: Floats) -> float:
        whole = group.whole
        residual = whole[:, -1] - whole[:, :-1] @ coefficients[group.index]
        beyond = self.grams[group.kind][-1, -1] - whole[:, -1] @ whole[:, -1]
        return float(max(beyond, 0) + residual @ residual)

    def squares(self, coefficients: Floats) -> float:
        """The residual sum of squares; with instruments, of the force that they predict."""
        return sum(self._squares(group, coefficients) for group in self.groups)

    def held_out(self, coefficients: Floats) -> Floats:
        """Each fold's `squares` under its own row of `coefficients`, fitted without it."""
        squares = np.zeros(len(self.folds))
        for group in self.groups:
            for number, fold in enumerate(self.folds):
                refit = coefficients[number, group.index]
                weights = np.append(np.zeros(self.spec.width), -1.0)
                weights[group.local] = refit
                if fold.square is not None:
                    in_fold = fold.cross[group.kind, :-1, :-1] @ weights[:-1]
                    others = group.whole[:, :-1] @ refit - group.whitening @ in_fold
                    weights[:-1] = others @ group.whitening / (1 - self.weights[number])
                squares[number] += max(weights @ fold.gram[group.kind] @ weights, 0)
        return squares


def _whiten(gram: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues of the scaled columns that have data, and gram^−½ on their range."""
    seen = np.flatnonzero(np.diag(gram) > 0)
    scale = np.diag(gram)[seen] ** -0.5
    values, vectors = np.linalg.eigh(gram[np.ix_(seen, seen)] * np.outer(scale, scale))
    keep = values > RANK_TOLERANCE * values.max(initial=0)
    whitening = np.zeros((keep.sum(), len(gram)))
    whitening[:, seen] = (vectors[:, keep] / np.sqrt(values[keep])).T * scale
    return values, whitening


def _strong(
    whitening: Floats, design: Floats, crosses: Sequence[Floats], grams: Sequence[Floats]
) -> Floats:
    """The combinations of instruments that predict the design clearly better than by chance.

    The others carry only noise that the design shares with the derivative. They would pull fine
    detail toward the biased answer of ordinary least squares, and make it look certain.
    """
    from scipy.linalg.blas import dsyrk, dtrmm

    first_stage = whitening.T @ design
    # A triangle whitens as well, in half the time.
    root = np.asfortranarray(
        np.pad(upper(whitening), ((0, len(grams[0]) - len(whitening)), (0, 0)))
    )
    chance = np.zeros((design.shape[1],) * 2, order="F")
    for cross, gram in zip(crosses, grams, strict=True):
        seen = np.flatnonzero(np.diag(gram))  # One fold often visits only part of a field.
        error = cross[:, :-1].copy()
        error[seen] -= gram.take(seen, 0).take(seen, 1) @ first_stage[seen]
        whitened = dtrmm(1.0, root, error.T, side=1, trans_a=1, overwrite_b=1)
        chance = dsyrk(1.0, whitened, 1.0, chance, overwrite_c=1)
    # Directions are compared in the metric of signal plus chance, which is never singular.
    signal = design @ _whiten(design.T @ design + chance + np.triu(chance, 1).T)[1].T
    shares, directions = np.linalg.eigh(signal @ signal.T)
    count = max(1, int((shares > STRONG_INSTRUMENT / (STRONG_INSTRUMENT + 1)).sum()))
    return directions[:, ::-1][:, :count].T


def problems(
    spec: Specification, folds: Sequence[Sums], terms: Collection[str] | None = None
) -> list[Problem]:
    """One problem for each kind that has equations, or one for all if they share a term."""
    terms = {slot.term for slot in spec.slots} if terms is None else terms
    kinds = np.flatnonzero(np.sum([fold.equations for fold in folds], axis=0)).tolist()
    if any(slot.on is None for slot in spec.slots if slot.term in terms):
        return [Problem(spec, folds, kinds, terms)] if kinds else []
    return [Problem(spec, folds, [kind], terms) for kind in kinds]
