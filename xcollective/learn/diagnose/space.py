"""Whether the agents live in the space that the fit assumes: its box, and one room for all."""

from collections.abc import Iterator

import numpy as np

from xcollective import thresholds
from xcollective.assemble.estimators import estimator_of
from xcollective.assemble.specification import Specification
from xcollective.learn.sample import Sample
from xcollective.model.decision import Decision, warned
from xcollective.model.laws import LAWS
from xcollective.numerics.arrays import Floats, Ints, nearest_image, norm
from xcollective.numerics.tracks.noise import single_precision
from xcollective.numerics.tracks.steps import Steps, joined, steps_of
from xcollective.tracks.schema import AXES


def check_space(sample: Sample, spec: Specification) -> Iterator[Decision]:
    """The warnings for a box that is wrong or missing, and for agents that are kept apart."""
    # With measured derivatives no step is read, and the frames may be unrelated.
    measured = len(sample.measured) >= spec.scheme.order
    # The screened steps will not do: their jumps are cut, or folded into the box.
    steps = joined([steps_of(frames, spec.scheme.max_gap) for frames in sample.parts])
    if not steps.linked.any():
        return
    if spec.box is not None and not measured:
        yield from _too_small(steps, spec.box)
    yield from _wrapped(steps, spec.box)
    if not measured and (
        grid := single_precision(steps.position, norm(steps.offset[steps.linked]))
    ):
        yield warned("rounded", step=grid)
    # Deterministic agents may come to rest apart, and still show their forces on the way.
    paired = any(LAWS[slot.term].pair for slot in spec.slots)
    # In a crowd, agents that keep their places are caged by each other.
    if paired and estimator_of(spec.scheme).forced and not sample.screened.frames.crowded:
        yield from _kept_apart(sample, alike=not (spec.kinds or spec.scheme.rests))


def _too_small(steps: Steps, box: Floats) -> Iterator[Decision]:
    """A box in which steps cannot be told from their periodic images."""
    offset, extent = steps.offset[steps.linked], np.ptp(steps.position, axis=0)
    # Unwrapped positions show their true steps. Folded, whole pixels would vanish in a box of 1.
    offset = np.where(extent > 2 * box, offset, nearest_image(offset, box))
    shares = (np.abs(offset) > box / 4).mean(axis=0)
    if shares[axis := int(shares.argmax())] > thresholds.LONG_STEPS:
        yield warned(
            "small box", share=shares[axis], axis=AXES[axis], side=box[axis], span=extent[axis]
        )


def _wrapped(steps: Steps, box: Floats | None) -> Iterator[Decision]:
    """Agents that leave at one edge and return at the other, where the `box` has no such side."""
    pairs = np.flatnonzero(steps.linked[1:] & steps.linked[:-1])
    if not len(pairs):
        return
    before, offset = steps.offset[pairs], steps.offset[pairs + 1]
    reach = 2 * np.quantile(norm(offset), 0.9)
    extent = np.ptp(np.quantile(steps.position, [thresholds.RAREST, 1 - thresholds.RAREST], 0), 0)
    across = (np.abs(np.abs(offset) - extent) < reach) & (extent > 4 * reach)
    across &= (across | (np.abs(offset) < reach)).all(axis=1, keepdims=True)
    across &= (np.abs(before) < reach).all(axis=1, keepdims=True)  # Not straight back again.
    given = np.full(len(extent), np.inf) if box is None else box
    sides = given.copy()
    for axis in np.flatnonzero(across.sum(axis=0) >= thresholds.WRAPS):
        # Less the step that it would have taken, a crossing is one period long.
        period = np.median(np.abs(offset - before)[across[:, axis], axis])
        sides[axis] = given[axis] if abs(period - given[axis]) < reach else period
    if axes := [AXES[axis] for axis in np.flatnonzero(sides != given)]:
        yield warned("periodic", axes=tuple(axes), sides=tuple(sides))


def _kept_apart(sample: Sample, alike: bool) -> Iterator[Decision]:
    """Agents in separate wells, or fixed among others that are fitted `alike`.

    They are judged by the replicate of which the sample holds most.
    """
    position, time, replicate, track = (
        np.concatenate([getattr(frames, name) for frames in sample.parts])
        for name in ("position", "time", "replicate", "track")
    )
    chosen = replicate == np.bincount(replicate).argmax()
    places, agent = np.unique(track[chosen] % sample.source.shape[2], return_inverse=True)
    position, counts = position[chosen], np.bincount(agent)
    means = np.column_stack([np.bincount(agent, axis) for axis in position.T]) / counts[:, None]
    roaming = norm(position - means[agent])
    usual = float(np.median(roaming))
    sizes = np.bincount(_compartments(position, time[chosen], agent, usual))
    # Most pairs must be apart: one agent that keeps to itself misleads nothing.
    if sizes @ (sizes - 1) < sizes.sum() * (sizes.sum() - 1) / 2:
        yield warned("apart", regions=len(sizes))
    fixed = np.bincount(agent, roaming) < thresholds.SLIGHT * usual * counts
    if alike and (fixed := fixed & (2 * counts > counts.max())).any():
        yield warned("fixed", places=tuple(places[fixed].tolist()))


def _compartments(position: Floats, time: Floats, agent: Ints, roaming: float) -> Ints:
    """The region of each agent: two share one if either goes, later, where the other has been."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    count, early = agent.max() + 1, time <= np.median(time)
    if early.all():
        return np.zeros(count, dtype=np.int64)
    # Every few positions are enough to ask about.
    later = np.flatnonzero(~early)
    later = np.random.default_rng(0).permutation(later)[: 100 * count]
    near = thresholds.EXPLORED * roaming
    tree = KDTree(position[early], balanced_tree=False)
    # A search from afar is slow, so it waits until most are known to be near.
    distance, nearest = tree.query(position[later], distance_upper_bound=2 * near)
    if not np.median(distance) < near:
        return np.zeros(count, dtype=np.int64)
    far = np.isinf(distance)
    nearest[far] = tree.query(position[later[far]])[1]
    visitors, hosts = agent[later], agent[early][nearest]
    shares = 1 / np.bincount(visitors)[visitors]
    visits = coo_array((shares, (visitors, hosts)), (count, count)).tocsr()
    return csgraph.connected_components(visits > thresholds.SHARED_SPACE, directed=False)[1]
