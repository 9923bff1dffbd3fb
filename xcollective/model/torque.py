"""What turns a measured heading."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from xcollective.model.by_kind import changed
from xcollective.model.codec import storable
from xcollective.model.diagnostics import Evidence
from xcollective.model.parts.part import Part
from xcollective.model.terms import Term
from xcollective.numerics.significance import bonferroni
from xcollective.thresholds import SIGNIFICANCE

#: The terms of a torque, and the laws that they follow when the heading stands for the velocity.
LAW_OF = {"alignment": "alignment", "attraction": "energy", "environment": "environment"}


@storable("torque")
@dataclass(frozen=True, eq=False)
class Torque(Mapping[str, Any]):
    """The rate at which a heading turns, in radians per unit of time. Index it by a term.

    ::

        dθ_i/dt = rotation + 1/N Σ_j alignment(r_ij) sin(θ_j − θ_i)
                           + 1/N Σ_j attraction(r_ij) sin(bearing of j) + the wall's

    ``"alignment"`` and ``"attraction"`` are kernels, with bands. ``"environment"`` holds the rest,
    and gives the change of the unit heading from a position and that heading.
    """

    #: A model of agents with unit speed, whose velocity is the heading.
    model: Any

    def __getitem__(self, name: str) -> Any:
        if LAW_OF.get(name) not in self.model.terms:
            raise KeyError(f"The torque has no {name!r}; it has {list(self)}.")
        term = self.model.terms[LAW_OF[name]]
        return changed(term, _without_lever) if name == "attraction" else term

    def __iter__(self) -> Iterator[str]:
        return (name for name, law in LAW_OF.items() if law in self.model.terms)

    def __len__(self) -> int:
        return len(self.model.terms)

    def __repr__(self) -> str:
        return f"<Torque: {', '.join(self)}>"

    @property
    def evidence(self) -> tuple[Evidence, ...]:
        """That for each of its terms, and as ``"torque"`` that neighbours turn a heading at all."""
        names = {law: f"torque {name}" for name, law in LAW_OF.items()}
        found = self.model.diagnostics.evidence
        parted = ((one, *one.term.partition(" ")) for one in found)
        each = [replace(one, term=names[law] + space + rest) for one, law, space, rest in parted]
        if not (social := [one for one in found if one.term in ("energy", "alignment")]):
            return tuple(each)
        best = min(social, key=lambda e: e.p_value)
        p_value = bonferroni([e.p_value for e in social])
        whole = replace(best, term="torque", kinds=(), p_value=p_value)
        return replace(whole, present=best.present and p_value < SIGNIFICANCE), *each


def _without_lever(kernel: Term) -> Term:
    """From φ(r), which multiplies the offset, to r·φ(r), which multiplies its direction."""
    return replace(
        kernel, parts=tuple(part.map_parts(_undivided) for part in kernel.parts), order=1
    )


def _undivided(part: Part) -> Part:
    return replace(part, force=False, holds=False)  # type: ignore[type-var]
