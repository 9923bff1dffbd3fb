"""The candidate models, and their fits from one assembly for each order."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import xarray as xr

from xcollective.learn.equations import NormalEquations
from xcollective.learn.finish.build import build
from xcollective.learn.fit import equations_of
from xcollective.learn.parameters import searched
from xcollective.learn.settings import Settings
from xcollective.messages import check_choice
from xcollective.model.arena import Arenas
from xcollective.model.diagnostics import Diagnostics
from xcollective.model.laws import LAWS
from xcollective.numerics.arrays import Floats
from xcollective.results.model import Model
from xcollective.tracks.scheduling import one_blas_thread


@dataclass(frozen=True)
class Candidate:
    """An order and some terms. F1 to S6, and their complexities, are the paper's."""

    name: str
    order: int
    terms: tuple[str, ...]
    complexity: int


CANDIDATES = (
    Candidate("F0", 1, ("environment",), 0),
    Candidate("F1", 1, ("energy",), 1),
    Candidate("F2", 1, ("energy", "environment"), 2),
    Candidate("S0", 2, ("environment",), 2),
    Candidate("S1", 2, ("energy",), 3),
    Candidate("S2", 2, ("alignment",), 3),
    Candidate("S3", 2, ("energy", "environment"), 4),
    Candidate("S4", 2, ("alignment", "environment"), 4),
    Candidate("S5", 2, ("energy", "alignment"), 5),
    Candidate("S6", 2, ("energy", "alignment", "environment"), 6),
)


@dataclass(frozen=True, eq=False)
class Fit:
    """A candidate's model, each fold's held-out squares, and the equations that it solves."""

    model: Model
    held_out: Floats
    equations: NormalEquations

    @property
    def diagnostics(self) -> Diagnostics:
        """Those of the model, which a fitted one always has."""
        assert self.model.diagnostics is not None
        return self.model.diagnostics


@dataclass(frozen=True)
class Outcome:
    """What became of a candidate. Among those of one `status`, a lower `loss` ranks first."""

    status: str
    reason: str
    loss: float = float("inf")
    figures: dict[str, float] = field(default_factory=dict)


def named(names: str | Iterable[str] | None) -> list[Candidate]:
    """The candidates with these names, or all of them."""
    known = [candidate.name for candidate in CANDIDATES]
    chosen = known if names is None else [names] if isinstance(names, str) else list(names)
    for name in chosen:
        check_choice("candidates", name, known)
    if not chosen:
        raise ValueError(f"candidates is empty. Name some of {known}, or leave it out.")
    return [candidate for candidate in CANDIDATES if candidate.name in chosen]


def ruled_out(candidate: Candidate, settings: Settings) -> str:
    """Why the arguments of the fit exclude a candidate; empty if they do not."""
    if settings.order not in (None, candidate.order):
        return f"order={settings.order} was asked for"
    absent = [term for term in candidate.terms if not settings.bases(term)]
    return f"{absent[0]}=None leaves out one of its terms" if absent else ""


def fit_all(
    ds: xr.Dataset, settings: Settings, candidates: Sequence[Candidate]
) -> tuple[dict[Candidate, Fit], dict[Candidate, Outcome]]:
    """The fit of each candidate, and the verdict on those that these data or bases rule out."""
    fits: dict[Candidate, Fit] = {}
    failures: dict[Candidate, ValueError] = {}
    for order in (2, 1):
        group = [candidate for candidate in candidates if candidate.order == order]
        # An environment of velocity does not exist at order 1, but the kernel alone still does.
        bare = [c for c in group if order == 1 and "environment" not in c.terms]
        for members in (group, bare):
            if members and members[0] not in fits:
                try:
                    fits |= _fit_together(ds, settings, members)
                except ValueError as error:
                    failures |= dict.fromkeys(members, error)
    first = next(iter(failures.values()), None)
    # Order 2 takes every basis, so there a failure is the user's to mend, whatever order 1 did.
    if first is not None and (not fits or any(c.order == 2 for c in failures)):
        raise first
    failed = (candidate for candidate in failures if candidate not in fits)
    return fits, {c: Outcome("rejected", f"cannot be fitted: {failures[c]}") for c in failed}


def _fit_together(
    ds: xr.Dataset, settings: Settings, group: Sequence[Candidate]
) -> dict[Candidate, Fit]:
    def assembled(terms: set[str]) -> NormalEquations:
        compared = {term for candidate in CANDIDATES for term in candidate.terms}
        absent: dict[str, Any] = dict.fromkeys(compared - terms)
        return equations_of(ds, replace(settings, order=group[0].order, **absent))

    terms = {term for candidate in group for term in candidate.terms}
    shared, fits = assembled(terms), {}
    # Terms that no candidate names, such as avoidance, are in every one.
    further = set(LAWS).difference(*(candidate.terms for candidate in CANDIDATES))
    nonlinear = {slot.term for slot in searched(shared.spec)}
    for candidate in group:
        wanted = set(candidate.terms)
        # The best nonlinear parameters depend on the other terms, so they are searched anew.
        equations = assembled(wanted) if wanted & nonlinear and wanted != terms else shared
        with one_blas_thread():
            model, held_out = build(
                equations.spec, equations.folds, equations.notes, wanted | further
            )
        if isinstance(settings.arena, Arenas):  # It is also run in the replicates held out.
            model = model.with_arena(settings.arena)
        fits[candidate] = Fit(model, held_out, equations)
    return fits


def simplest(tied: Iterable[Candidate], fits: dict[Candidate, Fit]) -> Candidate:
    """The least complex, then that of lower order, then that of smallest residual."""
    return min(tied, key=lambda c: (c.complexity, c.order, fits[c].diagnostics.residual))
