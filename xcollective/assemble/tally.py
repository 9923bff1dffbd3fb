"""What the assembly notes about a block besides its sums: where the data lie."""

from dataclasses import replace
from math import isqrt

import numpy as np

from xcollective import thresholds
from xcollective.assemble.specification import Specification
from xcollective.numerics.arrays import nearest_image, norm
from xcollective.numerics.occupancy import Occupancy
from xcollective.numerics.pairs.inputs import INPUTS
from xcollective.numerics.pairs.pairs import Neighbourhood
from xcollective.numerics.tracks.derivatives import Derivatives
from xcollective.numerics.tracks.frames import Frames


def thinned(frames: Frames, pairs: int) -> Frames:
    """Evenly spread whole frames of the core, with about that many pairs, or one frame."""
    seen = np.flatnonzero(np.bincount(frames.frame[frames.core]))
    stride = min(-(-int(frames.present[frames.core].sum()) // (2 * pairs)), len(seen))
    chosen = np.zeros(len(frames.start), dtype=bool)
    chosen[seen[stride // 2 :: stride or 1]] = True
    return frames.take(chosen[frames.frame])


def fewer_agents(frames: Frames, pairs: int) -> Frames:
    """Where one frame has many times that many pairs, only enough of its agents.

    They are drawn by their rank from the centre, so that neither their order nor the axes matter.
    """
    kept = np.ones(len(frames), dtype=bool)
    for frame in np.flatnonzero(
        np.diff(frames.start) ** 2 > 8 * max(pairs, thresholds.TALLIED_PAIRS)
    ):
        low, high = frames.start[frame : frame + 2]
        position = frames.position[low:high]
        ranked = np.argsort(norm(position - position.mean(axis=0)), kind="stable")
        drawn = np.random.default_rng(0).permutation(ranked)
        kept[low + drawn[isqrt(2 * max(pairs, thresholds.TALLIED_PAIRS)) :]] = False
    return frames.take(kept)


def tally(spec: Specification, neighbourhood: Neighbourhood) -> dict[str, Occupancy]:
    """The block's share of the layout's histograms, from some of its frames."""
    histograms, whole = dict(spec.histograms), neighbourhood.frames
    if not histograms or not whole.core.any():
        return histograms
    frames = thinned(whole, thresholds.TALLIED_PAIRS)
    weight = float(whole.core.sum() / len(frames))
    middle = histograms["position"].bounds.mean(axis=0)
    states = {"position": middle + nearest_image(frames.position - middle, spec.box)}
    if frames.velocity is not None and "velocity" in histograms:
        states |= {"velocity": frames.velocity, "speed": norm(frames.velocity)[:, None]}
    for name, values in states.items():
        histograms[name] = histograms[name].counting(values, frames.kind, weight)
    if "distance" in histograms:
        # A draw could miss a rare kind, and where neighbours are local the pairs are few anyway.
        some = (
            frames
            if spec.pairing.local or spec.kinds
            else fewer_agents(frames, thresholds.TALLIED_PAIRS)
        )
        weight *= (frames.present - 1).sum() / max((some.present - 1).sum(), 1)
        nearby = neighbourhood if some is whole else spec.pairing.among(some)
        one_way = histograms["distance"]
        for pairs in nearby.pairs():
            group = some.kind[pairs.first] * spec.kind_count + some.kind[pairs.second]
            one_way = one_way.counting(pairs.distance[:, None], group, weight)
        mirrored = nearby.mutual * one_way.counts.swapaxes(0, 1)
        histograms["distance"] = replace(one_way, counts=one_way.counts + mirrored)
        histograms |= _directed(spec, nearby, weight)
    return histograms


def _directed(spec: Specification, nearby: Neighbourhood, weight: float) -> dict[str, Occupancy]:
    """The histograms of inputs that differ between the two agents of a pair."""
    histograms = {k: one for k, one in spec.histograms.items() if k in INPUTS and k != "distance"}
    frames = nearby.frames
    # Whole frames where they are small, so that the order of agents does not matter.
    stride = (
        int(frames.present.sum()) // (thresholds.TALLIED_PAIRS // 2) + 1
        if not spec.pairing.local
        else 1
    )
    rank = np.unique(frames.frame, return_inverse=True)[1]
    rows = np.flatnonzero((rank if rank[-1] >= stride else np.arange(len(rank))) % stride == 0)
    for _, pairs in nearby.directed(rows) if histograms else ():
        group = frames.kind[pairs.own] * spec.kind_count + frames.kind[pairs.other]
        for name, histogram in histograms.items():
            values = pairs["seen_offset"] if name == "offset" else pairs[name][:, None]
            histograms[name] = histogram.counting(values, group, weight * len(frames) / len(rows))
    return histograms


def states_outside(spec: Specification, equations: Derivatives) -> int:
    """How many equations start from a state beyond the knots of the environment."""
    rows = equations.rows[equations.anchor]
    state = equations.frames.state(rows)
    outside = np.zeros(len(rows), dtype=bool)
    for part in {slot.part for slot in spec.slots if not slot.pair}:
        outside |= np.ravel(part.extrapolation_error(state, np.ones(part.size))) > 1e-9
    return int(outside.sum())
