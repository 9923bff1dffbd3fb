"""The small matrices that stand for any amount of data, and add."""

from dataclasses import dataclass, field, replace

import numpy as np

from xcollective.model.codec import storable
from xcollective.model.diagnostics import Counts
from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.occupancy import Occupancy


@storable("sums")
@dataclass(frozen=True, eq=False)
class Sums:
    """Sums over equations, with a leading axis for the kind of agent.

    With design C, instruments Z and derivative y, `cross` is [Z y]ᵀ[C y] and `square` is
    [Z y]ᵀ[Z y]. Where Z is C, `square` is None.
    `equations` counts them, and `total` is Σ y. Further columns Cₙ, with instruments Zₙ, are
    no part of the model. `nuisance` holds Zₙᵀ[C y Cₙ], Cₙᵀ[Z y Zₙ] and Zₙᵀ[Z y Zₙ] until the pass
    ends. `timing` then holds [a b w], which correct the delay by Σ(b − aθ) / Σw.
    """

    cross: Floats
    square: Floats | None
    equations: Floats
    total: Floats
    counts: Counts
    histograms: dict[str, Occupancy]
    nuisance: Floats | None = field(default=None, metadata={"stored": False})
    timing: Floats | None = None

    @property
    def gram(self) -> Floats:
        """[Z y]ᵀ[Z y], for every method."""
        return self.cross if self.square is None else self.square

    @property
    def variation(self) -> float:
        """The sum of squares of y about its mean."""
        mean = self.total.sum(axis=0) / max(self.equations.sum(), 1)
        return float(self.cross[:, -1, -1].sum() - self.equations.sum() * mean @ mean)

    def keeping(self, columns: Ints) -> "Sums":
        """The sums of a finished pass, had it had only these columns."""
        kept = np.r_[columns, -1]
        timing = None if self.timing is None else self.timing[:, np.r_[columns, -2, -1]]
        square = None if self.square is None else self.square[:, kept[:, None], kept]
        return replace(self, cross=self.cross[:, kept[:, None], kept], square=square, timing=timing)

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.cross + other.cross,
            None if self.square is None else self.square + other.gram,
            self.equations + other.equations,
            self.total + other.total,
            self.counts + other.counts,
            {name: ours + other.histograms[name] for name, ours in self.histograms.items()},
            _added(self.nuisance, other.nuisance),
            _added(self.timing, other.timing),
        )


def _added(first: Floats | None, second: Floats | None) -> Floats | None:
    """A block with no equation has no nuisance columns either."""
    return second if first is None else first if second is None else first + second
