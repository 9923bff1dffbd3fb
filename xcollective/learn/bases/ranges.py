"""Where the data lie: samples and exact ranges of distance, position, velocity and speed."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from xcollective import thresholds
from xcollective.assemble.tally import fewer_agents, thinned
from xcollective.learn.arena import ArenaChoice
from xcollective.learn.bases.shape import Edge, closed_edge
from xcollective.learn.sample import Sample
from xcollective.numerics.arrays import Floats, finite_rows, nearest_image, norm
from xcollective.numerics.pairs.inputs import INPUTS
from xcollective.numerics.pairs.pairs import Neighbours
from xcollective.numerics.tracks.derivatives import derivatives
from xcollective.numerics.tracks.frames import Frames
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.tracks.blocks import cover
from xcollective.tracks.reduce import reduce_blocks

Extents = dict[str, Floats]


@dataclass(frozen=True)
class Ranges:
    """The quantities that knots are placed along. It holds a sample, and reads nothing more.

    Attributes
    ----------
    frames : Frames
        The sample, with the velocities that the equations will use.
    arena : Arena, "auto" or None
        As it was asked for.
    extents : dict
        The exact (2, axes) ranges in all the data, if they were measured.
    exact : bool
        Whether the values are free of noise, so that even the rarest belong within the knots.
    wandering : collection of str
        The quantities of which the sample may have missed whole regions.
    """

    frames: Frames
    box: Floats | None
    cutoff: float | None
    arena: ArenaChoice = "auto"
    extents: Extents = field(default_factory=dict)
    exact: bool = False
    wandering: Collection[str] = ()
    rule: int | str | None = None
    body_size: float | None = None
    sizes: str | None = None
    _samples: dict[str, Floats] = field(default_factory=dict)
    _sorted: dict[str, Floats] = field(default_factory=dict, init=False)

    @property
    def pairing(self) -> Neighbours:
        """Who feels whom."""
        return Neighbours(self.box, self.cutoff, self.rule, self.body_size, self.sizes)

    def headed(self, order: int) -> bool:
        """Whether agents have a heading. At order 1 motion is the effect, and cannot give one."""
        return order == 2 or "heading" in self.frames.measured

    def under(self, rule: int | str | None, body_size: float | None) -> "Ranges":
        """The ranges of the same sample, with another rule for neighbours or size of body."""
        return replace(self, rule=rule, body_size=body_size, _samples={})

    @cached_property
    def middle(self) -> Floats | None:
        """In a periodic box, the point whose nearest images the positions are taken at."""
        if self.box is None:
            return None
        sides = np.where(np.isfinite(self.box), self.box, 1.0)
        return (
            np.angle(np.exp(2j * np.pi * self.frames.position / sides).sum(axis=0))
            * sides
            / (2 * np.pi)
        )

    @cached_property
    def edge(self) -> Edge:
        """Where the positions end."""
        return closed_edge(self.values("position"), self.frames)

    @cached_property
    def contact(self) -> tuple[float, float]:
        """The closest approach, and the usual distance to the nearest neighbour."""
        nearest = self.under(1, self.body_size).values("distance")
        closest, usual = (
            np.quantile(nearest, [10 * thresholds.RAREST, 0.5]) if len(nearest) else (0, 0)
        )
        return float(closest), float(usual)

    @property
    def solid(self) -> bool:
        """Whether agents keep apart as bodies do, and never pass through each other."""
        (closest, usual), least = self.contact, 1 / thresholds.CONTACT_RANGE
        if self.frames.crowded:
            # In a thin crowd bodies lie far apart, yet never come as close as points would.
            chance = (10 * thresholds.RAREST) ** (1 / self.frames.dimension)
            least = min(least, thresholds.CONTACT_RANGE * chance)
        return least * usual < closest < usual

    def values(self, name: str) -> Floats:
        """A sample (n, axes) of one quantity."""
        if name not in self._samples:
            self._samples.update(
                {name: self._of_pairs(name)}
                if name in INPUTS
                else _states(self.frames, self.middle, self.box)
            )
        return self._samples[name]

    def quantiles(self, name: str, shares: Sequence[float] | Floats) -> Floats:
        """The (shares, axes) quantiles of that sample. One sort serves every basis."""
        if name not in self._sorted:
            self._sorted[name] = np.sort(self.values(name).T)
        rank = np.multiply(shares, self._sorted[name].shape[1] - 1)
        low, high = (self._sorted[name][:, end(rank).astype(int)] for end in (np.floor, np.ceil))
        return (low + rank % 1 * (high - low)).T

    def _of_pairs(self, name: str) -> Floats:
        most = thresholds.SAMPLE_DISTANCES
        frames = thinned(self.frames, most)
        values: list[Floats] = [np.empty(0)]
        nearby = self.pairing.among(frames if self.pairing.local else fewer_agents(frames, most))
        if name == "distance":
            values += [batch.distance for batch in nearby.pairs()]
        else:
            directed = (pairs[name] for _, pairs in nearby.directed(np.arange(len(nearby.frames))))
            values += [batch[np.isfinite(batch)] for batch in directed]
        sample = np.concatenate(values)
        if len(sample) and INPUTS[name].share < 1:
            sample = sample[sample <= np.quantile(sample, INPUTS[name].share)]
        return sample[:, None]

    def span(self, name: str, whole: bool = False) -> Floats:
        """The (2, axes) range for knots: without the rarest values, unless `whole` or `exact`."""
        if name in INPUTS and name != "distance":
            low, high = self.values(name).min(axis=0), self.values(name).max(axis=0)
        elif whole or self.exact:
            low, high = self.extents[name].copy()
        else:
            rare, tail = thresholds.RAREST, thresholds.TAIL
            shares = [rare, tail, 1 - tail, 1 - rare]
            low, inner_low, inner_high, high = self.quantiles(name, shares)
            bulk = np.where(inner_high > inner_low, inner_high - inner_low, np.inf)
            if name in self.wandering:
                low, high = self.extents[name]
            low = np.maximum(low, inner_low - thresholds.TAIL_REACH * bulk)
            high = np.minimum(high, inner_high + thresholds.TAIL_REACH * bulk)
        if name == "position" and self.box is not None and self.middle is not None:
            full = high - low > thresholds.FILLS_BOX * self.box
            low = np.where(full, self.middle - self.box / 2, low)
            high = np.where(full, self.middle + self.box / 2, high)
        # A quantity that never varies still needs an interval.
        width = (high - low).max() or np.abs(high).max() or 1.0
        return np.array([low, np.where(high - low > 1e-9 * width, high, low + width)])


def sampled_ranges(sample: Sample, scheme: Scheme) -> Ranges:
    """The ranges in the sample alone, which are good enough for a pilot fit."""
    base, frames = sample.base, sample.equations(scheme).frames
    pairing: Any = {"rule": base.neighbours, "body_size": base.body_size, "sizes": base.sizes}
    return Ranges(frames, base.box, base.cutoff, sample.arena, **pairing)


def measure_ranges(sample: Sample, scheme: Scheme, paired: bool, whole: bool) -> Ranges:
    """The ranges for the fit itself. This takes a pass over the data if the sample will not do.

    Distances count if the fit is `paired`. `whole` is for knots that must span every value.
    """
    ranges, exact = sampled_ranges(sample, scheme), scheme.reads_all and bool(sample.measured)
    wandering = [
        name
        for name in (() if exact or sample.whole else quantities(scheme.order, paired))
        if _outside_share(ranges.values(name)) > thresholds.WANDERING
        or (name == "position" and ranges.frames.is_patch)
    ]
    if not (whole or exact or wandering):
        return ranges
    needed = quantities(scheme.order, paired) if whole or exact else wandering
    measure = partial(_extents, scheme, ranges.pairing, ranges.middle, needed)
    if sample.whole:
        extents = reduce(_widest, map(measure, sample.parts))
    else:
        blocks = cover(sample.source.shape, scheme.halo)
        extents = reduce_blocks(sample.source, blocks, measure, _widest, "measuring")[0]
    return replace(ranges, extents=extents, exact=exact, wandering=wandering)


def quantities(order: int, paired: bool) -> list[str]:
    """The quantities that a fit's terms can depend on."""
    return [
        "position",
        *(["velocity", "speed"] if order == 2 else []),
        *(["distance"] if paired else []),
    ]


def _outside_share(values: Floats) -> float:
    """The largest share of one stretch of a sample that lies outside the range of the rest."""
    if len(values) < 2:
        return 0.0
    parts = np.array_split(values.T.copy(), min(thresholds.WANDERING_PARTS, len(values)), axis=1)
    ends = np.array([[part.min(axis=1), part.max(axis=1)] for part in parts])[..., None]
    shares = []
    for number, part in enumerate(parts):
        low, high = np.delete(ends, number, axis=0).swapaxes(0, 1)
        shares.append(((part < low.min(axis=0)) | (part > high.max(axis=0))).any(axis=0).mean())
    return float(max(shares))


def _states(frames: Frames, middle: Floats | None, box: Floats | None) -> dict[str, Floats]:
    position = frames.position
    states = {
        "position": position if middle is None else middle + nearest_image(position - middle, box)
    }
    if frames.velocity is not None:
        velocity = frames.velocity.compress(finite_rows(frames.velocity), axis=0)
        states |= {"velocity": velocity, "speed": norm(velocity)[:, None]}
    return states


def _extents(
    scheme: Scheme,
    pairing: Neighbours,
    middle: Floats | None,
    needed: Collection[str],
    frames: Frames,
) -> Extents:
    if {"velocity", "speed"} & {*needed}:
        frames = derivatives(frames, scheme, pairing.box).frames
    elif scheme.reads_steps:
        frames = scheme.screen(pairing.box).apply(frames).frames
    frames = frames.take(frames.core)
    extents = {
        name: np.array(
            [[axis.min(initial=np.inf), axis.max(initial=-np.inf)] for axis in values.T]
        ).T
        for name, values in _states(frames, middle, pairing.box).items()
    }
    if "distance" in needed:
        extents["distance"] = np.array(pairing.among(frames).extent())[:, None]
    return extents


def _widest(first: Extents, second: Extents) -> Extents:
    return {
        name: np.array([np.minimum(low, second[name][0]), np.maximum(high, second[name][1])])
        for name, (low, high) in first.items()
    }
