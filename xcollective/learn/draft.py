"""A specification that is still being chosen."""

from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

from xcollective import thresholds
from xcollective.assemble.blocks import too_few_frames
from xcollective.assemble.estimators import estimator_of
from xcollective.assemble.specification import Specification
from xcollective.learn.bases.coarse import coarse
from xcollective.learn.bases.knots import spans_all
from xcollective.learn.bases.propulsion import with_propulsion
from xcollective.learn.bases.ranges import Ranges, measure_ranges
from xcollective.learn.bases.resolve import with_terms
from xcollective.learn.noise.iterate import NoiseFit, iterate, start_white
from xcollective.learn.pilot import Pilot, fit_pilot
from xcollective.learn.sample import Sample
from xcollective.learn.settings import Settings
from xcollective.learn.start.order import Choice
from xcollective.learn.start.speed import keeps_speed
from xcollective.model.decision import Decision
from xcollective.model.laws import LAWS


@dataclass(frozen=True)
class Draft:
    """What the search has reached. Whatever takes time is worked out when it is first asked for.

    Attributes
    ----------
    blank : Specification
        With the equation and the scheme that the search started from, and no terms.
    filtered : bool
        Whether the equations are whitened, if there is a `noise` to do that by.
    turning : bool
        Whether a wall that is only guessed acts by its angle too.
    """

    choice: Choice
    blank: Specification
    decisions: tuple[Decision, ...]
    filtered: bool = False
    turning: bool = False
    _known: dict[str, Any] = field(default_factory=dict)

    @property
    def sample(self) -> Sample:
        """What every choice is made from."""
        return self.choice.sample

    @property
    def settings(self) -> Settings:
        """What the user asked for."""
        return self.choice.settings

    def changed(self, **changes: Any) -> "Draft":
        """With other fields, or another `noise`, `spec` or `fit`."""
        known = {name: changes.pop(name) for name in ("noise", "spec", "fit") if name in changes}
        kept = {k: v for k, v in self._known.items() if k not in ("spec", "fit")}
        if not known and changes.keys() <= {"decisions"}:
            kept = self._known
        if "fit" in known:
            known["spec"] = known["fit"].spec
        return replace(self, **changes, _known=kept | known)

    def restarted(self, **pairing: Any) -> "Draft":
        """From the start again with other neighbours or bodies, on which all else depends."""
        return self._from(self.sample.having(**pairing))

    def within(self, cutoff: float, length: int = thresholds.LASTING_STRETCH) -> "Draft":
        """From the start again with a cutoff, and stretches of at least this `length`."""
        return self._from(self.sample.within(cutoff, length))

    def rescreened(self, **changes: Any) -> "Draft":
        """From the start again, with these changes to how steps are read."""
        return self._from(self.sample.rescreened(**changes))

    def enlarged(self, used: float) -> "Draft":
        """From the start again with long tracks, and enough of them if only this share is used."""
        rows = thresholds.SAMPLE_ROWS / max(used, 1 / thresholds.SAMPLE_GROWTH)
        return self._from(replace(self.sample, rows=int(rows)).redrawn())

    def overdamped(self) -> "Draft":
        """From the start again at order 1."""
        return self._from(self.sample, overdamped=True)

    def _from(self, sample: Sample, overdamped: bool = False) -> "Draft":
        kept = tuple(one for one in self.decisions if one.outcome != "chosen")
        return start(sample, self.settings, kept, overdamped or self.choice.overdamped)

    def accepted(self, subject: str) -> bool:
        """Whether a candidate has been accepted."""
        return any((one.subject, one.outcome) == (subject, "accepted") for one in self.decisions)

    def _once(self, name: str, compute: Any) -> Any:
        if name not in self._known:
            self._known[name] = compute()
        return self._known[name]

    @property
    def forced(self) -> bool:
        """Whether the agents are taken to have random behaviour."""
        return estimator_of(self.blank.scheme).forced

    @property
    def random(self) -> bool:
        """Whether they have that, or kick at random."""
        return estimator_of(self.blank.scheme).random

    @property
    def crowded(self) -> bool:
        """Whether its frames hold a crowd."""
        return self.sample.screened.frames.crowded

    @property
    def paired(self) -> bool:
        """Whether a pair term is to be fitted."""
        laws = (law for name, law in LAWS.items() if self.settings.bases(name))
        return any(law.pair and (self.blank.equation.inertial or not law.moving) for law in laws)

    @property
    def bases(self) -> dict[str, list[Any]]:
        """Those that were asked for, for each term."""
        return {term: self.settings.bases(term) for term in LAWS}

    @property
    def ranges(self) -> Ranges:
        """Where the data lie."""
        whole = any(map(spans_all, chain(*self.bases.values())))
        given = self.sample, self.blank.scheme, self.paired, whole
        return self._once("ranges", lambda: measure_ranges(*given))

    @property
    def noise(self) -> NoiseFit | None:
        """Coarse forces with a model of their residual; None without enough random behaviour."""
        return self._once("noise", self._white_noise)

    @property
    def settled(self) -> NoiseFit:
        """The first `noise`, which is white; or if that leaves a pattern, what rounds lead to."""
        white = self.noise
        assert white is not None
        return self._once("settled", lambda: iterate(white) if white.sources else white)

    def _white_noise(self) -> NoiseFit | None:
        if not self.forced:
            return None
        sample, settings = self.sample, self.settings
        scheme = replace(self.blank.scheme.whitened(), step=sample.step)
        # What showed agents to be overdamped is that they respond at once.
        may_lag = settings.delay == "auto" and self.paired and not self.choice.overdamped
        scheme = replace(scheme, refines_delay=may_lag)
        spec = coarse(replace(self.blank, scheme=scheme), self.ranges, settings)
        least = 1 if settings.method == "whitened" else thresholds.NOISE_EQUATIONS * spec.width
        if len(sample.equations(scheme).anchor) < least:
            return None
        return start_white(sample, spec, settings.individual == "auto" and spec.equation.inertial)

    @property
    def pilot(self) -> Pilot:
        """The fit with `coarse` bases, in which candidates are screened."""
        if self.noise is not None:
            return self.noise.pilot
        given = self.blank, self.ranges, self.settings
        return self._once("pilot", lambda: fit_pilot(self.sample, coarse(*given)))

    @property
    def estimator(self) -> Specification:
        """`blank` with the filter and the delay that were chosen."""
        if self.noise is None:
            return self.blank
        found = self.noise.scheme
        if self.filtered:
            refines = found.refines_delay and found.delay > 0
            # A pattern that leaves the forces as they are is not worth the price of correcting it.
            matters = any(map(self.accepted, ("noise", "delay", "course")))
            corrects = matters and self.noise.sources > 0
            found = replace(found, refines_delay=refines, corrects_filter=corrects)
            return replace(self.blank, scheme=found)
        late = replace(self.blank.scheme, delay=found.delay, step=found.step)
        return replace(self.blank, scheme=late) if found.delay else self.blank

    @property
    def spec(self) -> Specification:
        """All that the pass needs."""
        return self._once("spec", self._with_terms)

    def _with_terms(self) -> Specification:
        bases, given = self.bases, (self.ranges, self.blank, self.sample)
        bases["environment"] = with_propulsion(bases["environment"], *given)
        return with_terms(self.estimator, self.ranges, bases, self.settings.shared, self.turning)

    @property
    def fit(self) -> Pilot:
        """That of `spec` to the sample."""
        return self._once(
            "fit", lambda: fit_pilot(self.sample, self.spec, folds=thresholds.FEW_FOLDS)
        )


def start(
    sample: Sample,
    settings: Settings,
    decisions: tuple[Decision, ...] = (),
    overdamped: bool = False,
) -> Draft:
    """The plainest draft that suits the sample, after these `decisions`."""
    choice = Choice(sample, settings, overdamped)
    scheme, made = choice.scheme()
    if not len(sample.equations(scheme).anchor):
        raise too_few_frames(scheme)
    fixed_speed = not scheme.gliding and keeps_speed(sample, scheme, settings)
    blank = replace(sample.base, scheme=scheme, fixed_speed=fixed_speed)
    filtered = settings.method == "whitened" or settings.leaves_method
    return Draft(choice, blank, (*decisions, *made), filtered)
