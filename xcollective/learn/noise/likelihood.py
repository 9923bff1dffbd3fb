"""Fitting the model of the residual, for forces that are given."""

from dataclasses import dataclass, replace
from functools import partial
from math import ceil

import numpy as np

from xcollective import thresholds
from xcollective.assemble.estimators.rows import Tracks
from xcollective.assemble.estimators.whitened import Whitened
from xcollective.numerics.arrays import Floats, Ints, across, dot, finite_rows
from xcollective.numerics.tracks.derivatives import Derivatives
from xcollective.numerics.tracks.noise import Roughness
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.numerics.whitening.filter import Chain, Filter
from xcollective.numerics.whitening.nuisance import Thrusts
from xcollective.numerics.whitening.process import FREQUENCIES, SEGMENT, Process, Whitening
from xcollective.numerics.whitening.spectrum import clock, most_likely, periodogram
from xcollective.numerics.whitening.weights import Weights, likeliest_volatility


@dataclass(frozen=True)
class Residual:
    """A residual under one whitening, over the equations that count.

    Attributes
    ----------
    innovations : (n, d) float
        Each is scaled by the square root of its weight.
    chain : Chain
        Of those equations.
    deviance : float
        −2 log of the Gaussian likelihood, plus the price of each source.
    gain : float
        What individual thrusts and a variance that varies take off the deviance.
    """

    whitening: Whitening
    innovations: Floats
    chain: Chain
    deviance: float
    gain: float = 0.0

    def periodograms(self) -> list[Floats]:
        """Of the innovations along and across the heading, or of all. Each is 1 if white."""
        values, axes = self.innovations, self.innovations.shape[1]
        frame, heading = clock(self.chain.span, self.chain.track), self.chain.heading
        if axes == 1 or not heading.any():
            return [periodogram(values, frame) / axes]
        along = periodogram(dot(values, heading)[:, None], frame)
        sideways: Floats
        if axes == 2:
            sideways = (values[:, 1] * heading[:, 0] - values[:, 0] * heading[:, 1])[:, None]
        else:
            sideways = across(values, heading)
        return [along, periodogram(sideways, frame) / (axes - 1)]


def first_guess(found: Derivatives, scheme: Scheme, rough: Roughness) -> Whitening:
    """White behaviour as the roughness of the tracks has it, and the momentum of their states."""
    forcing = rough.acceleration_forcing if scheme.order == 2 else rough.velocity_forcing
    variance = float(np.mean(found.target**2)) if found.target.any() else 1.0
    forcing = max(forcing**2 / scheme.step, 1e-3 * variance)
    error = (rough.position_noise / scheme.step**scheme.order) ** 2
    if scheme.given:  # The error of a measured velocity is not known.
        error = max(variance - forcing, 0) / 2
    white = (error, 0.0, forcing) if scheme.margin else (error, forcing)
    states = found.frames.column("velocity" if scheme.order == 2 else "position")[found.rows]
    states, before = np.nan_to_num(states), found.before
    change, later = np.diff(states, axis=0), np.flatnonzero(before >= 4)
    history = np.stack([change[later - lag].ravel() for lag in (2, 3)], axis=1)
    last, earlier = np.linalg.lstsq(history, change[later - 1].ravel())[0].tolist()
    return Whitening(Process(white), momentum=(last, earlier))


def likeliest(estimator: Whitened, forces: Tracks, individual: bool, sources: int) -> Residual:
    """The whitening that suits what `forces`, a table of two columns, leave of the derivative.

    Each round fits the spectrum that the present filter's innovations imply. A fit is kept only if
    the filter made from it is more likely, so one that is unstable cannot be. It has at most that
    many lasting `sources` in a direction.
    """
    chain = estimator.chain(forces)
    left = estimator.columns(forces, chain, slice(None)) @ np.array([-1.0, -1.0, 1.0])
    present = estimator.scheme.whitening[forces.kind]

    def tried(whitening: Whitening) -> Residual:
        own = chain
        if whitening.course != present.course:
            own = replace(chain, velocity=estimator.course(forces, chain.entry, whitening))
        return _whitened(whitening, own, left, weights, individual)

    first = _filtered(present, chain, left)[0][:, :, 0]
    volatility, _ = likeliest_volatility(first, chain.first, chain.track, chain.used)
    weights = Weights(volatility, chain.first, chain.track).scales(first, 0)
    best = tried(present)
    for _ in range(thresholds.SPECTRUM_ROUNDS):
        trials = [tried(_steadied(one, forces)) for one in _proposals(best, sources)]
        last, best = best, min([best, *trials], key=lambda trial: trial.deviance)
        if last.deviance - best.deviance < thresholds.SOURCE_PRICE:
            break
    final = _filtered(best.whitening, chain, left)[0][:, :, 0]
    volatility, gain = likeliest_volatility(final, chain.first, chain.track, chain.used)
    return replace(
        best, whitening=replace(best.whitening, volatility=volatility), gain=best.gain + gain
    )


def notch_depth(estimator: Whitened, nothing: Tracks) -> float:
    """How far the derivative lacks fast changes, in a way that no mixture of sources can.

    A smoother leaves notches in the spectrum, or a fall steeper than any lasting force gives. The
    forces are taken as `nothing`, since on smoothed tracks a fit can hide this.
    """
    residual = likeliest(estimator, nothing, False, thresholds.MOST_SOURCES)
    fast = np.mean(residual.periodograms(), axis=0)[np.pi / 4 < FREQUENCIES]
    if not fast.all():
        return 0.0
    return float(-np.log(fast / fast.mean()).mean() - SEGMENT / residual.innovations.size)


def _proposals(present: Residual, sources: int) -> list[Whitening]:
    """One process for all axes and, if their spectra differ, one for each direction."""
    whitening, (count, axes) = present.whitening, present.innovations.shape
    order, processes = whitening.along.order, (whitening.along, whitening.processes[-1])
    spectra = [
        own * p.spectrum() for own, p in zip(present.periodograms(), processes, strict=False)
    ]
    process = partial(most_likely, order, most=sources)
    if len(spectra) == 1:
        return [replace(whitening, along=process(spectra[0], count * axes))]
    along, sideways = process(spectra[0], count), process(spectra[1], count * (axes - 1))
    proposals = [replace(whitening, along=along, across=sideways)]
    if np.abs(np.log(along.spectrum() / sideways.spectrum())).mean() < thresholds.CLEARLY_DIRECTED:
        pooled = (spectra[0] + (axes - 1) * spectra[1]) / axes
        proposals.append(replace(whitening, along=process(pooled, count * axes), across=None))
    return proposals


def _steadied(whitening: Whitening, tracks: Tracks) -> Whitening:
    """With the least-squares forecast of the velocity averaged over a beat, if there is one.

    A heading that swayed with the tail would pass each burst on to the sides, and one that lagged
    would pass the beat on to the speed.
    """
    found, half = tracks.found, whitening.beat / 2
    if not half or found.frames.velocity is None:
        return replace(whitening, steadying=())
    lags = np.arange(-ceil(half), ceil(2 * half) + 3)
    average = (lags == 0) / 2 + np.maximum(1 - np.abs(np.abs(lags) - half), 0) / 4
    entry = found.anchor[tracks.equations]
    entry = entry[found.before.take(entry - lags[0], mode="clip") >= len(lags)]
    entry = entry[entry - lags[0] < len(found.rows)]
    history = np.stack([found.frames.velocity[found.rows[entry - lag]].ravel() for lag in lags], 1)
    history = history[finite_rows(history)]
    weights = np.linalg.lstsq(history[:, lags > 0], history @ average)[0]
    return replace(whitening, steadying=tuple(weights.tolist()) if weights.any() else ())


def _filtered(whitening: Whitening, chain: Chain, left: Floats) -> tuple[Floats, float]:
    """The innovations of a residual and of a unit thrust, and their log determinant."""
    whiten = Filter(whitening, chain, 2)
    room = whiten.room(len(left))
    whiten.innovations(room, (left[..., None], chain.heading[..., None]), 0)
    return room, whiten.volume


def _whitened(
    whitening: Whitening, chain: Chain, left: Floats, weights: Floats, individual: bool
) -> Residual:
    """Filter a residual, with the most likely spread of individual thrusts if they are allowed."""
    (room, volume), used, counted = (
        _filtered(whitening, chain, left),
        np.flatnonzero(chain.used),
        chain.counted,
    )

    def column(number: int) -> Floats:
        return np.ascontiguousarray(room[..., number]).take(used, axis=0) * weights[used, None]

    innovations = column(0)
    price = thresholds.SOURCE_PRICE * (len(whitening.processes) + len(whitening.lasting))
    deviance = np.vdot(innovations, innovations) + volume + price
    spread, gain = _spread(innovations, column(1), counted.track) if individual else (0.0, 0.0)
    if spread:
        Thrusts(spread, chain.track, 2).remove(room.copy(), room, 1, 0)
        innovations = column(0)
    deviance = float(deviance - gain) if np.isfinite(deviance) else np.inf
    return Residual(replace(whitening, individual=spread), innovations, counted, deviance, gain)


def _spread(innovations: Floats, thrust: Floats, track: Ints) -> tuple[float, float]:
    """The most likely deviation of the tracks' thrusts and its gain in deviance, net of its price.

    A track with score s and information n gains s² / (n + σ⁻²) − log(1 + n σ²).
    """
    score, known = (np.bincount(track, dot(own, thrust)) for own in (innovations, thrust))
    score, known = score[known > 0], known[known > 0]
    if len(known) < 2 or not np.isfinite(score).all():
        return 0.0, 0.0
    score -= known * score.sum() / known.sum()
    variances = np.geomspace(1e-2, 1e4, 60)[:, None] / np.median(known)
    gains = (score**2 / (known + 1 / variances) - np.log1p(known * variances)).sum(axis=1)
    gain = float(gains.max() - thresholds.SOURCE_PRICE)
    return (float(np.sqrt(variances[gains.argmax(), 0])), gain) if gain > 0 else (0.0, 0.0)
