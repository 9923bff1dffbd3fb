"""The whitened estimator on the sample, iterated until forces, noise and delay agree.

Each round fits the noise to the residual, and then takes one Gauss-Newton step in everything at
once. Alternating alone would crawl, since drag and a lasting force can stand in for each other.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xcollective import thresholds
from xcollective.assemble.estimators.rows import Table
from xcollective.assemble.estimators.whitened import Whitened
from xcollective.assemble.specification import Specification
from xcollective.learn.noise.likelihood import Residual, first_guess, likeliest
from xcollective.learn.pilot import Pilot, fit_pilot, tables_of, tracks_of
from xcollective.learn.sample import Sample
from xcollective.numerics.arrays import Floats
from xcollective.numerics.significance import wald
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.numerics.whitening.gains import settling


@dataclass(frozen=True)
class NoiseFit:
    """One round: the `residuals` that the noise was fitted to, and the `pilot` under that noise.

    `tables` are the pilot's columns, and `individual` is whether agents may differ in thrust. The
    fit of the `whole` has a column for a change of the delay, if one is sought.
    """

    whole: Pilot
    tables: Mapping[int, Table]
    residuals: dict[int, Residual]
    individual: bool

    @cached_property
    def pilot(self) -> Pilot:
        """The forces at this delay. They allow for a change of it only if rounds will make that."""
        whole, scheme = self.whole, self.whole.spec.scheme
        if _timed(scheme) or not scheme.refines_delay:
            return whole
        spec = replace(whole.spec, scheme=replace(scheme, refines_delay=False))
        return replace(whole.without(["delay"]), spec=spec, like=None)

    @property
    def scheme(self) -> Scheme:
        """With the noise and the delay."""
        return self.whole.spec.scheme

    def solved(self, thorough: bool) -> "NoiseFit":
        """The same round, solved with or without a search for the law of speed."""
        return replace(self, whole=replace(self.whole, thorough=thorough))

    @property
    def whiteness(self) -> float:
        """The p-value of a pattern in the innovations."""
        return wald(self.whole.nuisance("echoes"))

    @property
    def sources(self) -> int:
        """The lasting sources that the next round may have: one more, if this one left a pattern.

        A source that came sooner could absorb the errors of a rough estimate, and so keep them.
        """
        lacking = self.whiteness < thresholds.CHECK_LEVEL
        return min(
            max(one.sources for one in self.scheme.whitening) + lacking, thresholds.MOST_SOURCES
        )

    @property
    def delay_step(self) -> tuple[float, float]:
        """The change in the delay that all kinds together ask for, and its standard error."""
        each = [(step[0], variance[0, 0]) for step, variance in self.whole.nuisance("delay")]
        if not (each and self.scheme.refines_delay):
            return 0.0, np.inf
        steps, variances = np.transpose(each)
        weights = 1 / variances
        return float(weights @ steps / weights.sum()), float(weights.sum() ** -0.5)

    def next_round(self, sources: int, delay: float, pace: float = 1.0) -> "NoiseFit":
        """Fit the noise at this `delay`, and then the forces; go this share of the last step."""
        pilot, scheme = self.pilot, replace(self.scheme, delay=delay)
        reference = np.asarray(pilot.spec.reference) + pace * self.step
        spec = replace(pilot.spec, scheme=scheme, reference=tuple(reference))
        fit = fit_round(pilot.sample, spec, self.tables, self.individual, sources)
        return fit.solved(self.whole.thorough)

    @property
    def step(self) -> Floats:
        """How each kind's coefficients changed in this round."""
        return np.subtract(self.pilot.coefficients, self.pilot.spec.reference)

    def along(self, other: "NoiseFit") -> float:
        """The product of two steps in the filtered forces, for each coefficient and kind."""
        width, step = self.pilot.spec.width, self.step
        grams = self.pilot.total.gram[:, :width, :width]
        return float(np.einsum("ki,kij,kj", step, grams, other.step) / step.size)


def start_white(sample: Sample, spec: Specification, individual: bool) -> NoiseFit:
    """The fit with white noise, which starts from the roughness of the tracks."""
    guess = first_guess(sample.equations(spec.scheme), spec.scheme, sample.roughness)
    scheme = replace(spec.scheme, whitening=(guess,) * spec.kind_count)
    spec = replace(spec, scheme=warmed_up(scheme, sample.run_length))
    tables = tables_of(sample, spec)
    first = fit_pilot(sample, spec, tables, thresholds.FEW_FOLDS)
    fit = fit_round(sample, replace(spec, reference=first.coefficients), tables, individual, 0)
    if not (fit.sources and spec.equation.sets_speed):
        return fit
    # Errors in these first forces would pass for a rhythm: a wrong law of speed, or a quiet speed
    # that was weighed like noisy turns. They are mended if that explains half of the pattern.
    other = fit.solved(thorough=True)
    if any(one.restraint > 1 for one in fit.scheme.whitening):
        other = other.next_round(0, fit.scheme.delay)
    return other if other.whiteness > max(fit.whiteness, 1e-300) ** 0.5 else fit


def iterate(
    fit: NoiseFit, rounds: int = thresholds.FEW_ROUNDS, delay: float | None = None
) -> NoiseFit:
    """Go on, from another `delay` if one is given, until a round changes less than the errors."""
    pace = 1.0
    for _ in range(rounds):
        scheme, sources = fit.scheme, fit.sources
        if delay is None:
            step = np.clip(fit.delay_step[0], -scheme.step, scheme.step) if _timed(scheme) else 0
            delay = max(scheme.delay + float(step), 0.0)
        latest, delay = fit.next_round(sources, delay, pace), None
        if not latest.residuals:
            break
        # Where the filter needs large corrections a step overshoots, and the next one turns back.
        pace = 1 / (1 - np.clip(latest.along(fit) / (fit.along(fit) or np.inf), -1, 0))
        fit, (step, error) = latest, latest.delay_step
        timed = not _timed(fit.scheme) or abs(step) < error * thresholds.SETTLED_STEP
        if timed and fit.along(fit) < thresholds.SETTLED_FORCES and fit.sources <= sources:
            break
    return fit


def held_at(fit: NoiseFit, delay: float) -> NoiseFit:
    """The fit at a delay that no later round or pass changes."""
    spec = replace(fit.pilot.spec, scheme=replace(fit.scheme, refines_delay=False))
    return iterate(replace(fit, whole=replace(fit.pilot, spec=spec)), 1, delay)


def _timed(scheme: Scheme) -> bool:
    return scheme.refines_delay and scheme.delay > 0


def fit_round(
    sample: Sample, spec: Specification, tables: Mapping[int, Table], individual: bool, sources: int
) -> NoiseFit:
    """Fit the noise to what the reference of `spec` leaves, and then the forces."""
    forces = {kind: table.forces(spec.reference[kind]) for kind, table in tables.items()}
    scheme, residuals = fit_noise(sample, forces, spec.scheme, individual, sources)
    pilot = fit_pilot(sample, replace(spec, scheme=scheme), tables)
    return NoiseFit(pilot, tables, residuals, individual)


def fit_noise(
    sample: Sample, forces: Mapping[int, Table], scheme: Scheme, individual: bool, sources: int
) -> tuple[Scheme, dict[int, Residual]]:
    """The scheme with the noise that suits what each kind's `forces` leave."""
    each, estimator = tracks_of(sample, forces, scheme), Whitened(scheme)
    residuals = {own.kind: likeliest(estimator, own, individual, sources) for own in each}
    whitening = [
        residuals[kind].whitening if kind in residuals else old
        for kind, old in enumerate(scheme.whitening)
    ]
    return warmed_up(replace(scheme, whitening=tuple(whitening)), sample.run_length), residuals


def warmed_up(scheme: Scheme, run_length: int) -> Scheme:
    """With the equations that its filters need to settle, as far as runs this long allow."""
    processes = [process for one in scheme.whitening for process in one.processes]
    tolerance, most = thresholds.WARMED_UP, thresholds.LONGEST_WARM_UP
    # However little a slow force adds to the variance, it has put the agent where it is, and so
    # biases the forces until the filter has learned it.
    slow = any(one.held or one.along.slow for one in scheme.whitening)
    needed = most if slow else max(settling(process, tolerance, most) for process in processes)
    return replace(scheme, warm_up=max(min(needed, int(run_length * thresholds.WARM_UP_SHARE)), 2))
