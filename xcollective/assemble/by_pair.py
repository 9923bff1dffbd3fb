"""Sums for each agent, with columns for each neighbour that it meets.

The rows of a block have a place for as many neighbours as any of its agents meets, so all tracks
are filtered together. Time and memory grow with the pairs that meet.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from xcollective import thresholds
from xcollective.assemble.estimators import estimator_of
from xcollective.assemble.estimators.rows import Roles, Table, Tracks
from xcollective.model.data import ModelData
from xcollective.model.forces import between, own_forces
from xcollective.model.laws import LAWS, pair_law
from xcollective.model.parts.curves import KernelSpline
from xcollective.numerics.arrays import Floats, Ints, across, unit_vectors, weighted
from xcollective.numerics.pairs.inputs import DirectedPairs
from xcollective.numerics.pairs.pairs import add_rows
from xcollective.numerics.tracks.derivatives import Derivatives, derivatives
from xcollective.numerics.tracks.frames import Frames
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.tracks.blocks import Source
from xcollective.tracks.columns import AGENT


@dataclass(frozen=True)
class Felt:
    """The sums of one agent, over the shared columns and then some for each of the `others`.

    With instruments Z, design C and residual r, `square` is ZᵀZ in each of a few parts of the
    time. `score` is Zᵀr and `social` is Zᵀ times the pair force, in each stretch of time.
    `tally` holds the number of values, Σr², and the traces of ZᵀC and ZᵀZ over the others.
    """

    others: Ints
    square: Floats
    score: Floats
    social: Floats
    tally: Floats

    def merged(self, other: "Felt", shapes: int) -> "Felt":
        """The sum of two, with so many columns for each neighbour."""
        others = np.union1d(self.others, other.others)
        shared = self.score.shape[1] - shapes * len(self.others)
        width = shared + shapes * len(others)
        square = np.zeros((len(self.square), width, width))
        vectors = np.zeros((2, len(self.score), width))
        for one in (self, other):
            own = np.r_[
                :shared,
                shared
                + np.add.outer(
                    shapes * np.searchsorted(others, one.others), np.arange(shapes)
                ).ravel(),
            ]
            square[:, own[:, None], own] += one.square
            vectors[:, :, own] += one.score, one.social
        return Felt(others, square, vectors[0], vectors[1], self.tally + other.tally)


#: By the identity of each agent.
PairSums = dict[int, Felt]


@dataclass(frozen=True, eq=False)
class PairDesign:
    """The columns about a present estimate, in which one law acts with a strength for each pair.

    The shared columns are three for the environment, and then the law's: each pair term of the
    `model`, and its `splines`. Each of the `shapes` combines the law's columns into one more, which
    every neighbour has for itself.

    Attributes
    ----------
    agents : int
        An identity is the agent's index, plus this times its replicate's, unless `same_agents`.
    span : (float, float)
        The first time and the last.
    coefficients : array
        Of the shared columns.
    pairs, strengths, usual
        The sorted numbers of some pairs, own identity × agents + other index; their strengths; and
        that of any other pair.
    """

    model: ModelData
    scheme: Scheme
    splines: dict[str, KernelSpline]
    agents: int
    span: tuple[float, float]
    coefficients: Floats
    shapes: Floats
    same_agents: bool = False
    component: str | None = None
    parts: int = 1
    pairs: Ints = field(default_factory=lambda: np.zeros(0, int))
    strengths: Floats = field(default_factory=lambda: np.zeros(0))
    usual: float = 1.0

    #: The columns of the environment: the model's, the velocity, and its direction.
    ALONE = 3

    @classmethod
    def alike(
        cls, model: ModelData, scheme: Scheme, source: Source, splines: dict[str, KernelSpline]
    ) -> "PairDesign":
        """The design in which every pair has the model's own force."""
        terms = sum(LAWS[name].pair for name in model.terms)
        law = np.r_[np.ones(terms), np.zeros(sum(part.size for part in splines.values()))]
        span = float(source.time[0]), float(source.time[-1])
        return cls(model, scheme, splines, source.shape[2], span, np.r_[1, 0, 0, law], law[:, None])

    @cached_property
    def terms(self) -> list[str]:
        """The pair terms."""
        return [name for name in self.model.terms if LAWS[name].pair]

    def added(self, first: PairSums, second: PairSums) -> PairSums:
        """The sums of two blocks."""
        both = {k: first[k].merged(second[k], self.shapes.shape[1]) for k in first.keys() & second}
        return first | second | both

    def of_block(self, frames: Frames) -> PairSums:
        """The sums of the equations that start in the core of `frames`."""
        return self.of(derivatives(frames, self.scheme, self.model.box))

    def of(self, found: Derivatives) -> PairSums:
        """The sums of these equations."""
        if not len(found.anchor):
            return {}
        frames, shared = found.frames, len(self.coefficients)
        agent = frames.column(AGENT).astype(int)
        identity = agent + (0 if self.same_agents else self.agents * frames.replicate)
        table, others = self._table(found, agent, identity)
        reference = np.r_[self.coefficients, np.zeros(table.values.shape[2] - 1 - shared)]
        share = (frames.time - self.span[0]) / (np.ptp(self.span) or 1)
        stretch = (share * thresholds.FOLDS).astype(int).clip(0, thresholds.FOLDS - 1)
        sums: PairSums = {}
        for rows, instruments, design in self._equations(found, table, reference):
            both = weighted(
                design,
                np.column_stack([np.r_[-reference, 1], np.r_[reference * table.roles.pair, 0]]),
            )
            if not estimator_of(self.scheme).random:
                weight = _robust(both[:, :, 0], identity[rows])[:, None, None]
                instruments, design, both = instruments * weight, design * weight, both * weight
            key = identity[rows] * thresholds.FOLDS + stretch[rows]
            for low, high in pairwise([0, *np.flatnonzero(np.diff(key)) + 1, len(key)]):
                who, when = divmod(int(key[low]), thresholds.FOLDS)
                width = shared + self.shapes.shape[1] * len(others[who])
                if who not in sums:
                    score, social = np.zeros((2, thresholds.FOLDS, width))
                    square = np.zeros((self.parts, width, width))
                    sums[who] = Felt(others[who], square, score, social, np.zeros(4))
                z, c = (
                    side[low:high, :, :width].reshape(-1, width) for side in (instruments, design)
                )
                felt, left = sums[who], both[low:high].reshape(-1, 2)
                felt.square[when % self.parts] += z.T @ z
                felt.score[when] += left[:, 0] @ z
                felt.social[when] += left[:, 1] @ z
                z, c = z[:, shared:], c[:, shared:]
                traces = np.einsum("nk,nk", z, c), np.einsum("nk,nk", z, z)
                felt.tally[:] += np.array([len(z), left[:, 0] @ left[:, 0], *traces])
        return sums

    def _equations(
        self, found: Derivatives, table: Table, reference: Floats
    ) -> Iterator[tuple[Ints, Floats, Floats]]:
        """The rows of the frames, [Z y] and [C y], of the `component` alone if there is one."""
        for kind in found.kinds:
            tracks = Tracks(table, found, kind, self.scheme.delay)
            for entry, *sides in estimator_of(self.scheme).rows(tracks, reference):
                if self.component:  # The heading before, which knows nothing of this step.
                    heading = found.frames.heading[found.rows[entry - (found.before[entry] > 0)]]
                    turning = [across(side, heading) for side in sides]
                    sides = (
                        turning
                        if self.component == "turning"
                        else [a - b for a, b in zip(sides, turning, strict=True)]
                    )
                if len(entry):
                    yield found.rows[entry], sides[0], sides[1]

    def _table(
        self, found: Derivatives, agent: Ints, identity: Ints
    ) -> tuple[Table, dict[int, Ints]]:
        """The columns along each track that has equations, and whom each of those agents meets."""
        frames = found.frames
        model = self.model
        shared = len(self.coefficients)
        shapes = self.shapes.shape[1]
        rows = np.flatnonzero(np.isin(frames.track, frames.track[found.rows[found.anchor]]))
        who, own = np.unique(identity[rows], return_inverse=True)
        seen, other = np.unique(agent, return_inverse=True)
        around, met = model.pairing.among(frames), np.zeros((len(who), len(seen)), bool)
        for place, pairs in around.directed(rows):
            met[own[place], other[pairs.other]] = True
        slot, strength = np.cumsum(met, axis=1, dtype=np.int32) - 1, np.zeros(met.shape)
        strength[met] = self.strengths_of(np.add.outer(who * self.agents, seen)[met])
        shape = (len(rows), frames.dimension, shared + shapes * (int(slot.max()) + 1) + 1)
        if (needed := 8 * np.prod(shape, dtype=float)) > thresholds.MEMORY_LIMIT:
            raise MemoryError(
                f"An agent meets up to {slot.max() + 1:,} others, whose columns would need "
                f"{needed / 2**30:.0f} GB. Give a cutoff=, or neighbours=."
            )
        values = np.zeros(shape)
        summed = np.zeros((len(rows), frames.dimension * (shared - self.ALONE)))
        for place, pairs in around.directed(rows, 2**15):
            cell, law = (own[place], other[pairs.other]), self._law(pairs)
            add_rows(
                summed, place, law.reshape(len(law), summed.shape[1]) * strength[cell][:, None]
            )
            for number, force in enumerate(np.moveaxis(weighted(law, self.shapes), -1, 0)):
                values[place, :, shared + shapes * slot[cell] + number] = force
        values[:, :, self.ALONE : shared] = summed.reshape(len(rows), frames.dimension, -1)
        if model.normalization == "mean":
            values /= frames.group_size[rows, None, None]
        values[:, :, 0] = sum(own_forces(model, frames).values(), 0 * frames.position)[rows]
        velocity = frames.column("velocity")[rows] if model.equation.inertial else None
        if velocity is not None:
            values[:, :, 1], values[:, :, 2] = velocity, unit_vectors(velocity)
        values = model.equation.felt(np.nan_to_num(values, copy=False), velocity)
        place = np.zeros(len(frames), int)
        place[rows] = np.arange(len(rows))
        roles = Roles(np.arange(shape[2] - 1) >= self.ALONE, np.ones(shape[2] - 1, bool))
        return Table(values, place, roles), {int(k): seen[m] for k, m in zip(who, met, strict=True)}

    def strengths_of(self, pairs: Ints) -> Floats:
        """Those of the pairs with these numbers."""
        place = np.searchsorted(self.pairs, pairs)
        return np.where(
            np.append(self.pairs, -1)[place] == pairs,
            np.append(self.strengths, 0)[place],
            self.usual,
        )

    def _law(self, pairs: DirectedPairs) -> Floats:
        """The (n, d, columns) force of each of the law's columns on each pair."""
        columns = [between(self.model.terms[name], pairs)[:, :, None] for name in self.terms]
        columns += [
            part.pair_design(pairs, pairs[pair_law(name).direction])
            for name, part in self.splines.items()
        ]
        return np.nan_to_num(np.concatenate(columns, axis=2), copy=False)


def _robust(residual: Floats, identity: Ints) -> Floats:
    """Roots of Cauchy's weights, at each agent's own median: a bounce fits no law."""
    from scipy.ndimage import median

    squares, (_, own) = (residual**2).sum(axis=1), np.unique(identity, return_inverse=True)
    usual = np.asarray(median(squares, own, np.arange(own.max() + 1)))[own]
    return (1 + squares / (thresholds.EXTREME * usual + 1e-300)) ** -0.5


def unlike(sums: PairSums, shared: int) -> tuple[float, float]:
    """The p-value that all strengths are alike, and an estimate of their standard deviation.

    The `sums` are those about equal strengths. A pair that differs has scores that agree between
    stretches of time. Flipping the signs of stretches shows how far they agree by chance.
    """
    each = [felt for felt in sums.values() if len(felt.others)]
    scores, socials = (
        [getattr(felt, name)[:, shared:] for felt in each] for name in ("score", "social")
    )
    mean = sum(s.sum() for s in scores) / (sum(s.sum() for s in socials) or np.inf)
    products, expected = np.zeros((thresholds.FOLDS,) * 2), 0.0
    for felt, score, social in zip(each, scores, socials, strict=True):
        gram = felt.square.sum(axis=0)[shared:, shared:]
        variance = felt.tally[1] / felt.tally[0] or 1.0
        prior = np.eye(len(gram)) * (
            variance / thresholds.PLAUSIBLE_SPREAD**2 + 1e-12 * np.trace(gram)
        )
        left = score - mean * social
        solved = np.linalg.solve(gram + prior, np.hstack([left.T, gram])) / variance
        products += left @ solved[:, : len(left)]
        expected += np.vdot(gram, solved[:, len(left) :])
    if np.count_nonzero(np.diag(products)) < thresholds.TEST_FOLDS:
        return np.nan, np.nan
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (thresholds.TEST_FLIPS, len(products)))
    chance = ((signs @ products) * signs).sum(axis=1)
    p_value = (1 + (chance >= products.sum() * (1 - 1e-12)).sum()) / (1 + len(chance))
    return float(p_value), float(
        max(products.sum() - np.trace(products), 0) / (expected or np.inf)
    ) ** 0.5
