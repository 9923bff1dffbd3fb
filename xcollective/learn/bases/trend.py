"""The plainest fields, in few columns, for fits to the sample that are never stored."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from xcollective.model.functions import State
from xcollective.model.parts.part import Part
from xcollective.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Trend(Part):
    """Cubics of position within `span`.

    Along a periodic axis, a sine of the position stands in for it; in a huge box they are alike.
    """

    span: Floats
    box: Floats | None

    arguments = ("position",)

    @property
    def _powers(self) -> list[tuple[int, ...]]:
        """The factors of each monomial, of which the first is 1."""
        return list(combinations_with_replacement(range(self.span.shape[1] + 1), 3))

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return self.span.shape[1] * len(self._powers)

    def design(self, state: State) -> Floats:
        """The (n, d, size) value of each function."""
        out = np.zeros((*state["position"].shape, self.size))
        self.write(out, state)
        return out

    def write(self, out: Floats, state: State) -> None:
        """Write the same over zeros."""
        offset, width = state["position"] - self.span.mean(axis=0), np.ptp(self.span, axis=0)
        if self.box is not None:
            offset = offset * np.sinc(2 * offset / self.box)
            width = np.minimum(width, self.box / np.pi)
        place = np.clip(2 * offset / width, -1, 1)
        factors = np.vstack([np.ones(len(place)), place.T])
        scalars = factors[np.array(self._powers)].prod(axis=1).T
        for axis, own in enumerate(np.split(out, out.shape[1], axis=2)):
            own[:, axis] = scalars

    def describe(self) -> str:
        """A few words."""
        return "a cubic trend"
