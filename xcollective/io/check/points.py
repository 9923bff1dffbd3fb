"""Tests of who is an agent: points that never move, move as one, or move apart."""

from collections.abc import Iterator

import numpy as np

from xcollective.io.agents import names as naming
from xcollective.io.agents.bodies import APART, separation
from xcollective.io.agents.spacing import MOST_POINTS, Spacing
from xcollective.io.options import Options
from xcollective.io.record import listed
from xcollective.io.rows import Detections, Points
from xcollective.numerics.arrays import Bools, Floats, Ints, norm
from xcollective.tracks.schema import AXES

#: Among this many numbered points, a few may keep their distance by chance.
_CROWD = 8


def doubts(rows: Detections, options: Options) -> Iterator[str]:
    """What speaks against the way in which named points were sorted into agents."""
    points = rows.points or _labelled_points(rows, options)
    if points is None or not points.guessed or len(points.owners) < 2:
        return
    kept = list(points.owners)[:MOST_POINTS]
    names, agents = [points.names[n] for n in kept], [points.owners[n][0] for n in kept]
    position = points.position[:, kept]
    spacing, members = Spacing.of(position), points.members()
    if len(members) == len(points.owners):
        yield from _not_agents([points.names[n] for n in points.owners], position, spacing)
    elif len(members) > 1 and separation(agents, spacing) < APART:
        yield (
            f"the points were sorted by their names into {listed(members)}, but these stay about "
            "as close together as the parts of one body. Say agents={0: '*'} if they are one "
            f"animal, or confirm them with agents={members}."
        )
    elif len(members) > 1:
        yield from _views(agents, position)
    if len(members) < len(points.owners) and options.keypoint is None:
        yield from _not_one_body(names, np.equal.outer(*[np.array(agents)] * 2), spacing)


def _views(agents: list[str], position: Floats) -> Iterator[str]:
    """Two bodies that take the same steps along one axis alone, as one does beside its mirror."""
    names = list(dict.fromkeys(agents))
    steps = np.diff(position[:2000, [agents.index(name) for name in names]], axis=0)
    if len(steps) < 30 or steps.shape[2] != 2:
        return
    x, y = (one @ one.T for one in (_standard(steps[..., [axis]]) for axis in (0, 1)))
    for first, second in np.argwhere(np.triu((x > 0.95) != (y > 0.95), 1))[:1]:
        if min(x[first, second], y[first, second]) < 0.5:
            yield (
                f"{names[first]!r} and {names[second]!r} take the same steps along one axis, as "
                "two views of one animal do, such as a mirror's. If they are, keep one view, as "
                f"in agents={{0: '*{names[first]}*'}}; if not, name both with agents=."
            )


def _part(first: Floats, second: Floats) -> bool:
    """Whether two points draw far apart by degrees, as a follower that lags does and no body."""
    distance = norm(first - second)
    usual = np.nanmedian(distance)
    away = (distance[1:] > 2 * usual) & (np.abs(np.diff(distance)) < usual / 2)
    between = (distance > 1.5 * usual) & (distance < 2 * usual)  # A misdetection leaps over this.
    return bool(min(away.sum(), between.sum()) >= 3)


def _labelled_points(rows: Detections, options: Options) -> Points | None:
    """The tracks of a long table as points, if their labels could be the names of parts."""
    names = [str(label) for label in rows.table["agent"].cat.categories]
    settled = options.agents is not None or "agent" in (options.columns or {})
    if not rows.guessed or settled or naming.are_numbered(names) or len(names) > MOST_POINTS:
        return None
    table = rows.table.head(200_000)
    keys = [key for key in ("replicate", "frame", "time") if key in table]
    moment = table.groupby(keys, observed=True).ngroup().to_numpy()
    axes = [axis for axis in AXES if axis in table]
    position = np.full((moment.max() + 1, len(names), len(axes)), np.nan)
    position[moment, table["agent"].cat.codes] = table[axes]
    owners = {n: (name, "") for n, name in enumerate(names)}
    # Walking couples and settled flocks keep their distance too, so more is needed here.
    spacing = Spacing.of(position)
    partnered = (spacing.tied & ~np.eye(len(names), dtype=bool)).any(axis=1)
    suspect = any(map(naming.is_body_part, names)) or (
        partnered.all() and not _only_shift(position, spacing.tied)
    )
    return Points(names, position, owners, guessed=True) if suspect else None


def _only_shift(position: Floats, tied: Bools) -> bool:
    """Whether the first tied pair keeps its direction as well, which a body does not."""
    first, second = np.argwhere(np.triu(tied, 1))[0]
    offset = position[:, first] - position[:, second]
    offset = offset[np.isfinite(offset).all(axis=1)]
    return bool(np.linalg.norm(offset.mean(axis=0)) > 0.9 * np.linalg.norm(offset, axis=1).mean())


def _not_agents(everyone: list[str], position: Floats, spacing: Spacing) -> Iterator[str]:
    """Points that were each taken for an agent, and do not behave as one."""
    names = everyone[:MOST_POINTS]
    rates, copies = _derived(position, spacing.travel)
    still = (spacing.travel <= 0.02 * np.fmax.reduce(spacing.travel)) & ~rates & ~copies
    for odd, fault in (
        (still, "never moves, or hardly"),
        (rates, "is another's velocity"),
        (copies, "is another in other units"),
    ):
        if odd.any() and not odd.all():
            unfit = set(np.array(names)[odd])
            others = [name for name in everyone if name not in unfit]
            yield (
                f"what was read as the agent {listed(np.array(names)[odd], 6)} {fault}. Leave it "
                f"out with agents={others}, or keep it with agents='*'."
            )
    numbered = naming.are_numbered(names)
    fixed = spacing.tied if numbered else spacing.tied | spacing.rigid
    for pair in np.argwhere(np.triu(fixed, 1))[:MOST_POINTS]:
        if _part(*position[:, pair].swapaxes(0, 1)):
            fixed[pair, pair[::-1]] = False
    body = _groups(fixed)
    # Some members of a crowd keep their distance too, but do not sort it into equal bodies.
    alike = len(set(np.bincount(body))) == 1 and (body.any() or fixed.mean() > 0.5)
    if np.triu(fixed, 1).any() and (alike or not numbered or len(names) < _CROWD):
        bodies = {int(b): np.array(names)[body == b].tolist() for b in np.unique(body)}
        bodies |= {len(names) + n: [name] for n, name in enumerate(everyone[MOST_POINTS:])}
        first, second = np.argwhere(np.triu(fixed, 1))[0]
        yield (
            f"the agents {names[first]!r} and {names[second]!r} keep a fixed distance, as parts "
            f"of one body do. If they are, say agents={bodies}; if not, agents='*'."
        )


def _groups(linked: Bools) -> Ints:
    """The number of each point's group, where a chain of links makes a group."""
    if not np.triu(linked, 1).any():  # The usual case, which spares importing scipy.
        return np.arange(len(linked))
    from scipy.sparse.csgraph import connected_components

    return connected_components(linked, directed=False)[1]


def _derived(position: Floats, travel: Floats) -> tuple[Bools, Bools]:
    """Which points are the velocity of another, and which an earlier one in other units."""
    if len(position) < 8:
        return np.zeros(len(travel), dtype=bool), np.zeros(len(travel), dtype=bool)
    some = np.where(np.isfinite(position[:2000]), position[:2000], np.nan)
    steps = [
        _standard(step)
        for step in (some[2:] - some[1:-1], some[1:-1] - some[:-2], some[2:] - some[:-2])
    ]
    correlation = np.array([_standard(some[1:-1]) @ step.T for step in steps])
    match, least = correlation.max(axis=0), correlation.min(axis=0)
    np.fill_diagonal(match, 0)
    # On a circle, one agent's place is another's velocity, but then the reverse holds too.
    rates = (match > 0.98) & (least.T > -0.9)
    rescaled = np.maximum.outer(travel, travel) > 1.5 * np.minimum.outer(travel, travel)
    copies = np.tril((steps[2] @ steps[2].T > 0.995) & rescaled)
    return rates.sum(axis=1) > 0, copies.sum(axis=1) > 0


def _standard(values: Floats) -> Floats:
    """A row for each point, of mean 0 and length 1, so that products are correlations."""
    seen = np.isfinite(values)
    mean = np.where(seen, values, 0).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    flat = np.where(seen, values - mean, 0).transpose(1, 0, 2).reshape(values.shape[1], -1)
    return flat / np.maximum(np.linalg.norm(flat, axis=1, keepdims=True), 1e-9)


def _not_one_body(names: list[str], same: Bools, spacing: Spacing) -> Iterator[str]:
    """Keypoints that were taken for one animal's, and fall into groups that part."""
    seen = np.isfinite(spacing.travel)
    holds = same & np.isfinite(spacing.usual) & ~spacing.loose
    nearest = np.where(holds & (spacing.usual > 0), spacing.usual, np.inf).min(axis=1)
    if np.isfinite(nearest).any():  # Keypoints that keep far apart are no body either.
        holds &= (spacing.usual < 15 * np.median(nearest[np.isfinite(nearest)])) | spacing.rigid
    group = _groups(holds)
    parted = same & np.not_equal.outer(group, group) & np.isfinite(spacing.usual)
    if parted.any():
        first, second = np.argwhere(parted)[0]
        groups = {n: np.array(names)[group == g].tolist() for n, g in enumerate(set(group[seen]))}
        yield (
            f"{names[first]!r} and {names[second]!r} were averaged as keypoints of one animal, "
            "but do not stay together. Say which points make each animal, as in "
            f"agents={groups}, and leave landmarks out; or choose the position with keypoint=."
        )
