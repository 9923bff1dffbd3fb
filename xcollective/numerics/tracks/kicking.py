"""Kicks: sudden changes of velocity, between which an agent glides straight on and slows down."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from xcollective import thresholds
from xcollective.numerics.arrays import Bools, Floats, Ints, across, dot, norm, unit_vectors
from xcollective.numerics.tracks.steps import Steps

#: The column that is 1 in the frame in which an agent kicks.
KICK = "kick"
#: Those at which distributions are tabulated.
SHARES = (np.arange(40) + 0.5) / 40


@dataclass(frozen=True)
class KickModel:
    """The likelihood ratio of a corner in a track, against a glide, over `window` frames each way.

    A glide seems to lose the share `fading` of its velocity there, and the rest of its change has
    this `variance` on each axis.
    """

    window: int
    fading: float = 0.0
    variance: float = 1.0

    def jumps(self, steps: Steps) -> tuple[Floats, Floats]:
        """At each entry, the change of velocity that no glide explains, and the mean velocity."""
        from scipy.ndimage import correlate1d

        lags = np.arange(-self.window, self.window + 1)
        # The least-squares weights of positions for the corner |t|, and for the slope.
        shapes = (np.abs(lags) - np.abs(lags).mean()) / 2, 1.0 * lags
        change, velocity = (
            correlate1d(
                steps.velocity, -np.cumsum(shape / (shape @ shape)), axis=0, mode="constant"
            )
            for shape in shapes
        )
        known = (np.minimum(*steps.room) >= self.window)[:, None]
        return (change + self.fading * velocity) * known, velocity * known

    def evidence(self, steps: Steps) -> Floats:
        """The χ² of a kick at each entry."""
        change = self.jumps(steps)[0]
        return dot(change, change) / self.variance

    def marks(self, steps: Steps) -> Bools:
        """Which entries are kicks."""
        return _peaks(self.evidence(steps), self.window, thresholds.KICK_PRICE)


def _peaks(values: Floats, window: int, least: float) -> Bools:
    from scipy.ndimage import maximum_filter1d

    return (values > least) & (values == maximum_filter1d(values, 2 * (window // 2 + 1) + 1))


def kick_model(steps: Steps) -> KickModel | None:
    """The model whose window shows kicks most clearly; None if agents do not kick.

    They do if they speed up suddenly and slow down gradually, turn faster as they speed up, and do
    most of their turning then. Steady swimmers that dart off in close encounters fail the last.
    """
    from scipy.ndimage import maximum_filter1d

    tried = [one for window in thresholds.KICK_WINDOWS if (one := _fitted(window, steps))]
    if not tried or steps.offset.shape[1] < 2:
        return None
    model = max(tried, key=lambda one: one[0])[1]
    change, velocity = model.jumps(steps)
    heading, known = unit_vectors(velocity), dot(velocity, velocity) > 0
    along, turn = dot(change, heading), (across(change, heading) ** 2).sum(axis=1)
    pushed = _peaks(along, model.window, np.sqrt(thresholds.KICK_PRICE * model.variance))
    pushes, near = np.flatnonzero(pushed), maximum_filter1d(pushed, 2 * model.window + 1)
    between = (pushes[1:] + pushes[:-1]) // 2
    between, gain = between[known[between]], along[known] - along[known].mean()
    if len(between) < thresholds.FEW_EQUATIONS or np.mean(gain**3) < 0.5 * gain.std() ** 3:
        return None
    sudden = np.median(turn[pushes]) > thresholds.KICK_TURNS * np.median(turn[between])
    return model if sudden and turn[near].sum() > turn[~near].sum() else None


def _fitted(window: int, steps: Steps) -> tuple[float, KickModel] | None:
    """The glide that the quietest frames show, after how far a usual frame stands out from it."""
    from scipy.special import chdtri

    change, velocity = KickModel(window).jumps(steps)
    known = velocity.any(axis=1)
    if known.sum() < thresholds.VIEW_EQUATIONS:
        return None
    change, velocity, fading = change[known], velocity[known], 0.0
    for _ in range(thresholds.FEW_ROUNDS):
        squares = dot(left := change + fading * velocity, left)
        quiet = squares <= np.quantile(squares, 2 * thresholds.GLIDING)
        calm = velocity[quiet]
        fading = float(-np.vdot(change[quiet], calm) / np.vdot(calm, calm))
    # Kicks blur about half of the frames, so this share of all is twice that of the glides.
    variance = np.quantile(squares, thresholds.GLIDING) / chdtri(
        change.shape[1], 1 - 2 * thresholds.GLIDING
    )
    variance = max(variance, 1e-4 * squares.mean(), 1e-300)
    return float(np.quantile(squares, 0.8) / variance), KickModel(
        window, float(fading), float(variance)
    )


@dataclass(frozen=True, eq=False)
class Gliding:
    """How agents kick and glide, apart from what their neighbours do to that.

    Attributes
    ----------
    margin, window : int
        The frames on each side that a kick may take, and those beyond them that give a velocity.
    rate, glide : float
        The kicks in a unit of time, and the time in which speed falls by a factor e between them.
    speed : float
        The mean velocity along the old heading just after a kick. A turn amounts to a force of
        rate × speed × turn.
    speeding : (float, float)
        The usual change of speed is the first, plus the second times the speed before.
    intervals : array
        Evenly spaced quantiles of the time between kicks.
    occasions, chances : (n, 4) arrays
        For some kicks that were seen, the `occasion`, and what the forces left to chance: the turn
        away from the wall, the size of the rest of the turn, the speeding, and the next interval.
    """

    margin: int
    window: int
    rate: float = 1.0
    glide: float = np.inf
    speed: float = 1.0
    speeding: tuple[float, float] = (0.0, 0.0)
    intervals: Floats | None = None
    occasions: Floats | None = None
    chances: Floats | None = None

    def courses(self, steps: Steps, marks: Bools) -> tuple[Floats, Floats]:
        """The velocity at each entry from the frames before it, and from those after.

        Neither reaches into a kick, but for an agent in the middle of one.
        """
        index, (before, after) = np.arange(len(marks)), steps.room
        since = index - np.maximum.accumulate(np.where(marks, index, -len(marks)))
        until = np.minimum.accumulate(np.where(marks, index, 2 * len(marks))[::-1])[::-1] - index
        back = np.minimum(np.clip(since - self.margin, 1, self.window), before)
        ahead = np.minimum(np.clip(until - self.margin, 1, self.window), after)
        own = np.column_stack([steps.offset, steps.duration]) * steps.linked[:, None]
        path = np.cumsum(own, axis=0) - own
        each = ((path[index] - path[index - back], 1), (path[index + ahead] - path[index], -1))
        first, second = (
            way[:, :-1] / np.where(time > 0, time, np.nan) * np.exp(-sign * time / 2 / self.glide)
            for way, sign, time in ((way, sign, way[:, -1:]) for way, sign in each)
        )
        return first, second

    def kicks(self, steps: Steps, marks: Bools) -> tuple[Ints, Floats, Floats]:
        """The entry just before each whole kick, and the velocities before and after it."""
        entry = np.flatnonzero(marks & (np.minimum(*steps.room) > self.margin))
        before, after = self.courses(steps, marks)
        fade = np.exp(-self.margin * steps.duration[entry, None] / self.glide)
        return (
            entry - self.margin,
            before[entry - self.margin] * fade,
            after[entry + self.margin] / fade,
        )

    def force(self, before: Floats, after: Floats) -> Floats:
        """The mean force that kicks like these amount to, less the usual change of speed."""
        usual = self.speeding[0] + self.speeding[1] * norm(before)
        speeding = (norm(after) - norm(before) - usual)[:, None] * unit_vectors(before)
        return self.rate * (self.speed * turns(before, after) + speeding)

    def drawn(self, occasions: Floats, shares: Floats) -> Floats:
        """The `chances` of a kick seen on a like occasion: that at each share of their turns."""
        tree, scale = self._tree
        count = int(np.cbrt(tree.n))
        like = np.asarray(self.chances)[tree.query(occasions / scale, [*range(1, count + 1)])[1]]
        rank = np.minimum(shares * count, count - 1).astype(int)
        rows = np.arange(len(like))
        return like[rows, np.argsort(like[..., 0] + like[..., 1], axis=1)[rows, rank]]

    @cached_property
    def _tree(self) -> tuple[Any, Floats]:
        from scipy.spatial import KDTree

        seen = np.asarray(self.occasions)
        scale = np.where(np.ptp(seen, axis=0) > 0, seen.std(axis=0), np.inf)
        return KDTree(seen / scale), scale


def occasion(velocity: Floats, depth: Floats, inward: Floats, social: Floats) -> Floats:
    """What the chances of a kick depend on: the speed, the wall, and the neighbours' pull ahead.

    An agent that is pulled back turns round to either side, which no mean turn can say.
    """
    heading = unit_vectors(velocity)
    leaving, pull = np.arcsin(dot(heading, inward).clip(-1, 1)), dot(heading, social)
    return np.column_stack([np.sqrt(norm(velocity)), np.sqrt(depth.clip(0)), leaving, pull])


def turns(before: Floats, after: Floats) -> Floats:
    """Vectors across the first heading, toward the second, as long as the angle between them."""
    aside = across(after, heading := unit_vectors(before))
    return unit_vectors(aside) * np.arctan2(norm(aside), dot(after, heading))[:, None]


def gliding_of(steps: Steps, marks: Bools) -> Gliding | None:
    """What a sample shows; None if it holds too few kicks that follow each other."""
    entry, clock = np.flatnonzero(marks), np.cumsum(steps.duration) - steps.duration
    joined = np.diff(entry) <= steps.room[1][entry[:-1]]
    if joined.sum() < thresholds.FOLDS:
        return None
    first, second = entry[:-1][joined], entry[1:][joined]
    usual, intervals = float(np.median(second - first)), clock[second] - clock[first]
    found = Gliding(max(round(usual / 8), 1), max(round(usual / 4), 1), float(1 / intervals.mean()))
    # From the start of a glide to its end, each known in the middle of its window.
    before, after = map(norm, found.courses(steps, marks))
    long = second - first > 2 * found.margin + found.window
    spans = intervals[long] * (1 - (2 * found.margin + found.window) / (second - first)[long])
    with np.errstate(divide="ignore", invalid="ignore"):
        lost = (
            np.log(after[first[long] + found.margin] / before[second[long] - found.margin]) / spans
        )
    fading = np.median(lost[np.isfinite(lost)]) if np.isfinite(lost).any() else 0.0
    found = replace(found, glide=float(1 / fading) if fading > 0 else np.inf)
    _, before, after = found.kicks(steps, marks)
    change = norm(after) - norm(before)
    slope, usual = np.polyfit(norm(before), change, 1).tolist()
    return replace(
        found,
        speed=float(max(dot(after, unit_vectors(before)).mean(), norm(after).mean() / 2)),
        speeding=(usual, slope),
        intervals=np.quantile(intervals, SHARES),
    )
