"""Nuisance columns: a pilot fits them as further terms, and the pass takes them out of its sums.

With instruments Zₙ for the columns Cₙ, the design and the derivative lose what Cₙ explains,
[C y] − Cₙ Γ with Γ = (ZₙᵀCₙ)⁻¹ Zₙᵀ[C y], and the instruments likewise. The solution, and the spread
between folds, are then those of a fit with all the columns (Frisch, Waugh and Lovell).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xcollective.assemble.specification import Slot, Specification
from xcollective.assemble.sums import Sums
from xcollective.model.functions import State
from xcollective.model.parts.part import Part
from xcollective.numerics.arrays import Floats
from xcollective.thresholds import LEAST_FORESEEN


@dataclass(frozen=True, eq=False)
class _Columns(Part):
    """Columns that an estimator makes, and no state gives."""

    count: int

    arguments = ()

    @property
    def size(self) -> int:
        return self.count

    def design(self, state: State) -> Floats:
        raise TypeError("Nuisance columns are no part of a model.")

    def describe(self) -> str:
        return "nuisance columns"


class _NuisanceSlot(Slot):
    pair = moving = False


def as_terms(
    spec: Specification, folds: Sequence[Sums], sizes: Mapping[str, int]
) -> tuple[Specification, list[Sums]]:
    """The specification and its sums, with a term for each group of nuisance columns."""
    kinds = range(len(spec.kinds)) or [None]
    slots = [_NuisanceSlot(name, _Columns(sizes[name]), on) for on in kinds for name in sizes]
    width = spec.width
    order = np.r_[:width, width + 1 + np.arange(sum(sizes.values())), width]

    def joined(own: Floats, below: Floats, beside: Floats) -> Floats:
        upper = np.concatenate([own, beside[..., : width + 1].mT], axis=2)
        return np.concatenate([upper, below], axis=1)[:, order[:, None], order]

    def widened(fold: Sums) -> Sums:
        cross, transposed, square = np.moveaxis(np.asarray(fold.nuisance), 1, 0)
        both = joined(fold.cross, cross, transposed), joined(fold.gram, square, square)
        return replace(fold, cross=both[0], square=both[1], nuisance=None)

    return replace(spec, slots=(*spec.slots, *slots)), list(map(widened, folds))


def eliminated(folds: Sequence[Sums]) -> tuple[Sums, ...]:
    """The folds without their nuisance columns, but with what the first says of the delay."""
    if not (given := [fold.nuisance for fold in folds if fold.nuisance is not None]):
        return tuple(folds)
    size, total = folds[0].cross.shape[1], np.sum(given, axis=0)
    inverse = _inverse(total[:, 0, :, size:], total[:, 2, :, size:])
    right, left = inverse @ total[:, 0, :, :size], inverse.mT @ total[:, 1, :, :size]
    variance = np.einsum("ki,kij,kj->k", inverse[:, 0], total[:, 2, :, size:], inverse[:, 0])
    information = 1 / np.where(variance > 0, variance, np.inf)
    equations = np.maximum(np.sum([fold.equations for fold in folds], axis=0), 1)

    def left_of(rows: Floats, explained: Floats) -> Floats:
        return rows[..., :size] - rows[..., size:] @ explained

    def cleared(fold: Sums, own: Floats) -> Sums:
        cross = fold.cross - left.mT @ left_of(own[:, 0], right) - own[:, 1, :, :size].mT @ right
        square = fold.gram - left.mT @ left_of(own[:, 2], left) - own[:, 2, :, :size].mT @ left
        share = (fold.equations / equations)[:, None]
        step = (inverse @ left_of(own[:, 0], right))[:, 0] + share * right[:, 0]
        timing = information[:, None] * np.hstack([step, share])
        return replace(fold, cross=cross, square=square, nuisance=None, timing=timing)

    return tuple(fold if fold.nuisance is None else cleared(fold, fold.nuisance) for fold in folds)


def _inverse(cross: Floats, square: Floats) -> Floats:
    """(ZₙᵀCₙ)⁻¹ for each kind, over the columns that are not empty and follow their instruments."""
    products, squares = (np.diagonal(matrix, 0, 1, 2) for matrix in (cross, square))
    usable = (squares > 0) & (products > LEAST_FORESEEN * squares)
    scale = 1 / np.sqrt(np.where(usable, squares, np.inf))[:, :, None]
    return np.linalg.pinv(scale * cross * scale.mT, 1e-10) * scale * scale.mT
