"""What a fit records about its data, its choices and its own reliability."""

from dataclasses import dataclass
from math import isnan
from typing import Any, Self

from xcollective.model.codec import storable
from xcollective.model.decision import Decision
from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.tracks.kinds import Label

storable("scheme")(Scheme)


@storable("parameter")
class Parameter(float):
    """A fitted number that also has a `standard_error`, which is NaN if it was not estimated."""

    standard_error: float
    also_stored = ("value", "standard_error")

    def __new__(cls, value: float, standard_error: float = 0.0) -> Self:
        """Make the number."""
        self = super().__new__(cls, value)
        self.standard_error = standard_error
        return self

    def __repr__(self) -> str:
        if isnan(self.standard_error):
            return f"{float(self):.6g} (not estimated)"
        return f"{float(self):.6g} ± {self.standard_error:.2g}"

    def to_stored(self) -> dict[str, float]:
        """The stored form."""
        return {"value": float(self), "standard_error": self.standard_error}


@storable("recording")
@dataclass(frozen=True, eq=False)
class Recording:
    """What a model was fitted on, since xarray carries attributes into other Datasets.

    `position`, `velocity` and `kind` are a few observed states, (states, agents, d) and
    (states, agents), padded with NaN positions; simulations can start from them.
    """

    replicates: int
    frames: int
    agents: int
    step: float
    position: Floats
    velocity: Floats | None
    kind: Ints


@storable("counts")
@dataclass(frozen=True)
class Counts:
    """How much of the data was used, and what was left out."""

    observations: int = 0
    equations: int = 0
    jumps: int = 0
    outliers: int = 0
    pairs: int = 0
    pairs_outside: int = 0
    states_outside: int = 0
    #: The size of the group, summed over the equations.
    company: int = 0
    #: The equations for which a covariate is missing.
    unknown: int = 0

    @property
    def group_size(self) -> float:
        """The agents present, on average over the equations."""
        return self.company / max(self.equations, 1)

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(**{name: value + vars(other)[name] for name, value in vars(self).items()})


@storable("evidence")
@dataclass(frozen=True)
class Evidence:
    """What the data say about one term, or one kind's share of it.

    Attributes
    ----------
    kinds : tuple
        Empty, or the kind acted on and, for a kernel, the kind that acts.
    p_value : float
        Of the hypothesis that the term is zero; NaN where there are too few folds to tell.
    present : bool
        Whether it differs from zero, by more than a known flaw of the fit could make it.
    explained : float
        The share of held-out variance that is lost without it; at most what the model explains.
    strength : float
        Its root mean square, as a share of that of the fitted derivative.
    freedom : float
        The effective number of its coefficients.
    """

    term: str
    kinds: tuple[Label, ...]
    p_value: float
    present: bool
    explained: float
    strength: float
    freedom: float


@storable("skill")
@dataclass(frozen=True)
class Skill:
    """Errors of forecasts on tracks that were held out, as root mean square distances.

    Attributes
    ----------
    frames, forecasts : int
        How far ahead, and how many positions were forecast.
    error : float
        Of the model.
    line : float
        Of the best straight line through each agent's last positions.
    alone : float
        Of a model that was fitted without interactions; NaN if this one has none.
    """

    frames: int
    forecasts: int
    error: float
    line: float
    alone: float


@storable("rule_score")
@dataclass(frozen=True)
class RuleScore:
    """How one rule for neighbours did against the one that was chosen.

    Attributes
    ----------
    rule : None, int or "voronoi"
    shortfall, standard_error : float
        The share of held-out variance that it leaves beyond what the chosen rule leaves.
    whole : bool
        Whether it was judged on all the data, or ruled out on the sample.
    """

    rule: int | str | None
    shortfall: float
    standard_error: float
    whole: bool = False


@storable("diagnostics")
@dataclass(frozen=True, eq=False)
class Diagnostics:
    """The choices that a fit made, and how far it can be trusted.

    Attributes
    ----------
    scheme : Scheme
        The method, with its windows, lags and thresholds.
    reasons : tuple of str
        Why each automatic choice fell as it did.
    decisions : tuple of Decision
        The same as data, with the checks that failed. Empty for fits of earlier releases.
    explained, residual : float
        The share of variance explained in held-out folds, and the relative root mean square
        of the residual on the data that were fitted.
    position_noise : float
        The standard deviation of the error in position, per axis; NaN if not estimated.
    rank, columns, condition
        Of the scaled normal matrix: its rank, its size, and its condition number over the
        columns that have data.
    warnings : tuple of str
    neighbours : tuple of RuleScore
        The rules that ``neighbours="auto"`` compared, the chosen one first.
    converged : bool
        Whether the search for the penalties reached a peak of the likelihood.
    arguments : dict or None
        The arguments of the fit that were not left at their defaults, as far as they can be stored.
    skill : Skill or None
        How well it forecasts, if the agents have random behaviour and the tracks allow a test.
    self_check : bool or None
        Whether the fit passed its self-check; None if it made none.
    version : str
        Of xcollective, when it made the fit; empty if it was run without being installed.
    """

    scheme: Scheme
    reasons: tuple[str, ...]
    counts: Counts
    folds: int
    explained: float
    residual: float
    position_noise: float
    rank: int
    columns: int
    condition: float
    evidence: tuple[Evidence, ...]
    warnings: tuple[str, ...]
    converged: bool = True
    arguments: dict[str, Any] | None = None
    skill: Skill | None = None
    neighbours: tuple[RuleScore, ...] = ()
    version: str = "0.1.0"  # The only release that did not store it.
    self_check: bool | None = None
    decisions: tuple[Decision, ...] = ()

    def present(self, term: str) -> bool:
        """Whether this term differs from zero, for any kind.

        ``"bearing"`` asks whether kernels vary with bearing, and ``"view"`` whether they do that
        or differ between turning and speeding. ``"delay"``, ``"drift"`` and ``"individual"`` ask
        whether the fit has those, and ``"torque"`` whether neighbours turn a measured heading.

        Parameters
        ----------
        term : str
            Such as ``"alignment"``.

        Returns
        -------
        bool
        """
        if term == "delay":
            return self.scheme.delay > 0
        if term == "drift":
            return bool(self.scheme.drift)
        if term == "individual":
            return any(one.individual for one in self.scheme.whitening)
        return any(found.present for found in self.evidence if found.term == term)

    def varies(self, term: str, covariate: str) -> bool:
        """Whether a term clearly depends on a covariate, for any kind.

        For one that was not in ``vary=``, it is the verdict of the screen that a plain fit makes
        of "time" and "speed".

        Parameters
        ----------
        term : str
            Such as ``"alignment"``, or ``"torque"``.
        covariate : str

        Returns
        -------
        bool
        """
        tests = []
        for one in self.evidence:
            own, _, by = one.term.partition(" with ")
            if term in (own, own.split()[0]) and by == covariate:
                tests.append(one)
        screens = [
            one.outcome == "suggested"
            for one in self.decisions
            if (one.details.get("term"), one.details.get("covariate")) == (term, covariate)
        ]
        if not (tests or screens):
            raise ValueError(
                f"This fit did not test whether the {term} varies with {covariate!r}. Fit again "
                f"with vary={{{term!r}: {covariate!r}}}."
            )
        return any(one.present for one in tests) if tests else any(screens)
