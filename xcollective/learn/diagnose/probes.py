"""Columns that a right model has no use for: older forces, trends, the group's innovations."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from xcollective import thresholds
from xcollective.assemble.estimators.rows import Tracks
from xcollective.assemble.estimators.whitened import Whitened
from xcollective.learn.noise.estimates import Estimate, estimate_of, term_columns
from xcollective.learn.noise.iterate import NoiseFit
from xcollective.learn.pilot import Pilot, fit_pilot
from xcollective.model.decision import Decision
from xcollective.model.laws import LAWS
from xcollective.numerics.arrays import Floats, Ints, norm, weighted
from xcollective.numerics.significance import chi_square, precision, wald, z_score
from xcollective.numerics.whitening.filter import Chain
from xcollective.numerics.whitening.nuisance import recent

#: The covariate of each column by which a term may vary: a line and a parabola in time.
SCREENED = np.array(["time", "time", "speed"])


@dataclass(frozen=True)
class _Probed(Whitened):
    fit: NoiseFit

    def nuisance(self, axes: int) -> dict[str, int]:
        older = len(term_columns(self.fit.pilot.spec, 0)) * len(thresholds.OLDER_INSTRUMENTS)
        varies = len(term_columns(self.fit.pilot.spec, 0)) * len(SCREENED)
        more = {"older": older, "cue": len(thresholds.CUE_MEMORIES), "varies": varies}
        return super().nuisance(axes) | more

    def batches(
        self, tracks: Tracks, chain: Chain, reference: Floats | None
    ) -> Iterator[tuple[Floats, Floats]]:
        terms = term_columns(self.fit.pilot.spec, tracks.kind)
        residual = self.fit.residuals[tracks.kind]
        weights, start = np.array([own * np.asarray(reference) for own in terms.values()]).T, 0
        lags, end = thresholds.OLDER_INSTRUMENTS, self.size(tracks, reference)
        forces = np.zeros((max(lags), chain.target.shape[1], len(terms)))
        frame = tracks.found.frames.frame[tracks.found.rows]
        shared = _group_echoes(residual.innovations, frame[residual.chain.entry], frame.max())
        trends = _trends(tracks.found.frames.time[tracks.found.rows[chain.entry]], chain)
        for instruments, design in super().batches(tracks, chain, reference):
            own = slice(start, start := start + len(design))
            forces = np.concatenate([forces[-max(lags) :], weighted(instruments, weights)])
            older = [forces[max(lags) - lag : -lag] for lag in lags]
            varied = [forces[max(lags) :] * trend[own, None, None] for trend in trends]
            more = (
                np.dstack([*older, shared[frame[chain.entry[own]]], *varied])
                * chain.used[own, None, None]
            )
            last = slice(end - more.shape[2], end)
            instruments[:, :, last] = design[:, :, last] = more
            yield instruments, design


def probed(fit: NoiseFit) -> Pilot:
    """The pilot again, with those columns too."""
    spec = replace(fit.pilot.spec, reference=fit.pilot.coefficients)
    found = fit_pilot(
        fit.pilot.sample, spec, fit.tables, thresholds.FEW_FOLDS, _Probed(spec.scheme, fit)
    )
    return replace(found, like=fit.pilot)


def with_cue(probed: Pilot) -> tuple[Estimate, float]:
    """The forces with the group's recent innovations fitted too, and a test that those go on.

    The test is one-sided. A field of position learns part of a travelling group's route, and what
    it leaves then seems to turn back (Hurwicz's bias), whereas a cue persists.
    """
    pilot, statistics = probed.without(["older", "varies"]), []
    for values, covariance in pilot.nuisance("cue"):
        known = precision(covariance)
        statistics.append(np.max(np.maximum(known @ values, 0) ** 2 / np.diag(known)))
    return estimate_of(pilot), chi_square(sum(statistics), len(statistics))


def with_older(probed: Pilot) -> tuple[Estimate, float]:
    """The response summed over older forces too, and Hansen's test of those spare instruments."""
    pilot, summed = probed.without(["cue", "varies"]), {}
    for kind, (coefficients, covariance) in estimate_of(pilot).items():
        slot = next(slot for slot in pilot.summed.columns[kind] if slot.term == "older")
        shapes = [
            own * pilot.spec.reference[kind] for own in term_columns(pilot.spec, kind).values()
        ]
        more = pilot.estimate(slot) @ np.array(shapes * len(thresholds.OLDER_INSTRUMENTS))
        summed[kind] = coefficients + more, covariance
    return summed, wald(pilot.nuisance("older"))


def screens(probed: Pilot) -> Iterator[Decision]:
    """For each pair term, whether its strength clearly varies with time, and with own speed."""
    found = probed.without(["older", "cue"]).nuisance("varies")
    terms = list(term_columns(probed.spec, 0))
    for name in dict.fromkeys(SCREENED[: 3 if probed.spec.equation.inertial else 2].tolist()):
        for term in (term for term in terms if LAWS[term].pair):
            own = np.outer(np.equal(SCREENED, name), np.array(terms) == term).ravel()
            each = [(values[own], cov[np.ix_(own, own)]) for values, cov in found]
            # What exceeds its own error: the trends have unit variance, so this is a share.
            share = max((max(v @ v - np.trace(c), 0) ** 0.5 for v, c in each), default=0.0)
            z, limit = z_score(wald(each)), z_score(thresholds.CHECK_LEVEL)
            bursts = name == "speed" and probed.spec.scheme.surges
            least = thresholds.BURST_VARIATION if bursts else thresholds.MATTERS
            outcome = "suggested" if z > limit and share > least else "rejected"
            details = {"term": term, "covariate": name, "share": float(share)}
            yield Decision("varies", outcome, z, limit, details)


def _trends(time: Floats, chain: Chain) -> list[Floats]:
    """Each of `SCREENED`, with mean 0 and variance 1. The speed is that foreseen from the past."""

    def standard(values: Floats) -> Floats:
        return (values - values[chain.used].mean()) / (values[chain.used].std() or np.inf)

    return [standard(time), standard(standard(time) ** 2), standard(norm(chain.velocity))]


def _group_echoes(innovations: Floats, frame: Ints, last: int) -> Floats:
    """For each frame, averages (d, memories) of all agents' innovations in the frames before."""
    present, first = np.maximum(np.bincount(frame, minlength=last + 1), 1), np.arange(last + 1) == 0
    means = [np.bincount(frame, axis, last + 1) / present for axis in innovations.T]
    echoes = np.array([means] * len(thresholds.CUE_MEMORIES))
    for memory, axes in zip(thresholds.CUE_MEMORIES, echoes, strict=True):
        for axis in axes:
            recent(axis, first, 1 / memory, np.zeros(1))
    return echoes.T.copy()
