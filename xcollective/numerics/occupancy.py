"""Where the data of a fit lie: weighted counts on bins that span its knots."""

from dataclasses import dataclass, replace

import numpy as np

from xcollective.numerics.arrays import Floats, Ints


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
        bins, (low, high) = self.counts.shape[-1], self.bounds
        flat, inside = group, np.ones(len(values), dtype=bool)
        for axis in range(values.shape[1]):
            share = (values[:, axis] - low[axis]) / (high[axis] - low[axis])
            inside &= np.abs(share - 0.5) <= 0.5 + 1e-9
            flat = flat * bins + np.clip(np.nan_to_num(share) * bins, 0, bins - 1).astype(int)
        found = np.bincount(flat[inside], minlength=self.counts.size).reshape(self.counts.shape)
        return replace(self, counts=self.counts + weight * found)

    def central(self, counts: Floats, share: float) -> tuple[float, float] | None:
        """The range of the first axis that holds the central `share` of these 1-D counts."""
        if not counts.any():
            return None
        below = np.concatenate([[0], np.cumsum(counts)]) / counts.sum()
        low, high = np.interp([(1 - share) / 2, (1 + share) / 2], below, self.edges[0])
        return float(low), float(high)
