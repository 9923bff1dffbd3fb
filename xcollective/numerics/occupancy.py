"""Where the data of a fit lie: weighted counts on bins that span its knots."""

from dataclasses import dataclass, replace

import numpy as np

from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.compiled import compiled


@dataclass(frozen=True, eq=False)
class Occupancy:
    """Counts over (*groups, *bins), on even bins between the (2, axes) `bounds`."""

    bounds: Floats
    counts: Floats

    @property
    def edges(self) -> list[Floats]:
        """The bin edges of each axis."""
        bins = self.counts.shape[-1]
        return [np.linspace(low, high, bins + 1) for low, high in self.bounds.T]

    def __add__(self, other: "Occupancy") -> "Occupancy":
        return replace(self, counts=self.counts + other.counts)

    def counting(self, values: Floats, group: Ints, weight: float = 1.0) -> "Occupancy":
        """The counts with values (n, axes) added, each to the group with that flat index."""
        found, bins = np.zeros(self.counts.shape), self.counts.shape[-1]
        _count(found.reshape(-1), np.ascontiguousarray(values), group, self.bounds, bins)
        return replace(self, counts=self.counts + weight * found)

    def central(self, counts: Floats, share: float) -> tuple[float, float] | None:
        """The range of the first axis that holds the central `share` of these 1-D counts."""
        if not counts.any():
            return None
        below = np.concatenate([[0], np.cumsum(counts)]) / counts.sum()
        low, high = np.interp([(1 - share) / 2, (1 + share) / 2], below, self.edges[0])
        return float(low), float(high)


@compiled
def _count(out: Floats, values: Floats, group: Ints, bounds: Floats, bins: int) -> None:
    for row in range(len(values)):
        flat, inside = group[row], True
        for axis in range(values.shape[1]):
            share = (values[row, axis] - bounds[0, axis]) / (bounds[1, axis] - bounds[0, axis])
            inside &= abs(share - 0.5) <= 0.5 + 1e-9
            flat = flat * bins + min(int(share * bins), bins - 1) if inside else 0
        out[flat] += inside
