"""Fitting the model of the residual, for forces that are given."""

from dataclasses import dataclass, replace
from functools import partial
from math import ceil

import numpy as np

from xcollective import thresholds
from xcollective.assemble.estimators.rows import Tracks
from xcollective.assemble.estimators.whitened import Whitened
from xcollective.numerics.arrays import Floats, Ints, across, dot, finite_rows
from xcollective.numerics.significance import z_score
from xcollective.numerics.tracks.derivatives import Derivatives
from xcollective.numerics.tracks.noise import Roughness
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.numerics.whitening.filter import Chain, Filter
from xcollective.numerics.whitening.nuisance import Thrusts
from xcollective.numerics.whitening.process import (
    FREQUENCIES,
    SEGMENT,
    Process,
    Volatility,
    Whitening,
)
from xcollective.numerics.whitening.spectrum import clock, most_likely, periodogram
from xcollective.numerics.whitening.volatility import Extremes, gauged, mean_squares, with_strengths
from xcollective.tracks.columns import AGENT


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
    """

    whitening: Whitening
    innovations: Floats
    chain: Chain
    deviance: float

    @property
    def unscaled(self) -> Floats:
        """The innovations as large as they were in calm and in lively stretches."""
        level = self.chain.level
        if level is None:
            return self.innovations
        return (
            self.innovations
            * np.sqrt(level / self.chain.weight * self.chain.weight.mean())[:, None]
        )

    def spectra(self) -> list[Floats]:
        """The `periodograms` of the residual itself."""
        processes = self.whitening.along, self.whitening.processes[-1]
        return [own * p.spectrum() for own, p in zip(self.periodograms(), processes, strict=False)]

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
    present, chain, innovations = _with_volatility(
        estimator.scheme.whitening[forces.kind], chain, left
    )
    variances = Extremes(np.inf, chain.first).variances(innovations, 0)
    usual = np.average(mean_squares(innovations), weights=chain.weight)
    extreme = max(
        thresholds.EXTREME * usual, np.quantile(variances[chain.used], thresholds.EXTREME_SHARE)
    )
    present = replace(present, extreme=float(extreme / usual) if usual else thresholds.EXTREME)
    discount = Extremes(float(extreme) or 1.0, chain.first).weights(innovations, 0)
    whose = _agents(forces, chain) if individual and not present.burst else None

    def tried(whitening: Whitening) -> Residual:
        own = chain
        if whitening.course != present.course:
            own = replace(chain, velocity=estimator.course(forces, chain.entry, whitening))
        return _whitened(whitening, own, left, discount, whose)

    best = tried(present)
    for _ in range(
        thresholds.SPECTRUM_ROUNDS if best.innovations.any() and not present.held else 0
    ):
        trials = [tried(_steadied(one, forces)) for one in _proposals(best, sources)]
        last, best = best, min([best, *trials], key=lambda trial: trial.deviance)
        if last.deviance - best.deviance < thresholds.SOURCE_PRICE:
            break
    # A swimmer may keep its unseen heading for longer than a periodogram can tell. A filter that
    # forgets it too soon takes its push against a neighbour for an attraction.
    while best.whitening.along.slow:
        trial = tried(replace(best.whitening, along=best.whitening.along.scaled(duration=2)))
        if not trial.deviance < best.deviance - 1:
            break
        best = trial
    burst = thresholds.BURST_FRAMES if _in_bursts(best) else 0.0
    # An agent that darts is fast in spells. Its own thrust would follow those, and bias the mean.
    if burst and best.whitening.individual:
        whose = None
        best = tried(best.whitening)
    return replace(best, whitening=replace(best.whitening, burst=burst))


def _agents(tracks: Tracks, chain: Chain) -> Ints:
    """The agent of each equation that counts. Between its own stretches only its mood differs."""
    frames, rows = tracks.found.frames, tracks.found.rows[chain.entry[chain.used]]
    agent = frames.column(AGENT)[rows].astype(int)
    return np.unique(frames.replicate[rows] * (agent.max() + 1) + agent, return_inverse=True)[1]


def _in_bursts(residual: Residual) -> bool:
    """Whether the noise has a pattern in time and is far from Gaussian even so, or speed pulses.

    Tracking error can hide the first, but not the second.
    Each value is judged against those around it, since calm and lively spells are no bursts.
    """
    from scipy.ndimage import uniform_filter1d

    _, duration, frequency = max(residual.whitening.along.lasting, default=(0, 0, 0))
    if residual.whitening.across and duration * frequency > thresholds.PULSING:
        return True
    if not (residual.whitening.volatility or residual.whitening.lasting):
        return False
    squares, axes = mean_squares(residual.innovations), residual.innovations.shape[1]
    around = uniform_filter1d(squares, 2 * thresholds.SLOW_FRAMES)
    squares = squares / np.maximum(around, 1e-12 * around.max() + 1e-300)
    return bool(np.mean(squares**2) > thresholds.BURSTY * (1 + 2 / axes) * np.mean(squares) ** 2)


def _with_volatility(
    whitening: Whitening, chain: Chain, left: Floats
) -> tuple[Whitening, Chain, Floats]:
    """The whitening and the chain with the likeliest volatility, and the innovations under it."""
    squares, used = gauged(whitening.processes, chain), chain.used
    usual, best = float(squares[used].mean()), None
    for share in (0.0, *thresholds.VOLATILE_SHARES) if usual else (0.0,):
        volatility = Volatility(whitening.processes, usual, share) if share else None
        own = with_strengths(chain, volatility, squares)
        room, volumes = _filtered(whitening, own, left)
        # The overall scale is fitted afterward, so it is left free here.
        scale = np.log(mean_squares(room[..., 0])[used].mean() + 1e-300) * left[used].size
        deviance = scale + volumes[used].sum() + thresholds.SOURCE_PRICE * bool(share)
        if best is not None and not deviance < best[0]:
            break
        best = deviance, replace(whitening, volatility=volatility), own, room[..., 0]
    assert best is not None
    return best[1:]


def notch_depth(estimator: Whitened, forces: Tracks) -> float:
    """How far what `forces` leave lacks fast changes, in a way that no mixture of sources can.

    A smoother leaves notches in the spectrum, or a fall steeper than any lasting force gives.
    """
    residual = likeliest(estimator, forces, False, thresholds.MOST_SOURCES)
    # A filter may have been refused a source, such as a sharp beat, that the spectrum allows.
    count, order = len(residual.innovations), residual.whitening.along.order
    left = [own / most_likely(order, own, count).spectrum() for own in residual.spectra()]
    fast = np.array([residual.periodograms(), left]).mean(axis=1)[:, np.pi / 4 < FREQUENCIES]
    if not fast.all():
        return 0.0
    depths = np.log(fast.mean(axis=1)) - np.log(fast).mean(axis=1)
    return float(depths.min() - SEGMENT / residual.innovations.size)


def _proposals(present: Residual, sources: int) -> list[Whitening]:
    """One process for all axes and, if their spectra differ, one for each direction."""
    whitening, axes = present.whitening, present.innovations.shape[1]
    count = round(present.chain.weight.sum())
    spectra, process = present.spectra(), partial(most_likely, whitening.along.order, most=sources)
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


def _filtered(whitening: Whitening, chain: Chain, left: Floats) -> tuple[Floats, Floats]:
    """The innovations of a residual and of a unit thrust, and the log determinant of each."""
    whiten = Filter(whitening, chain, 2)
    room = whiten.room(len(left))
    whiten.innovations(room, (left[..., None], chain.heading[..., None]), 0)
    return room, whiten.volumes


def _whitened(
    whitening: Whitening, chain: Chain, left: Floats, discount: Floats, whose: Ints | None
) -> Residual:
    """Filter a residual, with the likeliest spread of thrusts if it is known `whose` each one is.

    Each equation counts as in the fit of the forces, which the `discount` for extremes is part of.
    """
    (room, volumes) = _filtered(whitening, chain, left)
    used = np.flatnonzero(chain.used)
    counted = chain.counted
    scale = np.sqrt(chain.weight * discount)[used, None]

    def column(number: int) -> Floats:
        return np.ascontiguousarray(room[..., number]).take(used, axis=0) * scale

    innovations = column(0)
    price = thresholds.SOURCE_PRICE * (len(whitening.processes) + len(whitening.lasting))
    deviance = float(np.vdot(innovations, innovations) + volumes @ chain.weight + price)
    spread, gain = (0.0, 0.0) if whose is None else _spread(innovations, column(1), whose)
    if spread:
        Thrusts(spread, chain.track, 2).remove(room.copy(), room, 1, 0)
        innovations = column(0)
    deviance = deviance - gain if np.isfinite(deviance) else np.inf
    innovations /= np.sqrt(counted.weight.mean())
    return Residual(replace(whitening, individual=spread), innovations, counted, deviance)


def _spread(innovations: Floats, thrust: Floats, agent: Ints) -> tuple[float, float]:
    """The most likely deviation of the agents' thrusts and its gain in deviance, net of its price.

    An agent with score s and information n gains s² / (n + σ⁻²) − log(1 + n σ²).
    """
    score, known = (np.bincount(agent, dot(own, thrust)) for own in (innovations, thrust))
    score, known = score[known > 0], known[known > 0]
    if len(known) < 2 or not np.isfinite(score).all():
        return 0.0, 0.0
    score -= known * score.sum() / known.sum()
    variances = np.geomspace(1e-2, 1e4, 60)[:, None] / np.median(known)
    gains = (score**2 / (known + 1 / variances) - np.log1p(known * variances)).sum(axis=1)
    gain = float(gains.max() - z_score(thresholds.CHECK_LEVEL) ** 2)
    return (float(np.sqrt(variances[gains.argmax(), 0])), gain) if gain > 0 else (0.0, 0.0)
