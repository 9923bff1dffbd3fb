"""The whitened estimator on the sample, iterated until forces, noise and delay agree.

Each round fits the noise to the residual, and then takes one Gauss-Newton step in everything at
once. Alternating alone would crawl, since drag and a lasting force can stand in for each other.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from xcollective import thresholds
from xcollective.assemble.estimators.rows import Table
from xcollective.assemble.estimators.whitened import Whitened
from xcollective.assemble.specification import Specification
from xcollective.learn.noise.likelihood import Residual, first_guess, likeliest
from xcollective.learn.pilot import Pilot, fit_pilot, tables_of, tracks_of
from xcollective.learn.sample import Sample
from xcollective.numerics.significance import wald
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.numerics.whitening.gains import settling


@dataclass(frozen=True)
class NoiseFit:
    """One round: the `residuals` that the noise was fitted to, and the `pilot` under that noise.

    `tables` are the pilot's columns, and `individual` is whether agents may differ in thrust.
    """

    pilot: Pilot
    tables: Mapping[int, Table]
    residuals: dict[int, Residual]
    individual: bool

    @property
    def scheme(self) -> Scheme:
        """With the noise and the delay."""
        return self.pilot.spec.scheme

    @property
    def sources(self) -> int:
        """The lasting sources that the next round may have: one more, if this one left a pattern.

        A source that came sooner could absorb the errors of a rough estimate, and so keep them.
        """
        lacking = wald(self.pilot.nuisance("echoes")) < thresholds.CHECK_LEVEL
        return min(
            max(one.sources for one in self.scheme.whitening) + lacking, thresholds.MOST_SOURCES
        )

    @property
    def delay_step(self) -> tuple[float, float]:
        """The change in the delay that all kinds together ask for, and its standard error."""
        each = [(step[0], variance[0, 0]) for step, variance in self.pilot.nuisance("delay")]
        if not (each and self.scheme.refines_delay):
            return 0.0, np.inf
        steps, variances = np.transpose(each)
        weights = 1 / variances
        return float(weights @ steps / weights.sum()), float(weights.sum() ** -0.5)

    def next_round(self, sources: int, delay: float) -> "NoiseFit":
        """Fit the noise to what these forces leave at this `delay`, and then the forces."""
        pilot, scheme = self.pilot, replace(self.scheme, delay=delay)
        spec = replace(pilot.spec, scheme=scheme, reference=pilot.coefficients)
        return fit_round(pilot.sample, spec, self.tables, self.individual, sources)


def start_white(sample: Sample, spec: Specification, individual: bool) -> NoiseFit:
    """The fit with white noise, which starts from the roughness of the tracks."""
    guess = first_guess(sample.equations(spec.scheme), spec.scheme, sample.roughness)
    scheme = replace(spec.scheme, whitening=(guess,) * spec.kind_count)
    spec = replace(spec, scheme=_warmed_up(scheme, sample.run_length))
    tables = tables_of(sample, spec)
    first = fit_pilot(sample, spec, tables, thresholds.FEW_FOLDS)
    return fit_round(sample, replace(spec, reference=first.coefficients), tables, individual, 0)


def iterate(
    fit: NoiseFit, rounds: int = thresholds.NOISE_ROUNDS, delay: float | None = None
) -> NoiseFit:
    """Go on, from another `delay` if one is given, until a round changes less than the errors."""
    for _ in range(rounds):
        scheme, sources = fit.scheme, fit.sources
        if delay is None:
            step = np.clip(fit.delay_step[0], -scheme.step, scheme.step) if _timed(scheme) else 0
            delay = max(scheme.delay + float(step), 0.0)
        latest, delay = fit.next_round(sources, delay=delay), None
        if not latest.residuals:
            break
        fit, (step, error) = latest, latest.delay_step
        timed = not _timed(fit.scheme) or abs(step) < error * thresholds.SETTLED_STEP
        if timed and _moved(fit.pilot) < thresholds.SETTLED_FORCES and fit.sources <= sources:
            break
    return fit


def _timed(scheme: Scheme) -> bool:
    return scheme.refines_delay and scheme.delay > 0


def _moved(pilot: Pilot) -> float:
    """The squared change of the filtered forces in a round, for each coefficient and kind."""
    width, grams = pilot.spec.width, pilot.total.gram
    changes = np.subtract(pilot.coefficients, pilot.spec.reference)
    return float(np.einsum("ki,kij,kj", changes, grams[:, :width, :width], changes) / changes.size)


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
    return _warmed_up(replace(scheme, whitening=tuple(whitening)), sample.run_length), residuals


def _warmed_up(scheme: Scheme, run_length: int) -> Scheme:
    """With the equations that its filters need to settle, as far as runs this long allow."""
    processes = [process for one in scheme.whitening for process in one.processes]
    tolerance, most = thresholds.WARMED_UP, thresholds.LONGEST_WARM_UP
    needed = max(settling(process, tolerance, most) for process in processes)
    return replace(scheme, warm_up=max(min(needed, int(run_length * thresholds.WARM_UP_SHARE)), 2))
