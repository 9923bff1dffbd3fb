"""Resting and moving, as the two states of a hidden Markov model of the logarithm of speed."""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from xcollective import thresholds
from xcollective.numerics.arrays import Bools, Floats, norm
from xcollective.numerics.compiled import compact
from xcollective.numerics.tracks.steps import Steps

#: The column that is 1 where an agent moves, and 0 where it rests.
MOVING = "moving"


@dataclass(frozen=True)
class RestModel:
    """In each state, resting first, log(speed + `floor`) is Gaussian, and a frame may end it.

    Speeds are taken over `stencil` frames on each side. Agents spend some frames `braking` before
    they are slow enough to count as resting.
    """

    stencil: int
    floor: float
    means: tuple[float, ...]
    deviations: tuple[float, ...]
    leaving: tuple[float, ...]
    braking: int = 0

    @property
    def share(self) -> float:
        """That of the time spent at rest."""
        return self.leaving[1] / sum(self.leaving)

    @property
    def limit(self) -> float:
        """The speed that is as many deviations from either state."""
        return float(np.exp(np.average(self.means, weights=self.deviations[::-1])) - self.floor)

    def levels(self, steps: Steps) -> Floats:
        """The logarithm at each entry; NaN for a lone sighting."""
        return np.log(norm(steps.slopes(self.stencil)) + self.floor)

    def chances(self, steps: Steps) -> Floats:
        """For each entry, those of moving, of starting with its step, and of stopping."""
        level = self.levels(steps).clip(self.means[0], self.means[1])[:, None]
        cost = ((level - self.means) / self.deviations) ** 2 / 2 + np.log(self.deviations)
        likely = np.exp(-np.nan_to_num(cost - cost.min(axis=1, keepdims=True)).clip(max=30))
        found = np.zeros((len(likely), 3))
        _smooth(found, likely, steps.linked, *self.leaving)
        return found

    def marks(self, steps: Steps) -> Bools:
        """Which entries move."""
        return self.chances(steps)[:, 0] > 0.5


def rest_model(steps: Steps) -> RestModel | None:
    """The likeliest model, with the shortest stencil that shows rests; None if agents have none.

    Any motion can be split in two. It is a rest only if the states lie apart, last, and recur.
    """
    for stencil in (1, 3):
        speed = norm(steps.slopes(stencil))
        if not (speed := speed[np.isfinite(speed)]).any():
            return None
        # Below a twentieth of the usual speed, all is alike: pixels, or a tracker's jitter.
        floor = float(np.sqrt(np.mean(speed**2))) * thresholds.SLIGHT
        means = np.log(np.quantile(speed, [0.01, 0.97]) + floor)
        if np.ptp(means) < np.log(thresholds.RESTING):
            return None
        model = RestModel(stencil, floor, tuple(means), (np.ptp(means) / 4,) * 2, (0.02, 0.02))
        # From this start the states only draw together and grow briefer.
        for _ in range(2 * thresholds.FEW_ROUNDS):
            model, changes = _improved(model, steps)
            apart = np.ptp(model.means) > np.log(thresholds.RESTING)
            if not (apart and max(model.leaving) * (2 * stencil + 2) < 1):
                break
        else:
            if changes > thresholds.FOLDS and _has_valley(model, steps):
                return replace(model, braking=_braking(model, steps))
    return None


def _braking(model: RestModel, steps: Steps) -> int:
    """The frames before a stop over which the mean speed falls steeply.

    One number serves every stop. To cut each where its own speed peaks would select on the noise.
    """
    moving, speed = model.marks(steps), norm(steps.slopes(model.stencil))
    stops = np.flatnonzero(moving & ~np.roll(moving, -1) & steps.linked)
    for frames in count():
        stops = stops[(steps.room[0][stops] > frames) & moving[stops - frames - 1]]
        later, earlier = (speed[stops - lag].sum() for lag in (frames, frames + 1))
        if len(stops) < thresholds.FOLDS or not earlier > (1 + thresholds.SLIGHT) * later:
            break
    return frames


def _has_valley(model: RestModel, steps: Steps) -> bool:
    """Whether some speed between the states is clearly rarer than that of rest.

    The slow end of a glide is only a tail: there, the faster a speed is, the more common.
    """
    width = np.ptp(model.means) / 4
    counts = np.histogram(model.levels(steps), model.means[0] + width * np.arange(-0.5, 4))[0]
    return bool(counts[1:].min() < thresholds.VALLEY * counts[0])


def _improved(model: RestModel, steps: Steps) -> tuple[RestModel, float]:
    """One round of Baum and Welch, and the number of starts or of stops, whichever is less."""
    chances, level = model.chances(steps), model.levels(steps)
    known = np.isfinite(level)
    weights, level = np.array([1 - chances[known, 0], chances[known, 0]]) + 1e-12, level[known]
    means = weights @ level / weights.sum(axis=1)
    variances = (weights * (level - means[:, None]) ** 2).sum(axis=1) / weights.sum(axis=1)
    changes = chances[:, 1:].sum(axis=0)
    leaving = np.clip(changes / weights.sum(axis=1), 1e-6, 0.5)
    found = (np.sort(means), np.sqrt(variances + thresholds.SLIGHT**2), leaving)
    means_, deviations, leaving_ = (tuple(values.tolist()) for values in found)
    return replace(model, means=means_, deviations=deviations, leaving=leaving_), changes.min()


@compact
def _smooth(found: Floats, likely: Floats, linked: Bools, start: float, stop: float) -> None:
    """Filter forward, and then smooth backward."""
    usual = ahead = start / (start + stop)
    for n in range(len(found)):
        moving = ahead * likely[n, 1]
        found[n, 0] = moving = moving / (moving + (1 - ahead) * likely[n, 0])
        ahead = moving * (1 - stop) + (1 - moving) * start if linked[n] else usual
    for n in range(len(found) - 2, -1, -1):
        if linked[n]:
            now, later = found[n, 0], found[n + 1, 0]
            ahead = now * (1 - stop) + (1 - now) * start
            found[n, 1] = later * (1 - now) * start / ahead
            found[n, 2] = (1 - later) * now * stop / (1 - ahead)
            found[n, 0] = later - found[n, 1] + found[n, 2]
