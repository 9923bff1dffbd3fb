"""How the replicates of a fit differ from each other."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xcollective.model.by_kind import ByKind
from xcollective.model.codec import storable
from xcollective.model.terms import Term
from xcollective.numerics.arrays import Floats
from xcollective.thresholds import ALIKE, SIGNIFICANCE
from xcollective.tracks.kinds import Label
from xcollective.words import p_words


def term_label(name: str, kinds: tuple[Label, ...]) -> str:
    """A term with its kinds, such as "energy on sheep by dog"."""
    return " ".join([name, *(f"{w} {k}" for w, k in zip(("on", "by"), kinds, strict=False))])


@storable("variation")
@dataclass(frozen=True, eq=False)
class Variation:
    """The differences between replicates, for each term by its name in the summary.

    Attributes
    ----------
    labels : tuple
        Those of the replicates.
    spread : dict of str to float
        The standard deviation of the term between replicates, beyond what noise explains, as a
        share of the term: 0.3 if groups differ by 30%. In a comparison it is that of the
        replicates' strengths, noise included.
    p_value : dict of str to float
        Of the hypothesis that all replicates have the same term. With more than ten it is
        approximate, and bands rest on the spread between them whatever it is.
    offsets : dict of str to (replicates, coefficients) array
        From the typical coefficients to each replicate's; see `Model.replicate`.
    """

    labels: tuple[Label, ...]
    spread: dict[str, float]
    p_value: dict[str, float]
    offsets: dict[str, Floats]

    def __repr__(self) -> str:
        spreads = ", ".join(f"{name} {share:.0%}" for name, share in self.spread.items())
        return f"<{len(self.labels)} replicates, which differ by: {spreads}>"

    def rows(self, absent: Collection[str]) -> list[tuple[str, str]]:
        """The spread of each term in words. Of one that is `absent`, a share would mean nothing."""
        rows, count = [], len(self.labels)
        for name, spread in self.spread.items():
            p_value = self.p_value[name]
            test = f" ({p_words(p_value)})" if p_value >= 0 else ""
            if p_value >= SIGNIFICANCE or spread < ALIKE:
                text = f"no clear difference between the {count} replicates was found"
                rows += [] if name in absent else [(name, text + test * (p_value >= SIGNIFICANCE))]
            elif np.isfinite(spread) and not (name in absent and np.isnan(p_value)):
                size = "" if name in absent else f" by {spread:.0%}"
                text = f"differs{size} between the {count} replicates{test}"
                rows.append((name, f"{text}; its band is for the typical one"))
        return rows

    def offsets_of(self, name: str, kinds: tuple[Label, ...]) -> Floats | None:
        """The offsets of a term, whether or not the kinds share it; None if there are none."""
        return self.offsets.get(term_label(name, kinds), self.offsets.get(name))

    def index(self, label: Any) -> int:
        """The place of a replicate whose own terms are known."""
        if not self.offsets:
            raise ValueError(
                f"With {len(self.labels)} replicates, each one's terms take a second pass over "
                "the data. Ask for it with fit(replicates='each')."
            )
        names = list(map(str, self.labels))
        if str(label) not in names:
            raise ValueError(f"No replicate is labelled {label!r}; there are {names[:20]}.")
        return names.index(str(label))

    def own(self, term: Term | ByKind, index: int, kinds: tuple[Label, ...] = ()) -> Any:
        """A term as it is in one replicate."""
        if isinstance(term, ByKind):
            keys = {key: key if isinstance(key, tuple) else (key,) for key in term}
            return replace(term, terms={k: self.own(term[k], index, keys[k]) for k in term})
        offsets = self.offsets_of(term.name, kinds)
        moved = term.coefficients + (0.0 if offsets is None else np.asarray(offsets[index], float))
        return replace(term, coefficients=moved, uncertainty=None)
