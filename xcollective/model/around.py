"""Sums of a pair term over the neighbours of some agents."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xcollective.model.laws import PairLaw
from xcollective.numerics.arrays import Bools, Floats, Ints, finite_rows
from xcollective.numerics.pairs.inputs import INPUTS, DirectedPairs
from xcollective.numerics.pairs.pairs import BATCH, Neighbourhood, add_rows

#: Takes directed pairs and the direction (n, d) of their force, and gives (n, d, ...).
PairFunction = Callable[[DirectedPairs, Floats], Floats]


def acting(
    law: PairLaw, pairs: DirectedPairs, inputs: tuple[str, ...], function: PairFunction
) -> tuple[Ints, Floats]:
    """The pairs for which the `inputs` of `function` are defined, and its values for them.

    Where those hold the law's variable, its direction must be defined and not zero too: a kernel
    may be infinite where two agents coincide. A function of the offset needs them apart.
    """
    defined: Bools = pairs["distance"] > 0 if "offset" in inputs else np.ones(len(pairs.own), bool)
    for name in inputs:
        defined &= finite_rows(np.column_stack([pairs[name]])) if name in INPUTS else True
    index = np.flatnonzero(defined)
    pairs = pairs.take(index)
    if "offset" in inputs:
        return index, function(pairs, pairs["offset"])
    length = np.abs(pairs[law.direction]).sum(axis=1)
    kept = np.flatnonzero((length > 0) & (length < np.inf))
    pairs = pairs.take(kept)
    return index[kept], function(pairs, pairs[law.direction])


@dataclass(frozen=True)
class Around:
    """The neighbours of kind `by` (None for all) that act by `law` on the agents at `rows`."""

    neighbourhood: Neighbourhood
    law: PairLaw
    rows: Ints
    by: int | None = None

    def total(self, function: PairFunction, inputs: tuple[str, ...], size: int = 1) -> Floats:
        """The sums (rows, d, size) of a function that reads these `inputs`."""
        frames = self.neighbourhood.frames
        out = np.zeros((len(self.rows), frames.dimension * size))
        for place, pairs in self.neighbourhood.directed(self.rows, BATCH // size + 1):
            if self.by is not None:
                exerts = np.flatnonzero(frames.kind[pairs.other] == self.by)
                place, pairs = place[exerts], pairs.take(exerts)
            if len(place):
                index, values = acting(self.law, pairs, inputs, function)
                add_rows(out, place[index], values.reshape(len(index), out.shape[1]))
        return out.reshape(len(self.rows), frames.dimension, size)
