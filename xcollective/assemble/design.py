"""The rows of the design matrix, for the agents of one kind in one block."""

import numpy as np

from xcollective.assemble.estimators.rows import Roles
from xcollective.assemble.specification import Slot, Specification
from xcollective.model.around import Around
from xcollective.model.laws import pair_law
from xcollective.model.parts.part import Part
from xcollective.model.parts.varied import Scaled, Varied
from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.pairs.pair_splines import MAX_DEGREE, PairSpline, PairSplines
from xcollective.numerics.pairs.pairs import Neighbourhood
from xcollective.numerics.splines.products import Product, Rows
from xcollective.numerics.splines.strips import Strips


class Design:
    """Builds rows a few at a time, so that they stay in cache.

    The last vector column is left for the derivative. Where speed is fixed, the rows hold only
    what acts across the direction of motion.
    """

    def __init__(self, spec: Specification, neighbourhood: Neighbourhood, kind: int) -> None:
        self._spec, self._neighbourhood = spec, neighbourhood
        self._columns = spec.columns[kind]
        self._places: dict[Slot, slice] = {}
        used = [0, 0]
        for slot in self._columns:
            scalar = self._is_scalar(slot)
            size = slot.part.size // (spec.dimension if scalar else 1)
            self._places[slot] = slice(used[scalar], used[scalar] + size)
            used[scalar] += size
        self._vectors, self._scalars = used[0] + 1, used[1]
        kernels = [slot for slot in self._columns if slot.pair]
        # An agent's own covariates only scale its rows, so the sums over its pairs are as quick.
        self._parts = {slot: _unscaled(slot.part) for slot in kernels}
        self._varied = {slot: own for slot in kernels if (own := self._sources(slot))}
        shared = [s for s in kernels if self._parts[s].radial and pair_law(s.term).difference]
        splines, compiled = self._compiled(shared)
        self._splines = PairSplines(splines, neighbourhood) if splines else None
        self._listed = self._by_listing([slot for slot in shared if slot not in compiled])
        self._directed = [slot for slot in kernels if slot not in (*shared, *self._varied)]
        sizes = [slot.part.size for slot in self._columns]
        pair, moving = np.repeat([[s.pair, s.moving] for s in self._columns], sizes, axis=0).T
        self.roles = Roles(pair, moving)
        self.pair_vectors = np.zeros(self._vectors, dtype=bool)
        for slot in kernels:
            self.pair_vectors[self._places[slot]] = True
        #: Ordered pairs that the compiled loop saw, and those of them outside the knots.
        self.pairs = np.zeros(2, dtype=int)

    @property
    def row_bytes(self) -> int:
        """About the memory that one row takes."""
        return 8 * (self._spec.dimension * self._vectors + self._scalars // 4)

    def rows(self, rows: Ints) -> Rows:
        """The design at these rows of the frames."""
        frames = self._neighbourhood.frames
        shape = (len(rows), frames.dimension, self._vectors)
        flat = np.zeros(shape[0] * shape[1] * shape[2] + MAX_DEGREE)
        vector: Floats = flat[:-MAX_DEGREE].reshape(shape)
        mean = self._spec.normalization == "mean"
        scale = 1 / frames.group_size[rows] if mean else np.ones(len(rows))
        if self._splines:
            self.pairs += self._splines.add(flat, self._vectors, rows, scale)
        pair_sums = {slot: np.moveaxis(own[:, rows], 0, -1) for slot, own in self._listed.items()}
        for slot in self._directed:
            around = Around(self._neighbourhood, pair_law(slot.term), rows, slot.by)
            pair_sums[slot] = self._parts[slot].summed_design(around)
        for slot, sums in pair_sums.items():
            np.multiply(sums, scale[:, None, None], out=vector[:, :, self._places[slot]])
        state, scalars = frames.state(rows), []
        for slot, sources in self._varied.items():
            assert isinstance(slot.part, Varied)
            vector[..., self._places[slot]] = slot.part.modulated(
                vector[..., sources] @ slot.part.shapes, state
            )
        for slot, part in self._parts.items():
            if isinstance(slot.part, Scaled) and part is not slot.part:
                vector[..., self._places[slot]] *= slot.part.factor(state, len(rows))[:, None, None]
        for slot, place in self._places.items():
            if self._is_scalar(slot):
                scalars.append(slot.part.strips(state))
            elif not slot.pair:
                slot.part.write(vector[..., place], state)
        velocity = None if frames.velocity is None else state["velocity"]
        vector = self._spec.equation.felt(vector, velocity)
        for slot in (slot for slot in self._places if slot.part.unconstrained):
            vector[..., self._places[slot]] = slot.part.design(state)
        return Rows(vector, Strips.beside(len(rows), scalars))

    def dense(self, rows: Rows) -> Floats:
        """The rows as (n, d, columns + 1), in the layout's order."""
        out = np.zeros((*rows.vector.shape[:2], len(self.roles.pair) + 1))
        scalars = rows.scalar.dense() if self._scalars else rows.vector[:, 0]
        for slot, place in self._places.items():
            start, size = self._columns[slot][0], place.stop - place.start
            for axis in range(out.shape[1] if self._is_scalar(slot) else 0):
                out[:, axis, start + axis * size : start + (axis + 1) * size] = scalars[:, place]
            if not self._is_scalar(slot):
                out[:, :, start : start + size] = rows.vector[:, :, place]
        return out

    def product(self, sides: int) -> Product:
        """An empty sum of products of such rows."""
        return Product(self._spec.dimension, self._vectors, self._scalars, sides)

    def in_order(self, matrix: Floats) -> Floats:
        """A matrix of a `product`, with its columns as the layout has them."""
        order = []
        for slot, place in self._places.items():
            own = np.arange(place.start, place.stop)
            starts = self._vectors + self._scalars * np.arange(self._spec.dimension)
            order.append(np.add.outer(starts, own).ravel() if self._is_scalar(slot) else own)
        index = np.concatenate([*order, [self._vectors - 1]])
        return matrix.take(index, axis=0).take(index, axis=1)

    def _sources(self, slot: Slot) -> list[int]:
        """The columns from which those of a `Varied` part follow; none if it must sum its own."""
        if not isinstance(part := slot.part, Varied) or part.covariate.other:
            return []
        places = {own: self._places[s] for s, own in self._parts.items() if s.owner == slot.owner}
        if not all(own in places for own in part.parts):
            return []
        return [k for own in part.parts for k in range(places[own].start, places[own].stop)]

    def _is_scalar(self, slot: Slot) -> bool:
        return slot.part.per_axis and self._spec.equation.feels_all

    def _compiled(self, slots: list[Slot]) -> tuple[tuple[PairSpline, ...], list[Slot]]:
        """What the vector loop takes, a spline for position and one for velocity, and its slots."""
        splines, taken = [], []
        able = [
            s for s in slots if (found := self._parts[s].spline) and found[0].degree <= MAX_DEGREE
        ]
        for of in ("position", "velocity") if self._neighbourhood.excess is None else ():
            own = [slot for slot in able if pair_law(slot.term).difference == of]
            if own and (spline := self._parts[own[0]].spline):
                own = [slot for slot in own if slot.term == own[0].term]
                starts = tuple(self._places[slot].start for slot in own)
                columns = starts * (self._spec.kind_count // len(starts))
                splines.append(PairSpline(spline[0], of, spline[1], columns))
                taken += own
        return tuple(splines), taken

    def _by_listing(self, slots: list[Slot]) -> dict[Slot, Floats]:
        """The (size, n, d) sums for kernels of distance that only Python can evaluate."""
        frames = self._neighbourhood.frames
        shape = frames.position.shape
        sums: dict[Slot, Floats] = {slot: np.zeros((slot.part.size, *shape)) for slot in slots}
        for pairs in self._neighbourhood.pairs() if slots else ():
            for slot in slots:
                with np.errstate(divide="ignore", invalid="ignore"):  # Agents may coincide.
                    functions = self._parts[slot].design({"distance": pairs.distance}).T
                exerts = [frames.kind[other] == slot.by for other in (pairs.second, pairs.first)]
                of = str(pair_law(slot.term).difference)
                for out, weight in zip(sums[slot], functions, strict=True):
                    first, second = (weight if slot.by is None else weight * e for e in exerts)
                    self._neighbourhood.add(out, pairs, (first, second), of)
        return sums


def _unscaled(part: Part) -> Part:
    return part if any(one.other for one in part.covariates) else part.plain
