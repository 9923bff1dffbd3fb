"""Which agents of a frame interact, and sums over those pairs."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from xcollective.numerics.arrays import Floats, Ints, nearest_image, norm
from xcollective.numerics.compiled import in_place
from xcollective.numerics.pairs import rules
from xcollective.numerics.pairs.inputs import DirectedPairs, stretch
from xcollective.numerics.tracks.frames import Frames

#: Pairs listed at a time, which bounds memory whatever the size of the group.
BATCH = 2**18
#: Below this many agents in a frame, testing every pair beats a search tree.
TREE_AGENTS = 400


def check_cutoff(cutoff: float | None, box: Floats | None) -> None:
    """Raise if an agent could be within the cutoff of two images of another."""
    if cutoff is not None and box is not None and cutoff > box.min() / 2:
        raise ValueError(
            f"cutoff={cutoff:g} is above half the box, {box.min() / 2:g}, so a neighbour would be "
            "in range twice. Lower the cutoff, or leave it out."
        )


@dataclass(frozen=True, eq=False)
class Neighbours:
    """Who feels whom: those that the `rule` picks within `cutoff`, by nearest image in `box`.

    The rule is None for everyone, k for the nearest k, or ``"voronoi"``. Bodies touch at the
    distance `body_size`. If the column `sizes` holds their diameters, every distance is that at
    which two bodies of that usual size would have the same gap.
    """

    box: Floats | None = None
    cutoff: float | None = None
    rule: int | str | None = None
    body_size: float | None = None
    sizes: str | None = None

    @property
    def local(self) -> bool:
        """Whether the number of pairs grows only in step with a crowd."""
        return self.cutoff is not None or self.rule is not None

    def among(self, frames: Frames, span: tuple[int, int] | None = None) -> "Neighbourhood":
        """The pairs of these frames."""
        excess = (frames.column(self.sizes) - (self.body_size or 0)) / 2 if self.sizes else None
        return Neighbourhood(frames, self.box, self.cutoff, self.rule, self.body_size, span, excess)


@dataclass(frozen=True)
class Pairs:
    """Pairs of rows in which the first feels the second, and the distance between the two."""

    first: Ints
    second: Ints
    distance: Floats
    #: That distance as a share of the one between their centres.
    stretch: Floats | float = 1.0


@dataclass(frozen=True)
class Neighbourhood:
    """The `Neighbours` of every agent in some frames.

    `close` lists the pairs (pairs, 2) under a rule or where a k-d tree pays, and is otherwise None.
    With a `span`, those of the frames outside it may be left out. `excess` is by how much each
    row's radius exceeds the usual one.
    """

    frames: Frames
    box: Floats | None = None
    cutoff: float | None = None
    rule: int | str | None = None
    body_size: float | None = None
    span: tuple[int, int] | None = None
    excess: Floats | None = None
    close: Ints | None = field(init=False)

    def __post_init__(self) -> None:
        # In Python 3.11 a cached_property would let only one thread search at a time.
        key = (self.sides.tobytes(), self.cutoff, self.rule, self.span)
        searches = self.frames.searches
        if key not in searches:
            searches[key] = self._search()
        object.__setattr__(self, "close", searches[key])

    @property
    def mutual(self) -> bool:
        """Whether the second of each pair also feels the first, so that it is listed only once."""
        return self.rule is None or self.rule == "voronoi"

    @property
    def sides(self) -> Floats:
        """The box as compiled loops take it: zero on an open axis."""
        if self.box is None:
            return np.zeros(self.frames.dimension)
        return np.where(np.isfinite(self.box), self.box, 0.0)

    @property
    def reach(self) -> float:
        """The cutoff, infinite if there is none."""
        return np.inf if self.cutoff is None else float(self.cutoff)

    def _search(self) -> Ints | None:
        frames = self.frames
        if self.rule is not None and len(frames):
            return self._by_rule(self.rule)
        if self.cutoff is None or not len(frames) or frames.present.max() < TREE_AGENTS:
            return None
        from scipy.spatial import KDTree

        periodic = self.sides > 0
        points = rules.folded(frames, self.sides)
        inner = (
            np.diff(np.quantile(points[:: 1 + len(points) // 10_000], [0.1, 0.9], axis=0), axis=0)[
                0
            ]
            / 0.8
        )
        if np.prod(2 * self.reach / np.maximum(inner, 2 * self.reach)) > 0.2:
            return None
        found = [np.empty((0, 2), dtype=np.int64)]
        first, end = self.span or (0, len(frames.start))
        for low, high in pairwise(frames.start[first : end + 1]):
            if high - low > 1:
                box = self.sides if periodic.any() else None
                tree = KDTree(points[low:high], boxsize=box, balanced_tree=False)
                found.append(tree.query_pairs(self.reach, output_type="ndarray") + low)
        return np.concatenate(found)

    def _by_rule(self, rule: int | str) -> Ints:
        if isinstance(rule, str):
            own, other = rules.voronoi(self.frames, self.sides)
        else:
            own, other = rules.nearest(self.frames, self.sides, rule)
        kept = own < other if self.mutual else np.ones(len(own), dtype=bool)
        if self.cutoff is not None:
            kept &= norm(self._pairs_of(own, other)["separation"]) <= self.cutoff
        return np.column_stack([own[kept], other[kept]])

    def _pairs_of(self, own: Ints, other: Ints) -> DirectedPairs:
        return DirectedPairs(self.frames, own, other, self.box, self.body_size, self.excess)

    @cached_property
    def ranges(self) -> tuple[Ints, Ints, Ints]:
        """Each row's possible neighbours, as ``listed[low:high]``; returns low, high, listed.

        Without a tree `listed` is empty, and the ranges are of the frames' own rows.
        """
        frames = self.frames
        if self.close is None:
            return frames.start[frames.frame], frames.start[frames.frame + 1], np.empty(0, np.int64)
        feeling = self.close.ravel() if self.mutual else self.close[:, 0]
        start = np.cumsum(np.append(0, np.bincount(feeling, minlength=len(frames))))
        listed = np.empty(len(feeling), np.int64) if self.mutual else self.close[:, 1].copy()
        if self.mutual:
            _partners(listed, self.close, start.copy())
        return start[:-1], start[1:], listed

    def directed(self, rows: Ints, batch: int = BATCH) -> Iterator[tuple[Ints, DirectedPairs]]:
        """The pairs felt at `rows`, about `batch` at a time, and each one's place in `rows`."""
        low, high, listed = self.ranges
        counts = high[rows] - low[rows]
        before = np.cumsum(counts) - counts
        for own in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(before // batch)) + 1):
            place = np.repeat(own, counts[own])
            entry = (low[rows] - before)[place] + before[own[:1]] + np.arange(len(place))
            other = listed[entry] if len(listed) else entry
            apart = np.flatnonzero(other != rows[place])
            place = place[apart]
            pairs = self._pairs_of(rows[place], other[apart])
            if self.cutoff is not None and self.close is None:
                within = np.flatnonzero(norm(pairs["separation"]) <= self.cutoff)
                place, pairs = place[within], pairs.take(within)
            yield place, pairs

    def pairs(self) -> Iterator[Pairs]:
        """Every pair once, in batches of bounded size: half the work of `directed`, if `mutual`."""
        for pairs in self._between_centres():
            if self.excess is None:
                yield pairs
            else:
                share = stretch(pairs.distance, self.excess, pairs.first, pairs.second)
                yield Pairs(pairs.first, pairs.second, share * pairs.distance, share)

    def _between_centres(self) -> Iterator[Pairs]:
        frames, position = self.frames, self.frames.position
        if self.close is not None:
            for low in range(0, len(self.close), BATCH):
                first, second = np.ascontiguousarray(self.close[low : low + BATCH].T)
                offset = position.take(second, axis=0) - position.take(first, axis=0)
                yield Pairs(first, second, norm(nearest_image(offset, self.box)))
            return
        end = frames.start[frames.frame + 1]
        before = np.concatenate([[0], np.cumsum(end - np.arange(len(frames)) - 1)])
        low = 0
        while low < len(frames):
            high = max(low + 1, int(np.searchsorted(before, before[low] + BATCH, "right")) - 1)
            size = before[high] - before[low]
            first, second, distance = np.empty(size, int), np.empty(size, int), np.empty(size)
            count = _list(position, end, low, high, self.sides, self.reach, first, second, distance)
            yield Pairs(first[:count], second[:count], distance[:count])
            low = high

    def add(self, out: Floats, pairs: Pairs, weights: tuple[Floats, Floats], of: str) -> None:
        """Add weight × (partner's value − own value) to `out`, at each row that feels a pair.

        `weights` holds the weight on the first and on the second row, and `of` is
        ``"position"`` or ``"velocity"``. A pair with an unknown velocity adds nothing.
        """
        weights = weights if self.mutual else (weights[0], np.zeros(len(pairs.first)))
        sides = self.sides if of == "position" else np.zeros(self.frames.dimension)
        if of == "position" and self.excess is not None:
            weights = weights[0] * pairs.stretch, weights[1] * pairs.stretch
        on_first, on_second = (np.ascontiguousarray(w, dtype=float) for w in weights)
        _add(out, pairs.first, pairs.second, on_first, on_second, getattr(self.frames, of), sides)

    def extent(self) -> tuple[float, float]:
        """The least and the greatest distance of any pair; (inf, -inf) if there is none."""
        frames = self.frames
        if self.close is not None or self.excess is not None:
            found = [(p.distance.min(), p.distance.max()) for p in self.pairs() if len(p.first)]
            return min((a for a, _ in found), default=np.inf), max(
                (b for _, b in found), default=-np.inf
            )
        axes = np.ascontiguousarray(frames.position.T)
        turns = tuple(1 / np.where(self.sides > 0, self.sides, np.inf))
        low, high = _extent(axes, frames.start, tuple(self.sides), turns, self.reach**2)
        return (np.inf, -np.inf) if high < 0 else (float(np.sqrt(low)), float(np.sqrt(high)))


@in_place
def add_rows(out: Floats, rows: Ints, values: Floats) -> None:
    """``out[rows] += values`` for (n, k) values, where rows may repeat."""
    for entry in range(len(rows)):
        for column in range(out.shape[1]):
            out[rows[entry], column] += values[entry, column]


@in_place
def _partners(listed: Ints, close: Ints, filled: Ints) -> None:
    for pair in range(len(close)):
        for end in range(2):
            listed[filled[close[pair, end]]] = close[pair, 1 - end]
            filled[close[pair, end]] += 1


@in_place
def _list(
    position: Floats,
    end: Ints,
    low: int,
    high: int,
    sides: Floats,
    reach: float,
    first: Ints,
    second: Ints,
    distance: Floats,
) -> int:
    count = 0
    for i in range(low, high):
        for j in range(i + 1, end[i]):
            square = 0.0
            for axis in range(len(sides)):
                offset = position[j, axis] - position[i, axis]
                if sides[axis] > 0:
                    offset -= sides[axis] * np.rint(offset / sides[axis])
                square += offset * offset
            first[count], second[count], distance[count] = i, j, np.sqrt(square)
            count += square <= reach * reach
    return count


@in_place
def _add(
    out: Floats,
    first: Ints,
    second: Ints,
    on_first: Floats,
    on_second: Floats,
    values: Floats,
    sides: Floats,
) -> None:
    for pair in range(len(first)):
        i, j = first[pair], second[pair]
        for axis in range(len(sides)):
            offset = values[j, axis] - values[i, axis]
            if sides[axis] > 0:
                offset -= sides[axis] * np.rint(offset / sides[axis])
            # Zero is skipped too: a kernel may be infinite where two agents coincide.
            if abs(offset) > 0:
                out[i, axis] += on_first[pair] * offset
                out[j, axis] -= on_second[pair] * offset


@in_place
def _extent(
    axes: Floats, start: Ints, sides: tuple[float, ...], turns: tuple[float, ...], limit: float
) -> tuple[float, float]:
    # Squares are compared as integers, which have the same order and let the loop be vectorised.
    least, most = np.float64(np.inf).view(np.int64), np.float64(-1.0).view(np.int64)
    nothing, periodic = most, max(sides) > 0
    for frame in range(len(start) - 1):
        for i in range(start[frame], start[frame + 1] - 1):
            for j in range(np.uint64(i + 1), np.uint64(start[frame + 1])):
                square = 0.0
                for axis in range(len(sides)):
                    offset = axes[axis, j] - axes[axis, i]
                    if periodic:
                        offset -= sides[axis] * np.rint(offset * turns[axis])
                    square += offset * offset
                bits = np.float64(square).view(np.int64)
                least, most = min(least, bits), max(most, bits if square <= limit else nothing)
    return np.int64(least).view(np.float64), np.int64(most).view(np.float64)
