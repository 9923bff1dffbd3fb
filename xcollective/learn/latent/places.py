"""Agents that keep their places in the group, so that who they are is also where they are."""

from dataclasses import replace

import numpy as np

from xcollective.messages import warn
from xcollective.model.data import ModelData
from xcollective.model.terms import Term
from xcollective.numerics.arrays import dot, unit_vectors
from xcollective.numerics.tracks.frames import Frames
from xcollective.tracks.columns import AGENT


def separable(model: ModelData, frames: Frames) -> ModelData:
    """The model, but without its effect of bearing if that could take up all of a lead."""
    if not any("bearing" in part.evidence_for for part in model.parts):
        return model
    if not (share := _kept_share(model, frames)) > 0.5:
        return model
    warn(
        f"These agents keep their places: who they are explains {share:.0%} of whether a neighbour "
        "is ahead or behind. Leading then cannot be told from being in front, so the strengths "
        "include the effect of the bearing. To tell them apart, record agents that change places."
    )
    return model._changed(_all_around)


def _kept_share(model: ModelData, frames: Frames) -> float:
    """The share of the variance of the bearing's cosine that lies between the pairs."""
    heading = unit_vectors(np.nan_to_num(frames.column("velocity")))
    agent = frames.column(AGENT).astype(int)
    agents, rows = agent.max() + 1, np.flatnonzero(heading.any(axis=1))
    each = [
        (
            (frames.replicate[rows[place]] * agents + agent[rows[place]]) * agents
            + agent[pairs.other],
            dot(unit_vectors(pairs["offset"]), heading[rows[place]]),
        )
        for place, pairs in model.pairing.among(frames).directed(rows)
    ]
    pair, cosine = map(np.concatenate, zip(*each, strict=True))
    pair = np.unique(pair, return_inverse=True)[1]
    means = np.bincount(pair, cosine) / np.bincount(pair)
    return float(means[pair].var() / cosine.var())


def _all_around(term: Term) -> Term:
    kept = [
        term.coefficients[own] * ("bearing" not in part.evidence_for) for part, own in term.pieces()
    ]
    return replace(term, coefficients=np.concatenate(kept))
