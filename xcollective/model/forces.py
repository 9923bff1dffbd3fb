"""The forces that a model puts on observed agents."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from xcollective.model.around import Around
from xcollective.model.by_kind import ByKind
from xcollective.model.data import ModelData
from xcollective.model.kernel import Kernel
from xcollective.model.laws import LAWS, pair_law
from xcollective.numerics.arrays import Floats, finite_rows
from xcollective.numerics.pairs.inputs import DirectedPairs
from xcollective.numerics.pairs.pairs import Neighbourhood, Pairs
from xcollective.numerics.tracks.frames import Frames


def forces(model: ModelData, frames: Frames) -> dict[str, Floats]:
    """The (n, d) velocity or acceleration due to each term; `frames.kind` indexes the kinds."""
    found = {**pair_forces(model, frames), **own_forces(model, frames)}
    return {name: found[name] for name in model.terms}


def as_seen(model: ModelData, frames: Frames) -> Frames:
    """The frames as the terms read them: a kick depends on headings, and not on speeds."""
    return frames if model.kicks is None else frames.at_speed(model.kicks.speed)


def own_and_social(terms: dict[str, Floats]) -> tuple[Any, Any]:
    """The sum of the forces on an agent alone, and that of the pair forces, which come late."""
    own, social = (
        sum(f for name, f in terms.items() if LAWS[name].pair == pair) for pair in (False, True)
    )
    return own, social


def pair_forces(model: ModelData, frames: Frames) -> dict[str, Floats]:
    """Those of the terms that act between pairs."""
    terms = {name: term for name, term in model.terms.items() if LAWS[name].pair}
    found: dict[str, Floats] = {name: np.zeros(frames.position.shape) for name in terms}
    if not terms:
        return found
    neighbourhood = model.pairing.among(frames := as_seen(model, frames))
    shared = [name for name in terms if any(k.is_shared[0] for *_, k in _kernels(terms[name]))]
    for pairs in neighbourhood.pairs() if shared else ():
        for name in shared:
            weights = _weights(terms[name], pairs, frames)
            neighbourhood.add(found[name], pairs, weights, str(pair_law(name).difference))
    for name, term in terms.items():
        _add_directed(found[name], term, neighbourhood)
        if model.normalization == "mean":
            found[name] /= frames.group_size[:, None]
        if LAWS[name].moving:
            found[name][~finite_rows(frames.column("velocity"))] = np.nan
    return _as_felt(model, frames, found)


def own_forces(model: ModelData, frames: Frames) -> dict[str, Floats]:
    """Those of the terms that act on an agent alone."""
    found: dict[str, Floats] = {}
    frames = as_seen(model, frames)
    for name, term in model.terms.items():
        if LAWS[name].pair:
            continue
        if not isinstance(term, ByKind):
            found[name] = term.on(frames)
            continue
        found[name] = np.zeros(frames.position.shape)
        for code, kind in enumerate(model.kinds):
            own = frames.kind == code
            found[name][own] = term[kind].on(frames, own)
    return _as_felt(model, frames, found)


def _as_felt(model: ModelData, frames: Frames, found: dict[str, Floats]) -> dict[str, Floats]:
    return {name: model.equation.felt(force, frames.velocity) for name, force in found.items()}


def _kernels(term: Any) -> Iterator[tuple[int | None, int | None, Kernel]]:
    """Each kernel of a term, after the kinds that it acts on and by; None for all."""
    if not isinstance(term, ByKind):
        yield None, None, term
    elif term.shared:
        yield None, None, next(iter(term.values()))
    else:
        for (a, on), (b, by) in product(enumerate(term.kinds), repeat=2):
            yield a, b, term[on, by]


def between(term: Any, pairs: DirectedPairs) -> Floats:
    """The force (n, d) of a pair term on each directed pair, whatever their kinds."""
    force, kind = np.zeros(pairs["offset"].shape), pairs.frames.kind
    for on, by, kernel in _kernels(term):
        own = np.flatnonzero(((kind[pairs.own] == on) & (kind[pairs.other] == by)) | (on is None))
        force[own] = kernel.force(pairs.take(own))
    return force


def _weights(term: Any, pairs: Pairs, frames: Frames) -> tuple[Floats, Floats]:
    """The kernel's weight on the first, and on the second, agent of each pair."""
    with np.errstate(divide="ignore", invalid="ignore"):  # Agents may coincide.
        (on, _, kernel), *_ = kernels = list(_kernels(term))
        if on is None:
            weight = kernel.weights(pairs.distance)
            return weight, weight
        first, second = frames.kind[pairs.first], frames.kind[pairs.second]
        weights = np.empty(len(first)), np.empty(len(first))
        for on, by, kernel in kernels:
            for weight, own, other in zip(weights, (first, second), (second, first), strict=True):
                chosen = np.flatnonzero((own == on) & (other == by))
                weight[chosen] = kernel.weights(pairs.distance[chosen])
        return weights


def _add_directed(out: Floats, term: Any, neighbourhood: Neighbourhood) -> None:
    """Add the force of the parts that the two agents of a pair do not share."""
    for on, by, kernel in _kernels(term):
        if kernel.is_shared[1]:
            rows = np.flatnonzero((neighbourhood.frames.kind == on) | (on is None))
            out[rows] += kernel.summed(Around(neighbourhood, kernel.law, rows, by))
