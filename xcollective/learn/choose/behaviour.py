"""What the agents' random behaviour is like, and the estimator that this calls for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xcollective import thresholds
from xcollective.assemble.estimators.whitened import Whitened
from xcollective.assemble.specification import Specification
from xcollective.learn.choose.activity import white_forcing, with_activity
from xcollective.learn.choose.delay import with_delay
from xcollective.learn.choose.fields import Leftover, leftovers
from xcollective.learn.choose.modes import with_view
from xcollective.learn.choose.pilot import estimate, pilot
from xcollective.learn.choose.probes import coarse
from xcollective.learn.choose.ranges import Ranges
from xcollective.learn.choose.rehearsal import Rehearsal, begun, refitted, settled
from xcollective.learn.choose.residual import Residual, looks_smoothed
from xcollective.learn.choose.rivals import gap
from xcollective.learn.choose.sample import Survey
from xcollective.learn.choose.self_check import Verdict, self_check
from xcollective.learn.choose.stretches import Stretches, one_block, with_long_stretches
from xcollective.learn.choose.trend import Trend
from xcollective.learn.choose.walls import walls_for
from xcollective.learn.settings import Settings
from xcollective.learn.solve.solution import Solution
from xcollective.model.bases import Spline
from xcollective.model.forcing import Direction, Forcing, Lasting
from xcollective.model.view import View
from xcollective.numerics.arrays import Floats
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.numerics.whitening.process import Process


@dataclass(frozen=True)
class Behaviour:
    """The outcome of the study.

    Attributes
    ----------
    survey : Survey
        The sample for later choices: of long stretches, if the filter needs them.
    forcing : tuple of Forcing
        For each kind; empty where one strength of white noise says all.
    delay_error, position_noise : float
        The standard error of the delay on the sample, and the tracking error. NaN if not known.
    leftovers : tuple of Leftover
        What the study left unexplained, for each kind, if the data are larger than the sample.
    declined : Scheme or None
        The whitened scheme, if its forces differ from those that will be fitted. Its random
        behaviour suits only its own forces.
    fallback : Behaviour or None
        The lagged method, if there is a reason to doubt the whitened one.
    """

    survey: Survey
    scheme: Scheme
    reasons: tuple[str, ...] = ()
    verdict: Verdict = Verdict()  # noqa: RUF009  (frozen)
    forcing: tuple[Forcing, ...] = ()
    delay_error: float = np.nan
    position_noise: float = np.nan
    leftovers: tuple[Leftover, ...] = ()
    declined: Scheme | None = None
    fallback: "Behaviour | None" = None


def study(survey: Survey, blank: Specification, ranges: Ranges, settings: Settings) -> Behaviour:
    """Fit small bases with a model of the residual, and keep of it what the data call for.

    `blank` holds the scheme of the lagged method, which stays if they call for nothing.
    """
    lagged, longer = blank.scheme, with_long_stretches(survey)
    paired = settings.delay == "auto" and len(ranges.values("distance")) > 0
    scheme = replace(lagged.whitened(), step=survey.step, refines_delay=paired)
    spec = _small(replace(blank, scheme=scheme), ranges, settings)
    stretches = Stretches.of(one_block(longer), spec)
    count = sum(len(tracks.equations) for tracks in stretches.tracks(scheme))
    if count < thresholds.REHEARSAL_EQUATIONS * spec.width and settings.method != "whitened":
        return Behaviour(survey, lagged, ("too few frames to study the random behaviour",))
    if not count:
        return Behaviour(survey, scheme)
    room = longer.run_length
    individual = settings.individual == "auto" and scheme.order == 2
    rehearsal = white = begun(stretches, scheme, survey.roughness, room, individual)
    if rehearsal.sources:
        rehearsal = settled(rehearsal, room, individual, thresholds.REHEARSAL_ROUNDS)
    smoothed = _smoothed(rehearsal)
    paired = paired and not smoothed  # Smoothing spreads every response in time.
    if paired and any(slot.pair for slot in spec.slots):
        rehearsal = with_delay(rehearsal, room, individual)
    error = rehearsal.delay_step[1] if paired else np.nan
    left = () if survey.whole else leftovers(rehearsal)  # Small data keep their full fields.
    usual = Behaviour(survey, lagged, delay_error=error, leftovers=left)
    return _concluded(usual, longer, rehearsal, _matters(rehearsal, white), smoothed, settings)


def _concluded(
    usual: Behaviour,
    longer: Survey,
    rehearsal: Rehearsal,
    matters: bool,
    smoothed: bool,
    settings: Settings,
) -> Behaviour:
    """The `usual` outcome, which is the lagged method, as the rehearsal changes it."""
    lagged, found, asked = usual.scheme, rehearsal.scheme, settings.method == "whitened"
    found = replace(found, refines_delay=found.refines_delay and found.delay > 0)
    biases = _biases(rehearsal) if matters else ()
    calls = (*biases, *_weaknesses(rehearsal, lagged))
    whitened = asked or bool(settings.leaves_method and calls and not smoothed)
    unmet = () if whitened or smoothed else biases
    usual = replace(usual, verdict=self_check(rehearsal, longer.run_length, smoothed, unmet))
    residuals = {fit.kind: fit.residual for fit in rehearsal.kinds}
    forcing = () if smoothed else _forcings(residuals, found, brief=not (matters or whitened))
    if not whitened:
        late = replace(lagged, delay=found.delay, step=found.step) if found.delay else lagged
        if unmet:
            return replace(usual, scheme=late, declined=found)
        plain = all(one.is_white for one in forcing)
        return replace(usual, scheme=late, forcing=() if plain else forcing)
    why = f"whitened: {'as asked' if asked else '; '.join(calls)}"
    chosen = replace(usual, survey=longer, scheme=found, reasons=(why,), forcing=forcing)
    doubted = any(fit.lacking for fit in rehearsal.kinds) and any(one.spells for one in forcing)
    uneven = any(one.profile for one in forcing)  # The filter takes it to be the same throughout.
    if not (settings.leaves_method and (usual.verdict.warning or doubted or uneven)):
        return chosen
    because = "not whitened: trial runs of that fit strayed far from the data"
    # A delay that only the rejected fit found goes with it, and so does a check that it passed.
    prompt = replace(found, delay=lagged.delay, refines_delay=False)
    fallback = replace(usual, reasons=(because,), delay_error=np.nan, declined=prompt)
    fallback = replace(fallback, verdict=Verdict()) if usual.verdict.passed else fallback
    return replace(chosen, fallback=fallback)


def with_reference(
    behaviour: Behaviour, spec: Specification, solved: Sequence[Solution]
) -> tuple[Specification, Behaviour]:
    """Fit the real bases to the sample, unless they are `solved`, and the filter to what is left.

    The pass needs that estimate for its nuisance columns. And the small bases of the study may
    have missed a force, which then passed for lasting behaviour.
    """
    survey, scheme = behaviour.survey, spec.scheme
    reference = _reference(survey, spec, solved)
    stretches = Stretches.of(one_block(survey), spec, reference)
    individual = any(one.individual for one in scheme.whitening)
    sources, room = max(one.sources for one in scheme.whitening), survey.run_length
    scheme, residuals = refitted(stretches.tracks(scheme), scheme, room, individual, sources)
    errors = [p.white[0] for one in residuals.values() for p in one.whitening.processes]
    noise = np.nan if scheme.given else float(np.sqrt(np.mean(errors)) * scheme.step**scheme.order)
    behaviour = replace(behaviour, forcing=_forcings(residuals, scheme), position_noise=noise)
    return replace(spec, scheme=scheme, reference=tuple(reference)), behaviour


def with_white_forcing(behaviour: Behaviour, spec: Specification) -> Behaviour:
    """Measure the random behaviour on what the lagged method's own forces leave of the sample."""
    survey, scheme = behaviour.survey, behaviour.declined
    if scheme is None or scheme.order == 1:
        return behaviour
    reference, noise = _reference(survey, spec), survey.roughness.position_noise
    stretches = Stretches.of(one_block(survey), replace(spec, scheme=scheme), reference)
    found = {
        own.kind: white_forcing(Whitened(scheme), own, noise) for own in stretches.tracks(scheme)
    }
    forcing = (found.get(k) or Forcing.white(s) for k, s in enumerate(survey.forcing(scheme.order)))
    return replace(behaviour, forcing=tuple(forcing))


def _reference(
    survey: Survey, spec: Specification, solved: Sequence[Solution] = ()
) -> list[Floats]:
    """Each kind's coefficients, from the sample."""
    solved = solved or pilot(survey, replace(spec, histograms={})).solutions
    return [np.concatenate([estimate(solved, slot) for slot in own]) for own in spec.columns]


def _small(blank: Specification, ranges: Ranges, settings: Settings) -> Specification:
    """Few columns, which yet hold each thing that would otherwise pass for random behaviour."""
    environment: list[Any] = [Trend(ranges.span("position"), blank.box)]
    if blank.scheme.order == 2 and not blank.fixed_speed:
        environment.append(Spline(thresholds.PILOT_SPEED, of="speed"))
    environment += walls_for(ranges, blank.scheme, settings.bases("environment")).parts
    spec = coarse(blank, ranges, settings, environment)
    if settings.view is None or not ranges.headed(blank.scheme.order):
        return spec
    return with_view(spec, View(harmonics=1, components=False))


def _smoothed(rehearsal: Rehearsal) -> bool:
    """Whether the tracks of the commonest kind look smoothed."""
    tracks = max(rehearsal.stretches.tracks(rehearsal.scheme), key=lambda own: len(own.equations))
    nothing = rehearsal.stretches.tables[tracks.kind].forces(np.zeros(0))
    return looks_smoothed(Whitened(rehearsal.scheme), tracks.of(nothing))


def _matters(rehearsal: Rehearsal, white: Rehearsal) -> bool:
    """Whether agents differ, or lasting behaviour changes the forces by more than a trace."""
    whitening = rehearsal.scheme.whitening
    if (differ := any(w.individual for w in whitening)) or not any(w.lasting for w in whitening):
        return differ
    plain = {fit.kind: fit.plain for fit in white.kinds}
    shares = [gap(rehearsal, plain, social).share for social in (True, False)]
    return max(shares) > thresholds.BEHAVIOUR_MATTERS


def _biases(rehearsal: Rehearsal) -> tuple[str, ...]:
    """Each thing that would bias the lagged method."""
    whitening = [fit.residual.whitening for fit in rehearsal.kinds]
    sources = [source for one in whitening for source in one.lasting]
    findings = {
        "random behaviour lasts over several frames": any(not w for *_, w in sources),
        "the motion has a rhythm, such as bursts or a beat": any(w for *_, w in sources),
        "agents differ in their preferred speed": any(one.individual for one in whitening),
    }
    return tuple(filter(findings.get, findings))


def _weaknesses(rehearsal: Rehearsal, lagged: Scheme) -> tuple[str, ...]:
    """Each thing that would only make it less precise."""
    reach = lagged.lag + (lagged.window + lagged.memory) // 2
    steady = _persistence(rehearsal, reach) >= thresholds.STEADY_FORCES
    findings = {
        "agents respond late": rehearsal.scheme.refines_delay and rehearsal.scheme.delay > 0,
        "the forces change within a few frames": not steady,
    }
    return tuple(filter(findings.get, findings))


def _persistence(rehearsal: Rehearsal, frames: int) -> float:
    """The correlation of the fitted force with itself `frames` later, less what is noise."""
    products = np.zeros(2)
    for tracks, fit in zip(
        rehearsal.stretches.tracks(rehearsal.scheme), rehearsal.kinds, strict=True
    ):
        found, forces = tracks.found, fit.table.forces(fit.coefficients)
        force = forces.values.sum(axis=2)[forces.place[found.rows]]
        later = fit.residual.chain.entry[found.before[fit.residual.chain.entry] >= frames + 3]
        products += [np.vdot(force[later], force[later - lag]) for lag in (3, 3 + frames)]
    return float(products[1] / products[0]) if products[0] > 0 else 0.0


def _forcings(
    residuals: dict[int, Residual], scheme: Scheme, brief: bool = False
) -> tuple[Forcing, ...]:
    """The random behaviour of each kind in the units of the data, or only its `brief` part."""
    forcings = []
    for kind, whitening in enumerate(scheme.whitening):
        along, across = (
            _direction(p, scheme.step) for p in (whitening.along, whitening.processes[-1])
        )
        if brief:
            along, across = Direction(along.strength), Direction(across.strength)
        forcing = Forcing(along, across, individual=whitening.individual * (not brief))
        forcings.append(with_activity(forcing, residuals[kind]) if kind in residuals else forcing)
    return tuple(forcings)


def _direction(process: Process, step: float) -> Direction:
    lasting = (Lasting(v**0.5, frames * step, rate / step) for v, frames, rate in process.lasting)
    return Direction((process.white[-1] * step) ** 0.5, tuple(lasting))
