"""Sorting agents into kinds that nobody labelled."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xcollective import thresholds
from xcollective.assemble.by_pair import PairDesign
from xcollective.learn.latent.mixture import Scores, fit_mixture
from xcollective.learn.latent.setting import setting_of
from xcollective.messages import check_choice, check_number
from xcollective.numerics.arrays import Floats
from xcollective.tracks.kinds import CLASSIFIED
from xcollective.tracks.scheduling import one_blas_thread


def classify(ds: xr.Dataset, kinds: Any, same_agents: bool, options: dict[str, Any]) -> xr.Dataset:
    """See ``Dataset.collective.classify``."""
    kinds = check_number("kinds", kinds, least=1, whole=True, also=["auto"])
    check_choice("same_agents", same_agents, (False, True))
    if "kind" in ds.variables and CLASSIFIED not in ds["kind"].attrs:
        raise ValueError(
            "The Dataset has a 'kind' of its own, which this would replace. Keep it under another "
            "name with ds.rename(kind='label')."
        )
    with one_blas_thread():
        setting = setting_of(ds, options, same_agents)
        design = replace(
            setting.design, shapes=_shapes(setting.design), parts=thresholds.KIND_PARTS
        )
        evidence = Scores.of(setting.sums(design), design)
        if kinds != "auto" and kinds > len(evidence.identities):
            raise ValueError(
                f"kinds={kinds} is more than the {len(evidence.identities)} "
                "agents that were fitted."
            )
        gains = _held_out(evidence, design.parts) if kinds == "auto" else []
        count = kinds if kinds != "auto" else 1 + sum(map(_is_clear, gains, range(len(gains))))
        chances = fit_mixture(evidence.within(list(range(design.parts))), count).chances
    chances = chances[:, np.argsort(-chances.sum(axis=0), kind="stable")]
    graphs = 1 if same_agents else setting.source.shape[0]
    # An agent with no equation is given the commonest kind, as likely as that is.
    every = np.tile(chances.mean(axis=0), (graphs * design.agents, 1))
    every[evidence.identities] = chances
    dims = ("replicate", "agent")[graphs == 1 :]
    shape = tuple(ds.sizes[dim] for dim in dims)
    attrs = {CLASSIFIED: count, "held_out_gains": np.array([0.0, *gains])}
    return ds.assign_coords(
        kind=(dims, every.argmax(axis=1).reshape(shape), attrs),
        kind_probability=(dims, every.max(axis=1).reshape(shape)),
    )


def _shapes(design: PairDesign) -> Floats:
    """The ways in which a neighbour's kind may matter, as many as there is room for.

    First comes the whole force, then each term against the others, and then smooth changes.
    """
    assert design.model.diagnostics is not None
    counts, law = design.model.diagnostics.counts, design.shapes[:, 0]
    shapes = [law, *(law * (1 - 2 * row) for row in np.eye(len(law))[1 : len(design.terms)])]
    for wave in range(thresholds.TEST_TAPER):
        start = len(design.terms)
        for part in design.splines.values():
            shapes.append(np.zeros(len(law)))
            shapes[-1][start : (start := start + part.size)] = np.cos(
                np.pi * wave * (np.arange(part.size) + 0.5) / part.size
            )
    # Over time, an agent in a crowd meets a few times as many as it has around it.
    met = min(
        design.agents - 1,
        3 * counts.pairs / counts.observations if design.model.cutoff and counts.pairs else np.inf,
    )
    return np.transpose(shapes[: max(int(thresholds.NEIGHBOUR_COLUMNS / max(met, 1)), 1)])


def _is_clear(gain: float, earlier_splits: int) -> bool:
    return gain > (thresholds.CLEARLY_BETTER if earlier_splits else thresholds.KIND_CLEAR)


def _held_out(evidence: Scores, parts: int) -> list[float]:
    """The standard errors by which each further kind predicts better, until one does not.

    Kinds and labels are learned without a part of the time, and tried on that. The common model
    has seen that part, so departing from it only harms alike agents, and the less so the more kinds
    share the data. A split must therefore beat no departure too.
    """

    def gains(kinds: int) -> Floats:
        each = []
        for part in range(parts):
            found = fit_mixture(evidence.within([k for k in range(parts) if k != part]), kinds)
            each.append(evidence.within([part]).gains(found.departures))
        return np.concatenate(each)

    best, found = gains(1), []
    for kinds in range(2, min(thresholds.MOST_KINDS, len(evidence.identities)) + 1):
        leads = (latest := gains(kinds)) - best, latest
        found.append(min(float(x.sum() / (x.std() * len(x) ** 0.5 or np.inf)) for x in leads))
        if not _is_clear(found[-1], kinds - 2):
            break
        best = latest
    return found
