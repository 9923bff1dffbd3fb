"""All that a pass over the data needs: the equation, its terms, its noise and the neighbours."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from xcollective.model.arena import Region
from xcollective.model.codec import storable
from xcollective.model.covariate import Covariate
from xcollective.model.equation import Equation, equation_of
from xcollective.model.laws import LAWS, columns_of
from xcollective.model.parts.part import Part
from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.occupancy import Occupancy
from xcollective.numerics.pairs.pairs import Neighbours
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.thresholds import BAND_MARGIN, FOLDS, MEMORY_LIMIT
from xcollective.tracks.kinds import Label
from xcollective.tracks.schema import Units

#: What a specification and its model both say of the agents and their space.
SETTING = (
    *("dimension", "units", "box", "by", "kinds", "fixed_speed"),
    *("cutoff", "neighbours", "body_size", "sizes", "normalization"),
)


def setting(source: object) -> dict[str, Any]:
    """The `SETTING` of a specification or a model, as the arguments of either."""
    return {name: getattr(source, name) for name in SETTING}


@storable("slot")
@dataclass(frozen=True, eq=False)
class Slot:
    """One part of one term, acting on kind `on` and exerted by kind `by`; None means all."""

    term: str
    part: Part
    on: int | None = None
    by: int | None = None

    @property
    def owner(self) -> tuple[str, int | None, int | None]:
        """The kernel or environment that it is a part of."""
        return self.term, self.on, self.by

    @property
    def pair(self) -> bool:
        """Whether it acts between pairs."""
        return LAWS[self.term].pair

    @property
    def moving(self) -> bool:
        """Whether its columns depend on velocities, as a tracker's headings may."""
        own = ("velocity",) if self.pair else ("velocity", "heading")
        return LAWS[self.term].moving or any(name in self.part.arguments for name in own)


@storable("layout")
@dataclass(frozen=True, eq=False)
class Specification:
    """Everything that is fixed before the data are summed.

    The equations of one kind of agent involve only the slots that act on it. Its sums have
    their coefficients in order, and then one more column for the derivative.
    """

    scheme: Scheme
    dimension: int
    slots: tuple[Slot, ...] = ()
    by: str | None = None
    kinds: tuple[Label, ...] = ()
    box: Floats | None = None
    arena: Region | None = None
    cutoff: float | None = None
    normalization: str = "mean"
    units: Units = field(default_factory=Units)
    histograms: dict[str, Occupancy] = field(default_factory=dict)
    neighbours: int | str | None = None
    body_size: float | None = None
    fixed_speed: bool = False
    #: For each kind, the coefficients on the sample, if the estimator needs them.
    reference: tuple[Floats, ...] = ()
    #: Standard errors by which bands allow a kernel to be rougher than it seems.
    margin: float = BAND_MARGIN
    #: The column of the agents' diameters, of which `body_size` is then the mean.
    sizes: str | None = None
    #: For "start" and "stop", the covariates of that rate; empty if agents do not rest.
    rates: dict[str, tuple[Covariate, ...]] = field(default_factory=dict)
    #: Whether agents with inertia push along their measured heading.
    propelled: bool = False

    @property
    def equation(self) -> Equation:
        """What the forces set."""
        return equation_of(self.scheme.order, self.fixed_speed, bool(self.scheme.gliding))

    @property
    def pairing(self) -> Neighbours:
        """Who feels whom."""
        return Neighbours(self.box, self.cutoff, self.neighbours, self.body_size, self.sizes)

    @property
    def covariates(self) -> list[Covariate]:
        """Those that any term varies with."""
        return list({c.name: c for slot in self.slots for c in slot.part.covariates}.values())

    @property
    def reads(self) -> tuple[str, ...]:
        """The columns of a Dataset that a pass needs, beside those of the motion."""
        read = [name for one in chain(self.covariates, *self.rates.values()) for name in one.reads]
        named = (*columns_of(s.term for s in self.slots), self.sizes, self.scheme.where, *read)
        return tuple(dict.fromkeys(filter(None, named)))

    @property
    def kind_count(self) -> int:
        """The number of kinds; 1 where agents are not sorted."""
        return len(self.kinds) or 1

    @cached_property
    def columns(self) -> tuple[dict[Slot, Ints], ...]:
        """For each kind, the slots that act on it and their columns in its sums."""
        columns = []
        for kind in range(self.kind_count):
            acting = [slot for slot in self.slots if slot.on in (kind, None)]
            ends = np.cumsum([0, *(slot.part.size for slot in acting)])
            columns.append({slot: np.arange(*ends[k : k + 2]) for k, slot in enumerate(acting)})
        return tuple(columns)

    @property
    def width(self) -> int:
        """The number of coefficients in the equations of one kind."""
        return sum(slot.part.size for slot in self.slots if slot.on in (0, None))

    def labels(self, owner: tuple[str, int | None, int | None]) -> tuple[Label, ...]:
        """The kinds that a slot's owner acts on and is exerted by."""
        return tuple(self.kinds[code] for code in owner[1:] if code is not None)

    def with_arena(self, arena: Region) -> "Specification":
        """The layout with the same forces from the wall of another arena."""
        parts = {slot.part: slot.part.within(arena) for slot in self.slots}
        return replace(self.with_parts(parts), arena=arena)

    def with_parts(self, parts: dict[Part, Part]) -> "Specification":
        """The layout with some parts replaced."""
        slots = (replace(slot, part=parts.get(slot.part, slot.part)) for slot in self.slots)
        return replace(self, slots=tuple(slots))


def check_size(width: int, kinds: int = 1, folds: int = FOLDS) -> None:
    """Refuse, before anything is allocated, sums of `width` columns that would not fit."""
    needed = 8 * (4 * folds + 20) * kinds * width**2
    if needed > MEMORY_LIMIT:
        remedy = "Use a smaller size, or a basis of fewer variables: size counts per axis."
        cause = f"The basis is too large for memory: {width:,} coefficients"
        if kinds > 1:
            cause = f"Too many kinds for memory: {kinds:,} kinds with {width:,} coefficients each"
            remedy = "Merge kinds, share terms with shared=, or use smaller bases."
        raise MemoryError(
            f"{cause} would need {needed / 2**30:,.0f} GB, and the limit is "
            f"{MEMORY_LIMIT / 2**30:.0f} GB. {remedy}"
        )
