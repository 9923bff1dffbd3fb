"""The whitened estimator on the sample, iterated until forces, filter and delay agree.

Each round fits the filter to the residual, and then takes one Gauss-Newton step in everything at
once. Alternating alone would crawl, since drag and a lasting force can stand in for each other.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from xcollective import thresholds
from xcollective.assemble.estimators.rows import Table, Tracks
from xcollective.assemble.estimators.whitened import Whitened
from xcollective.learn.choose.residual import Residual, first_guess, likeliest
from xcollective.learn.choose.stretches import Stretches
from xcollective.numerics.arrays import Floats, Ints, weighted
from xcollective.numerics.tracks.noise import Roughness
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.numerics.whitening.gains import settling
from xcollective.numerics.whitening.nuisance import recent


@dataclass(frozen=True)
class Estimate:
    """`coefficients` from instruments, and their `covariance` for unit noise."""

    coefficients: Floats
    covariance: Floats

    @classmethod
    def of(cls, cross: Floats, square: Floats, precision: Floats) -> "Estimate":
        """Minimise ‖Zᵀ(y − Cθ)‖² in the metric (ZᵀZ)⁻¹, with this prior `precision` on the forces.

        The derivative y is the column after those, and its coefficient is left at zero.
        """
        target, prior = len(precision), np.pad(precision, (0, len(square) - len(precision)))
        squares = np.diag(square) * (np.arange(len(square)) != target)
        projected = cross.T @ inverse(square, squares)
        solver = inverse(projected @ cross + np.diag(prior), squares) @ projected
        return cls(solver @ cross[:, target], solver @ square @ solver.T)

    def wald(self, start: int) -> tuple[float, int]:
        """Wald's statistic that the coefficients from `start` on are zero, and its freedom."""
        values, covariance = self.coefficients[start:], self.covariance[start:, start:]
        variances = np.diag(covariance)
        return float(values @ inverse(covariance, variances) @ values), int((variances > 0).sum())


def rejected(statistic: float, freedom: float, level: float = thresholds.CHECK_LEVEL) -> bool:
    """Whether a χ² is too large for chance."""
    from scipy.special import chdtrc

    return bool(freedom and chdtrc(freedom, statistic) < level)


def inverse(matrix: Floats, squares: Floats) -> Floats:
    """Of products of columns with these sums of `squares`. Columns with none are left out."""
    scale = 1 / np.sqrt(np.where(squares > 0, squares, np.inf))
    outer = np.outer(scale, scale)
    return np.linalg.inv(matrix * outer + thresholds.REHEARSAL_RIDGE * np.eye(len(scale))) * outer


@dataclass(frozen=True)
class KindFit:
    """One kind's last round.

    Attributes
    ----------
    cross, square : float
        ZᵀC and ZᵀZ over the columns of `Whitened`, and then over spare ones.
    older, group : arrays of int
        Those spare columns, which only the self-check uses: the force of each term from some frames
        before, and the recent innovations of the whole group.
    lacking : bool
        Whether earlier innovations still predict later ones.
    """

    kind: int
    table: Table
    precision: Floats
    residual: Residual
    cross: Floats
    square: Floats
    older: Ints
    group: Ints
    estimate: Estimate
    lacking: bool

    @property
    def width(self) -> int:
        """The number of coefficients of the forces. The next columns are y and the delay's."""
        return len(self.table.roles.pair)

    @property
    def coefficients(self) -> Floats:
        """Of the forces."""
        return self.estimate.coefficients[: self.width]

    @property
    def plain(self) -> Estimate:
        """The estimate with the filter as it is, uncorrected."""
        own = slice(self.width + 3)
        return Estimate.of(self.cross[own, own], self.square[own, own], self.precision)

    def with_spare(self, columns: Ints) -> Estimate:
        """The estimate with these spare `columns` too, which come last."""
        block = np.ix_(*[np.r_[: self.older[0], columns]] * 2)
        return Estimate.of(self.cross[block], self.square[block], self.precision)


@dataclass(frozen=True)
class Rehearsal:
    """The `scheme` that was reached, and the fit of each kind that has equations."""

    stretches: Stretches
    scheme: Scheme
    kinds: list[KindFit]

    @property
    def coefficients(self) -> dict[int, Floats]:
        """Of each kind's forces."""
        return {fit.kind: fit.coefficients for fit in self.kinds}

    @property
    def sources(self) -> int:
        """The lasting sources that the next filter may have: one more, if this one was lacking.

        A source that came sooner could absorb the errors of a rough estimate, and so keep them.
        """
        each = (fit.residual.whitening.sources + fit.lacking for fit in self.kinds)
        return min(max(each, default=0), thresholds.MOST_SOURCES)

    @property
    def delay_step(self) -> tuple[float, float]:
        """The change in the delay that all kinds together ask for, and its standard error."""
        steps, variances = np.zeros((2, len(self.kinds)))
        for number, fit in enumerate(self.kinds):
            steps[number] = fit.estimate.coefficients[fit.width + 1]
            variances[number] = fit.estimate.covariance[fit.width + 1, fit.width + 1]
        if not (weights := 1 / np.where(variances > 0, variances, np.inf)).any():
            return 0.0, np.inf
        return float(weights @ steps / weights.sum()), float(weights.sum() ** -0.5)


def begun(
    stretches: Stretches, scheme: Scheme, rough: Roughness, room: int, individual: bool
) -> Rehearsal:
    """The fit with white behaviour, from `rough` sizes, for runs about `room` frames long."""
    guess = first_guess(stretches.found(scheme), scheme, rough)
    scheme = replace(scheme, whitening=(guess,) * stretches.spec.kind_count)
    first = next_round(stretches, scheme, {}, room, individual=False)
    return next_round(stretches, first.scheme, first.coefficients, room, individual)


def settled(rehearsal: Rehearsal, room: int, individual: bool, rounds: int) -> Rehearsal:
    """Go on until a round moves the forces and the delay by less than their errors."""
    for _ in range(rounds):
        before, scheme = rehearsal.coefficients, rehearsal.scheme
        if scheme.refines_delay and scheme.delay:
            step = np.clip(rehearsal.delay_step[0], *scheme.step * np.array([-1, 1]))
            scheme = replace(scheme, delay=max(scheme.delay + float(step), 0.0))
        sources = rehearsal.sources
        latest = next_round(rehearsal.stretches, scheme, before, room, individual, sources)
        if not latest.kinds:
            break
        rehearsal, (step, error) = latest, latest.delay_step
        moved = sum(_distance(fit, before[fit.kind]) / fit.width for fit in latest.kinds)
        timed = (
            not (scheme.refines_delay and scheme.delay)
            or abs(step) < error * thresholds.SETTLED_STEP
        )
        if (
            moved < thresholds.SETTLED_FORCES * len(latest.kinds)
            and timed
            and latest.sources <= sources
        ):
            break
    return rehearsal


def refitted(
    tracks: list[Tracks],
    scheme: Scheme,
    room: int,
    individual: bool,
    sources: int,
    fits: bool = True,
) -> tuple[Scheme, dict[int, Residual]]:
    """The scheme with the filters that suit these tracks, whose tables hold two forces."""
    estimator, rounds = Whitened(scheme), thresholds.SPECTRUM_ROUNDS * fits
    residuals = {own.kind: likeliest(estimator, own, individual, rounds, sources) for own in tracks}
    whitening = [
        residuals[kind].whitening if kind in residuals else old
        for kind, old in enumerate(scheme.whitening)
    ]
    processes = [process for one in whitening for process in one.processes]
    tolerance, most = thresholds.WARMED_UP, thresholds.LONGEST_WARM_UP
    warm_up = max(2, *(settling(process, tolerance, most) for process in processes))
    warm_up = min(warm_up, max(int(room * thresholds.WARM_UP_SHARE), 2))
    return replace(scheme, whitening=tuple(whitening), warm_up=warm_up), residuals


def next_round(
    stretches: Stretches,
    scheme: Scheme,
    known: dict[int, Floats],
    room: int,
    individual: bool,
    sources: int = 0,
) -> Rehearsal:
    """Fit the filter to what the `known` coefficients leave, if any, and then the forces."""
    each, tables = stretches.tracks(scheme), stretches.tables
    none = np.zeros(stretches.spec.width)
    forces = [own.of(tables[own.kind].forces(known.get(own.kind, none))) for own in each]
    scheme, residuals = refitted(forces, scheme, room, individual, sources, fits=bool(known))
    fits = [
        _fitted(stretches, Whitened(scheme), own, known.get(own.kind), residuals[own.kind])
        for own in stretches.tracks(scheme)
    ]
    return Rehearsal(stretches, scheme, fits)


def _fitted(
    stretches: Stretches,
    estimator: Whitened,
    tracks: Tracks,
    reference: Floats | None,
    residual: Residual,
) -> KindFit:
    table, chain = stretches.tables[tracks.kind], estimator.chain(tracks)
    width = len(table.roles.pair)
    terms = stretches.terms(tracks.kind)
    older, group = len(terms) * len(thresholds.OLDER_INSTRUMENTS), len(thresholds.CUE_MEMORIES)
    older, group = (0, 0) if reference is None else (older, group)
    size = estimator.size(tracks, reference)
    batches = estimator.batches(tracks, chain, reference, older + group)

    def extended(reference: Floats) -> Iterator[tuple[Floats, Floats]]:
        weights, start = np.array([own * reference for own in terms.values()]).T, 0
        forces = np.zeros((max(thresholds.OLDER_INSTRUMENTS), chain.target.shape[1], len(terms)))
        frame = tracks.found.frames.frame[tracks.found.rows]
        shared = _group_echoes(residual.innovations, frame[residual.chain.entry], frame.max())
        for instruments, design in batches:
            own = slice(start, start := start + len(design))
            past = forces[-max(thresholds.OLDER_INSTRUMENTS) :]
            forces = np.concatenate([past, weighted(instruments, weights)])
            counts = chain.used[own, None, None]
            more: list[Floats] = [
                forces[len(past) - k : -k] * counts for k in thresholds.OLDER_INSTRUMENTS
            ]
            more.append(shared[frame[chain.entry[own]]] * counts)
            spare = slice(size, size + older + group)
            instruments[:, :, spare] = design[:, :, spare] = np.dstack(more)
            yield instruments, design

    rows = batches if reference is None else extended(reference)
    cross, square, _ = estimator.summed(tracks, rows, size + older + group)
    spare = size + np.arange(older), size + older + np.arange(group)
    precision = stretches.precisions[tracks.kind]
    estimate = Estimate.of(cross[:size, :size], square[:size, :size], precision)
    lacking = rejected(*estimate.wald(width + 3))
    fit = KindFit(tracks.kind, table, precision, residual, cross, square, *spare, estimate, lacking)
    # White behaviour that holds needs no correction, which would only add noise.
    return fit if lacking or residual.whitening.lasting else replace(fit, estimate=fit.plain)


def _group_echoes(innovations: Floats, frame: Ints, last: int) -> Floats:
    """For each frame, averages (d, memories) of all agents' innovations in the frames before."""
    present, first = np.maximum(np.bincount(frame, minlength=last + 1), 1), np.arange(last + 1) == 0
    means = [np.bincount(frame, axis, last + 1) / present for axis in innovations.T]
    echoes = np.array([means] * len(thresholds.CUE_MEMORIES))
    for memory, axes in zip(thresholds.CUE_MEMORIES, echoes, strict=True):
        for axis in axes:
            recent(axis, first, 1 / memory, np.zeros(1))
    return echoes.T.copy()


def _distance(fit: KindFit, other: Floats) -> float:
    """The squared change in the filtered forces, in units of the noise's variance."""
    change = fit.coefficients - other
    return float(change @ fit.square[: fit.width, : fit.width] @ change)
