"""What a model of collective motion holds, whether it was fitted or is the truth of a system."""

from collections.abc import Callable, Container, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import wraps
from typing import Any, Protocol, Self, TypeVar, runtime_checkable

import numpy as np
import xarray as xr

from xcollective.model.arena import Arenas, Region
from xcollective.model.arena.text import as_arena
from xcollective.model.by_kind import ByKind, changed
from xcollective.model.codec import stored_fields
from xcollective.model.covariate import Covariate
from xcollective.model.diagnostics import Diagnostics, Parameter, Recording
from xcollective.model.equation import Equation, equation_of
from xcollective.model.forcing import UNFORCED, Forcing, Pair, reconciled
from xcollective.model.kernel import Kernel  # noqa: F401  (a storable class)
from xcollective.model.laws import LAWS, columns_of
from xcollective.model.parts.part import Part
from xcollective.model.rates import Rate
from xcollective.model.states import States
from xcollective.model.terms import Term, check_covariates
from xcollective.model.torque import Torque
from xcollective.model.variation import Variation
from xcollective.numerics.arrays import Floats
from xcollective.numerics.occupancy import Occupancy
from xcollective.numerics.pairs.pairs import Neighbours
from xcollective.numerics.tracks.kicking import Gliding
from xcollective.numerics.tracks.resting import MOVING
from xcollective.thresholds import CROWD
from xcollective.tracks.kinds import Label
from xcollective.tracks.schema import HEADING, Units, points_down

M = TypeVar("M", bound="ModelData")


def terms_by_name(cls: type[M]) -> type[M]:
    """Let a model's constructor, and so ``replace``, take each term by its name as well."""
    construct: Any = cls.__init__
    own = {one.name for one in fields(cls)}

    @wraps(construct)
    def initialise(self: M, **given: Any) -> None:
        named = {name: given.pop(name) for name in LAWS.keys() - own if name in given}
        construct(self, **given | {"terms": {**given.get("terms", {}), **named}})

    cls.__init__ = initialise  # type: ignore[method-assign, assignment]
    return cls


def _term(name: str) -> Any:
    return property(lambda model: model.terms.get(name), doc=f"The {name}; None if it has none.")


@terms_by_name
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelData:
    """The fields of a `Model`, which documents them. The layers below it read only these."""

    order: int
    dimension: int
    terms: dict[str, Any] = field(default_factory=dict)
    by: str | None = None
    kinds: tuple[Label, ...] = ()
    box: Floats | None = None
    arena: Region | None = None
    cutoff: float | None = None
    neighbours: int | str | None = None
    body_size: float | None = None
    fixed_speed: bool = False
    normalization: str = "mean"
    units: Units = field(default_factory=Units)
    forcing: tuple[float, ...] = UNFORCED[0]
    behaviour: tuple[Forcing, ...] = ()
    delay: Parameter = field(default_factory=lambda: Parameter(0.0, np.nan))
    recording: Recording | None = None
    variation: Variation | None = None
    states: States | None = None
    y_axis: str = ""
    histograms: dict[str, Occupancy] = field(default_factory=dict)
    diagnostics: Diagnostics | None = None
    sizes: str | None = None
    #: Whether it is one replicate's, with the delay and the behaviour of them all.
    pooled: bool = False
    torque: Torque | None = None
    rates: dict[str, Any] = field(default_factory=dict)
    kicks: Gliding | None = None
    constants: dict[str, Parameter] = field(default_factory=dict)
    _reconciled: Pair = field(default=UNFORCED, metadata={"stored": False})

    energy = _term("energy")
    alignment = _term("alignment")
    avoidance = _term("avoidance")
    interaction = _term("interaction")
    environment = _term("environment")

    def __post_init__(self) -> None:
        rank = {LAWS[name].name: list(LAWS).index(name) for name in self.terms}
        names = [
            name for name in sorted(rank, key=rank.__getitem__) if self.terms[name] is not None
        ]
        object.__setattr__(self, "terms", {name: self.terms[name] for name in names})
        if not 0 <= self.delay < np.inf:
            raise ValueError(f"delay={self.delay!r} must be a finite time, 0 or more.")
        if not isinstance(self.delay, Parameter):
            object.__setattr__(self, "delay", Parameter(self.delay, np.nan))
        pair = reconciled((self.forcing, self.behaviour), self._reconciled, self.dimension)
        for name, value in zip(("forcing", "behaviour", "_reconciled"), (*pair, pair), strict=True):
            object.__setattr__(self, name, value)

    def to_stored(self) -> dict[str, Any]:
        """The stored form, in which the terms are a list and each holds its name."""
        return {**stored_fields(self), "terms": tuple(self.terms.values())}

    @classmethod
    def from_stored(cls, terms: Sequence[Any], **rest: Any) -> Self:
        """The model of a stored form."""
        return cls(terms={term.name: term for term in terms}, **rest)

    @property
    def equation(self) -> Equation:
        """What its forces set."""
        return equation_of(self.order, self.fixed_speed, bool(self.kicks))

    @property
    def columns(self) -> tuple[str, ...]:
        """The variables of a Dataset that its terms read, beside those of the motion."""
        read = [name for one in self.covariates.values() for name in one.reads]
        return tuple(dict.fromkeys(filter(None, (*columns_of(self.terms), self.sizes, *read))))

    @property
    def covariates(self) -> dict[str, Covariate]:
        """Those that any term varies with, by name."""
        found = {k: one for _, term in self.each_term() for k, one in term.covariates.items()}
        found |= {one.name: one for _, rate in self.each_rate() for one in rate.by}
        return found | (self.torque.model.covariates if self.torque else {})

    def _held(self, at: Mapping[str, Any] | None) -> Self:
        """The model at these values of its covariates."""
        if at is None:
            return self
        check_covariates(at, self.covariates, "The model")
        return self._changed(lambda term: term.held(at, strict=False))

    def carried(self, ds: Container[Hashable]) -> list[str]:
        """The variables of `ds` that a run starts from and then changes by itself."""
        each = {HEADING: self.torque, MOVING: self.rates}
        return [name for name, has in each.items() if has and name in ds]

    @property
    def reach(self) -> float:
        """The distance beyond which no pair force was found, or was allowed; else infinite."""
        return self.cutoff or np.inf

    @property
    def pairing(self) -> Neighbours:
        """Who feels whom."""
        return Neighbours(self.box, self.cutoff, self.neighbours, self.body_size, self.sizes)

    def each_term(self) -> Iterator[tuple[tuple[Label, ...], Term]]:
        """Every kernel and environment, with the kinds it acts on and by (empty if none)."""
        for term in self.terms.values():
            for key, one in term.items() if isinstance(term, ByKind) else [((), term)]:
                yield (key if isinstance(key, tuple) else (key,)), one

    def each_rate(self) -> Iterator[tuple[tuple[Label, ...], Rate]]:
        """Every rate of starting and of stopping, with its kind (empty if none)."""
        for own in self.rates.values():
            yield from (((kind,), own[kind]) for kind in self.kinds) if self.kinds else [((), own)]

    @property
    def parts(self) -> list[Part]:
        """Those of all its terms."""
        return [part for _, term in self.each_term() for part in term.parts]

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The named coefficients: numbers, each with a ``standard_error``.

        With kinds a name reads ``"drag[sheep]"``, and if two terms use it, ``"energy.a"``.
        """
        found = [
            (term.name, name + (f"[{', '.join(map(str, kinds))}]" if kinds else ""), values)
            for kinds, term in self.each_term()
            for name, values in term.named().items()
        ]
        names = [name for _, name, _ in found]
        own = {
            f"{term}.{name}" if names.count(name) > 1 else name: Parameter(*values)
            for term, name, values in found
        }
        others = self.constants | (self.torque.model.parameters if self.torque else {})
        return own | {name: value for name, value in others.items() if name not in own}

    @property
    def crowd(self) -> float:
        """The N by which pair forces are divided, in a crowd with a short reach; else 1."""
        size = self.diagnostics.counts.group_size if self.diagnostics else 0.0
        return size if self.cutoff and self.normalization == "mean" and size >= CROWD else 1.0

    @property
    def y_down(self) -> bool:
        """Whether y counts down, as in a video; plots then draw it so."""
        return points_down(self.y_axis, self.units.length)

    def replicate(self, label: Any) -> Self:
        """The model of one replicate, by its label: its own terms, with no bands, in its arena.

        Its delay and its random behaviour are those of all the replicates, pooled.

        Parameters
        ----------
        label
            Its value of the coordinate ``replicate``.

        Returns
        -------
        Model
        """
        if self.variation is None:
            raise ValueError("This model was not fitted to several replicates that it kept apart.")
        index = self.variation.index(label)
        terms = {name: self.variation.own(term, index) for name, term in self.terms.items()}
        model = replace(self, variation=None, diagnostics=None, terms=terms, pooled=True)
        return model.with_arena(self.arena[label]) if isinstance(self.arena, Arenas) else model

    def with_functions(
        self, functions: Mapping[str, Callable[..., Any]] | None = None, /, **more: Any
    ) -> Self:
        """The model with your own functions supplied again, by the names in `summary`.

        A file holds no code, so a reopened model needs this before it can evaluate them.

        Parameters
        ----------
        functions : mapping of name to function, optional
        **more
            The same, as keywords.

        Returns
        -------
        Model
        """
        if not isinstance(functions, Mapping | None):
            raise TypeError("Give each function by its name: with_functions({name: function}).")
        codes = {**(functions or {}), **more}
        used = {function.key for part in self.parts for function in part.functions}
        if unknown := set(codes) - used:
            raise ValueError(f"The model has no function {sorted(unknown)}; it has {sorted(used)}.")
        return self._changed(lambda term: term.with_functions(codes))

    def with_arena(self, arena: Any) -> Self:
        """The same agents in another arena, whose wall acts as the fitted one did.

        A force that was fitted as a field of position stays in place.

        Parameters
        ----------
        arena : Arena or shapely geometry
            As for ``fit``.

        Returns
        -------
        Model
        """
        moved = as_arena(arena)
        if moved.dimension != self.dimension:
            raise ValueError(
                f"The arena is {moved.dimension}-D, but the model is {self.dimension}-D."
            )

        def within(term: Term) -> Term:
            return replace(term, parts=tuple(part.within(moved) for part in term.parts))

        def near(rate: Rate) -> Rate:
            return replace(rate, by=tuple(one.within(moved) for one in rate.by))

        torque = self.torque and Torque(self.torque.model.with_arena(moved))
        rates = {
            name: {kind: near(one) for kind, one in own.items()} if self.kinds else near(own)
            for name, own in self.rates.items()
        }
        return self._changed(within, arena=moved, torque=torque, rates=rates)

    def _changed(self, change: Callable[[Term], Term], **others: Any) -> Self:
        terms = {name: changed(term, change) for name, term in self.terms.items()}
        return replace(self, terms=terms, **others)


@runtime_checkable
class SelfStarting(Protocol):
    """A model that has no recording, and draws starts of its own, as a system does."""

    time: Floats
    replicates: int
    agents: int

    def simulate(self, *arguments: Any, **options: Any) -> xr.Dataset:
        """See `Model.simulate`."""
