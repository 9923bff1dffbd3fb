"""What every estimator provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xcollective.assemble.estimators.rows import Tracks
from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.splines.products import Averages
from xcollective.numerics.tracks.scheme import Scheme

#: The size of a batch of design rows: within the processor's last cache, yet few calls from Python.
BATCH_BYTES = 2**21


@dataclass(frozen=True)
class Products:
    """One kind's share of a `Sums`, whose fields of the same names these are."""

    cross: Floats
    square: Floats | None
    total: Floats
    nuisance: Floats | None = None


@dataclass(frozen=True)
class Estimator(ABC):
    """Solves Σ Zᵀ(y − Cθ) = 0, and says what the derivative y, design C and instruments Z are."""

    scheme: Scheme

    #: Whether it allows for random behaviour at all; and for a random force at all times, which
    #: takes instruments that differ from C.
    random: ClassVar[bool] = False
    forced: ClassVar[bool] = False

    @abstractmethod
    def products(self, tracks: Tracks, reference: Floats | None = None) -> list[Products]:
        """The sums over each fold of these tracks. `reference` is a rough estimate of θ."""

    @abstractmethod
    def rows(self, tracks: Tracks, reference: Floats) -> Iterator[tuple[Ints, Floats, Floats]]:
        """The equations themselves, in batches: their entries, [Z y] and [C y], each (n, d, ·)."""


class Windowed(Estimator):
    """An estimator whose every equation is a weighted sum of a few rows, and so stays sparse."""

    @abstractmethod
    def equations(self, tracks: Tracks, anchor: Ints) -> tuple[Averages, ...]:
        """The instruments of the equations at these entries, and their design if that differs."""

    def products(self, tracks: Tracks, reference: Floats | None = None) -> list[Products]:
        """The sums over each fold of these tracks."""
        fold = tracks.fold(tracks.found.anchor[tracks.equations])
        return [self._summed(tracks, tracks.equations[fold == k]) for k in range(tracks.folds)]

    def rows(self, tracks: Tracks, reference: Floats) -> Iterator[tuple[Ints, Floats, Floats]]:
        """All in one batch."""
        anchor = tracks.found.anchor[tracks.equations]
        sides = [tracks.design.dense(side.summed()) for side in self.equations(tracks, anchor)]
        for side in sides:
            side[:, :, -1] = tracks.found.target[tracks.equations]
        yield anchor, sides[0], sides[-1]

    def _summed(self, tracks: Tracks, own: Ints) -> Products:
        design, found = tracks.design, tracks.found
        product, target = design.product(1 + self.forced), found.target.take(own, axis=0)
        size = max(BATCH_BYTES // design.row_bytes, 8 * self.scheme.length, 128)
        for low in range(0, len(own), size):
            sides = self.equations(tracks, found.anchor[own[low : low + size]])
            product.add(*sides, target=target[low : low + size])
        square, *cross = map(design.in_order, product.matrices())
        total = np.einsum("na->a", target)
        return Products(cross[0], square, total) if cross else Products(square, None, total)
