"""The arguments of a fit, checked before any data are read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import count
from typing import Any, Literal

import xarray as xr
from numpy.typing import ArrayLike

from xcollective.assemble.estimators import ESTIMATORS
from xcollective.messages import check_choice, check_number
from xcollective.model.arena.text import as_arena
from xcollective.model.bases import Basis, Spline
from xcollective.model.codec import can_store
from xcollective.model.covariate import BUILT_IN, column_of
from xcollective.model.equation import Equation
from xcollective.model.laws import LAWS, PairLaw
from xcollective.model.parts.part import Part
from xcollective.model.view import View
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.tracks.columns import check_marks, readable, variable

Auto = Literal["auto"]
TermChoice = Auto | Basis | Sequence[Basis] | None
Vary = str | Sequence[str] | Mapping[str, str | Sequence[str]] | None
#: The terms that are arguments. Any other is given in `terms`, whatever its name.
NAMED_TERMS = ("energy", "alignment", "environment", "avoidance", "interaction")
#: What can vary, beside the terms.
FURTHER = ("torque", "start", "stop")
WINDOWS = ("window", "lag", "memory", "stencil")


@dataclass(frozen=True)
class Settings:
    """What the user asked for; see ``Dataset.collective.fit``."""

    order: int | None = None
    energy: TermChoice = "auto"
    alignment: TermChoice = "auto"
    environment: TermChoice = "auto"
    avoidance: TermChoice = None
    interaction: TermChoice = None
    terms: Mapping[str, TermChoice] | None = None
    view: Auto | bool | View | None = "auto"
    neighbours: int | str | None = None
    body_size: str | float = "auto"
    arena: Any = "auto"
    replicates: str | None = "auto"
    method: str = "auto"
    by: str | None = None
    shared: str | Sequence[str] = ()
    box: ArrayLike | None = None
    cutoff: float | None = None
    normalization: str = "mean"
    outliers: Auto | float | None = "auto"
    window: Auto | int = "auto"
    lag: Auto | int = "auto"
    memory: Auto | int = "auto"
    stencil: Auto | float = "auto"
    max_gap: float | None = None
    delay: Auto | float | None = "auto"
    individual: Auto | None = "auto"
    torque: Auto | None = "auto"
    drift: Auto | None = "auto"
    vary: Vary = None
    where: Any = None

    def __post_init__(self) -> None:
        check_choice("order", self.order, (None, 1, 2))
        check_choice("method", self.method, ("auto", *ESTIMATORS))
        check_choice("replicates", self.replicates, ("auto", "each", None))
        check_choice("normalization", self.normalization, ("mean", "sum"))
        for name in ("window", "lag", "memory"):
            self._number(name, least=1, whole=True, also=["auto"])
        self._number("stencil", least=1, also=["auto"])
        self._number("outliers", also=["auto", None])
        self._number("cutoff", finite=False, also=[None])
        self._number("max_gap", also=[None])
        self._number("delay", least=0, also=["auto", None])
        for name in ("individual", "torque", "drift"):
            check_choice(name, getattr(self, name), ("auto", None))
        if self.method == "whitened" and self._windows:
            raise ValueError(
                f"The whitened method has no {self._windows[0]}: its filter is fitted to the data. "
                "Leave that out, or use method='lagged'."
            )
        self._number("neighbours", least=1, whole=True, also=[None, "voronoi", "auto"])
        if not isinstance(self.body_size, str):
            self._number("body_size", also=["auto"])
        if not isinstance(self.view, View):
            check_choice("view", self.view, ("auto", None, True, False))
            view = self.view if self.view == "auto" else View() if self.view else None
            object.__setattr__(self, "view", view)
        for term in self.terms or ():
            check_choice("terms", term, [name for name in LAWS if name not in NAMED_TERMS])
        if not (self.arena is None or (isinstance(self.arena, str) and self.arena == "auto")):
            object.__setattr__(self, "arena", as_arena(self.arena))
        self._check_vary()
        shared = (self.shared,) if isinstance(self.shared, str) else tuple(self.shared)
        object.__setattr__(self, "shared", shared)
        for term in shared:
            check_choice("shared", term, LAWS)
        if not isinstance(self.by, str | None):
            raise TypeError(
                "by= takes the name of a coordinate. Add your labels with "
                "ds.assign_coords(kind=('agent', labels)), and use by='kind'."
            )
        if shared and self.by is None:
            raise ValueError("shared= shares a term between kinds, so it needs by= as well.")
        if not any(self.bases(term) for term in LAWS):
            raise ValueError("Every term is None, so there is nothing to fit. Keep at least one.")
        if self.order == 1 and self.alignment not in ("auto", None):
            raise ValueError(
                "Alignment acts on differences of velocity, so it does not exist at order 1. "
                "Use order=2, or alignment=None."
            )
        if self.order == 1 and self.moving_terms:
            raise ValueError(f"The {self.moving_terms[0]} depends on velocities. Use order=2.")
        for law in LAWS.values():
            if isinstance(law, PairLaw):
                self._check_kernel(law)

    @property
    def moving_terms(self) -> list[str]:
        """The terms that need order 2 and were asked for, as a default alignment is not."""
        usual = ["alignment"] if self.alignment == "auto" else []
        asked = [term for term in LAWS if self.bases(term) and term not in usual]
        return [term for term in asked if LAWS[term].moving]

    @property
    def sizes(self) -> str | None:
        """The column of diameters, if `body_size` names one."""
        named = isinstance(self.body_size, str) and self.body_size != "auto"
        return variable(str(self.body_size)) if named else None

    def varying(self, equation: Equation) -> dict[str, tuple[str, ...]]:
        """The names of the covariates of each term that has any."""
        vary: Any = self.vary or {}
        laws = [law for name, law in LAWS.items() if law.pair and self.bases(name)]
        every = {law.name: vary.get("", ()) for law in laws if equation.inertial or not law.moving}
        each = {term: (*every.get(term, ()), *vary.get(term, ())) for term in every | vary if term}
        return {term: tuple(dict.fromkeys(names)) for term, names in each.items() if names}

    def columns(self, ds: xr.Dataset) -> tuple[str, ...]:
        """Those of the variables of `ds` that the arguments name."""
        vary: Any = self.vary or {}
        read = [column_of(name, ds)[0] for names in vary.values() for name in names]
        read += [variable(self.where)] if isinstance(self.where, str) else []
        return tuple(name for name in (self.sizes, *read) if name and name not in BUILT_IN)

    def choice(self, term: str) -> Any:
        """What was given for a term."""
        return getattr(self, term) if term in NAMED_TERMS else (self.terms or {}).get(term)

    @property
    def leaves_method(self) -> bool:
        """Whether nothing was asked for that only one of the methods has."""
        return self.method == "auto" and not self._windows

    @property
    def _windows(self) -> list[str]:
        return [n for n in WINDOWS if getattr(self, n) != "auto"]

    def bases(self, term: str) -> list[Any]:
        """The bases of a term as a list, which is empty for None and may hold ``"auto"``."""
        choice = self.choice(term)
        bases = [] if choice is None else choice if isinstance(choice, list | tuple) else [choice]
        for basis in bases:
            if not (
                isinstance(basis, Basis | Part) or (isinstance(basis, str) and basis == "auto")
            ):
                raise TypeError(
                    f"{term}={basis!r} is not understood. Give 'auto', None, or a basis such as "
                    "xc.Spline(10); wrap a function in xc.Features, xc.Parametric or xc.Known."
                )
        return list(bases)

    def ignored(self, scheme: Scheme) -> list[str]:
        """The arguments that were given, and have no effect under this scheme."""
        applies = {
            "window": scheme.method in ("weak", "lagged"),
            "lag": scheme.method == "lagged",
            "memory": scheme.method == "lagged",
            "stencil": scheme.method in ("weak", "lagged") and scheme.margin > 0,
            "body_size": self.may_read_body_size or bool(self.sizes),
        }
        return [
            name for name, used in applies.items() if getattr(self, name) != "auto" and not used
        ]

    @property
    def leaves_reach(self) -> bool:
        """Whether nothing was said of who feels whom, or of the form of any pair force."""
        own = (self.bases(name) for name, law in LAWS.items() if law.pair)
        plain = all(isinstance(basis, str) for bases in own for basis in bases)
        return plain and self.cutoff is self.neighbours is None and not self.may_read_body_size

    @property
    def may_read_body_size(self) -> bool:
        """Whether any term can depend on the size of a body, as one of the user's may."""
        return any(self.bases(term) for term in ("avoidance", *(self.terms or ())))

    def recorded(self, scheme: Scheme) -> dict[str, Any]:
        """The arguments that differ from their defaults and had an effect, for the model to keep.

        Every field joins by itself, provided that its value is plain or `storable`. A term is kept
        as the list of its bases that hold no code.
        """
        arguments = {}
        for field in (one for one in fields(self) if one.name not in self.ignored(scheme)):
            value = getattr(self, field.name)
            if type(value) is type(field.default) and value == field.default:
                continue
            if field.name in NAMED_TERMS and value is not None:
                bases = self.bases(field.name)
                value = [b for b in bases if can_store(b) and not getattr(b, "functions", ())]
            if can_store(value):
                arguments[field.name] = value
        return arguments

    def _check_vary(self) -> None:
        """Make it a mapping to tuples of names, in which "" stands for every pair term."""
        if self.vary is None:
            return
        given = self.vary if isinstance(self.vary, Mapping) else {"": self.vary}
        vary = {k: tuple(v) if isinstance(v, list | tuple) else (v,) for k, v in given.items()}
        if not all(isinstance(name, str) for names in vary.values() for name in names):
            raise TypeError(
                "vary= takes names of covariates, as in vary='time' or "
                "vary={'alignment': 'light'}. "
                "Add your own to the Dataset first, with ds.assign or ds.assign_coords."
            )
        for term in vary.keys() - {""}:
            check_choice("The term in vary", term, [*filter(self.bases, LAWS), *FURTHER])
        object.__setattr__(self, "vary", {k: tuple(dict.fromkeys(v)) for k, v in vary.items()})

    def _number(self, name: str, **rule: Any) -> None:
        object.__setattr__(self, name, check_number(name, getattr(self, name), **rule))

    def _check_kernel(self, law: PairLaw) -> None:
        term, bases = law.name, self.bases(law.name)
        if sum(basis == "auto" or isinstance(basis, Spline) for basis in bases) > 1:
            raise ValueError(f"{term} has several spline bases; one is enough. Remove the others.")
        for basis in bases:
            if getattr(basis, "of", None):
                raise ValueError(
                    f"{term} depends on {law.variable.replace('_', ' ')} alone. "
                    "Leave of= out of its basis."
                )
            if not law.lever and (what := getattr(basis, "represents", "kernel")) != "kernel":
                raise ValueError(f"represents={what!r} applies to energy only. Leave it out here.")


def with_where(ds: xr.Dataset, settings: Settings) -> tuple[xr.Dataset, Settings]:
    """The Dataset and the settings, with ``where=`` as the name of a boolean variable."""
    if (where := settings.where) is None:
        return ds, settings
    if isinstance(where, xr.DataArray):
        try:
            xr.align(ds, where, join="exact", copy=False)
        except ValueError as error:
            raise ValueError(
                "where= has other labels than the Dataset. Make it from the same Dataset, as in "
                "where=ds.time > 60."
            ) from error
        name = next(name for k in count() if (name := f"counted{k or ''}") not in ds.variables)
        ds, where = ds.assign({name: where.variable}), name
    check_choice("where", where if isinstance(where, str) else type(where), readable(ds))
    check_marks(ds, where, f"where={where!r}")
    return ds, replace(settings, where=where)
