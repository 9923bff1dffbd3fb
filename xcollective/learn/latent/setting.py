"""What the calls that tell agents apart start from: a model, its estimator and a law's columns."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xcollective import thresholds
from xcollective.assemble.by_pair import PairDesign, PairSums
from xcollective.assemble.estimators.rows import Table
from xcollective.assemble.source import source_like
from xcollective.assemble.specification import Specification, setting
from xcollective.learn.fit import fit
from xcollective.learn.latent.places import separable
from xcollective.learn.noise.iterate import fit_noise
from xcollective.learn.noise.likelihood import first_guess
from xcollective.learn.sample import Sample, draw_sample
from xcollective.learn.settings import Settings, with_where
from xcollective.messages import CollectiveWarning, warn
from xcollective.model.data import ModelData
from xcollective.model.forces import forces, own_and_social
from xcollective.model.laws import LAWS, pair_law
from xcollective.model.parts.curves import KernelSpline
from xcollective.model.predict import in_arenas_of
from xcollective.numerics.arrays import dot, unit_vectors
from xcollective.numerics.splines.splines import SplineSpace
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.results.storage import ATTRIBUTE, model_of
from xcollective.tracks.blocks import Block, Source, cover
from xcollective.tracks.columns import AGENT
from xcollective.tracks.reduce import reduce_blocks


@dataclass(frozen=True)
class Setting:
    """The data, and the `design` in which all agents are alike.

    If motion was only taken to be deterministic, a fit that leaves more than the variance
    `allowed` shows that it is not.
    """

    source: Source
    design: PairDesign
    allowed: float = np.inf

    def sums(self, design: PairDesign, blocks: list[Block] | None = None) -> PairSums:
        """One pass, over all the data or over these `blocks`."""
        whole = blocks or cover(self.source.shape, design.scheme.halo)
        each = reduce_blocks(
            self.source,
            [replace(b, fold=0) for b in whole],
            design.of_block,
            design.added,
            "fitting pairs",
        )
        if not any(len(felt.others) for felt in each[0].values()):
            raise ValueError("No two agents meet for long enough to be fitted. Use longer tracks.")
        return each[0]


def setting_of(
    ds: xr.Dataset, options: dict[str, Any], same_agents: bool, precise: bool = True
) -> Setting:
    """From the Dataset's model, or from a new fit if it has none or `options` are given.

    If `precise`, smooth motion with measured velocities is taken to be deterministic.
    """
    ds, settings = with_where(ds, Settings(**options))
    if ds.sizes.get("agent", 2) < 2:
        raise ValueError("These data hold one agent, and it takes two or more to tell them apart.")
    model = model_of(ds) if ATTRIBUTE in ds.attrs and not options else None
    if model is not None:
        settings = Settings(model.order, box=model.box, cutoff=model.cutoff, by=model.by)
    sample = draw_sample(ds, settings)
    smooth = precise and settings.leaves_method and settings.order != 1 and _smooth(sample)
    if model is None and not smooth:
        model = model_of(fit(ds, settings))
    elif model is None:
        # What agents who differ leave of a mean law would be warned of as random behaviour.
        with warnings.catch_warnings(action="ignore", category=CollectiveWarning):
            model = model_of(fit(ds, replace(settings, order=2, method="weak", window=1)))
    if model.diagnostics is None or not any(LAWS[name].pair for name in model.terms):
        raise ValueError(
            "This model has no fitted pair term. Fit one first, with ds.collective.fit()."
        )
    _check_identities(model, sample)
    scheme, placed = replace(model.diagnostics.scheme, fences=None), in_arenas_of(model, ds)
    spec = Specification(scheme, **setting(model))
    source = source_like(ds, spec, (*model.columns, AGENT))
    if smooth:
        scheme = Scheme(2, "weak", ("velocity",), max_gap=scheme.max_gap, where=scheme.where)
    elif scheme.method == "lagged":
        scheme = _whitened(placed, scheme, draw_sample(ds, settings, spec.reads + model.columns))
    delay = 0.0 if smooth else float(model.delay)
    scheme = replace(scheme, delay=delay, refines_delay=False, corrects_filter=False)
    if model.equation.inertial:
        placed = separable(placed, sample.equations(scheme).frames)
    design = PairDesign.alike(placed, scheme, source, _splines(placed, sample, smooth))
    usual = np.median(sample.equations(scheme).target ** 2) if smooth else np.inf
    allowed = float(thresholds.ROUGHLY_DETERMINISTIC * usual)
    return Setting(source, replace(design, same_agents=same_agents), allowed)


def _smooth(sample: Sample) -> bool:
    """Whether velocities were measured, and change as only deterministic forces change them."""
    if sample.measured != ("velocity",):
        return False
    steps = sample.steps
    velocity = sample.screened.frames.column("velocity")[steps.rows]
    change, usable = unit_vectors(np.diff(velocity, axis=0)), steps.linked[:-2] & steps.linked[1:-1]
    cosines = dot(change[1:], change[:-1])[usable]
    return bool(len(cosines) and np.median(cosines) > 1 - 2 * thresholds.DETERMINISTIC)


def _whitened(model: ModelData, lagged: Scheme, sample: Sample) -> Scheme:
    """The whitened scheme for a model of the lagged method, whose equations are not independent."""
    sample = sample.rescreened(**lagged.screening)
    scheme = replace(lagged.whitened(), step=sample.step)
    found = sample.equations(scheme)
    guess = first_guess(found, scheme, sample.roughness)
    each = own_and_social(forces(model, found.frames))
    table = Table.of_forces(*(np.nan_to_num(force + 0 * found.frames.position) for force in each))
    scheme = replace(scheme, whitening=(guess,) * max(len(model.kinds), 1))
    return fit_noise(sample, dict.fromkeys(found.kinds, table), scheme, False, 0)[0]


def _splines(model: ModelData, sample: Sample, precise: bool) -> dict[str, KernelSpline]:
    """For each kernel of distance, splines by which its shape may change.

    Their knots lie a fixed factor apart, so that they follow a line as well as any power.
    """
    frames = sample.screened.frames
    frames = frames.take(
        frames.frame % (1 + int(frames.present.sum()) // thresholds.SAMPLE_DISTANCES) == 0
    )
    distance = np.concatenate(
        [
            np.empty(0),
            *(p.distance for p in replace(model.pairing, sizes=None).among(frames).pairs()),
        ]
    )
    if not len(distance) or not np.ptp(distance):
        return {}
    tail = thresholds.RAREST if precise else thresholds.EDGE_SHARE
    low, high = np.quantile(distance, [tail, 1 - tail])
    shift = np.median(distance) / (10 if precise else 2)
    count = thresholds.COARSE_KERNEL + 3 * precise - 3
    space = SplineSpace(np.geomspace(low + shift, high + shift, count) - shift, 3)
    laws = [pair_law(name) for name in model.terms if LAWS[name].pair]
    return {law.name: KernelSpline(space, None, law.lever) for law in laws if law.difference}


def _check_identities(model: ModelData, sample: Sample) -> None:
    assert model.diagnostics is not None
    counts, (replicates, _, agents) = model.diagnostics.counts, sample.source.shape
    if (share := np.mean(sample.screened.frames.group_size) / agents) < 0.5:
        warn(
            f"Only {share:.0%} of the identities are present in a typical frame. If tracks break "
            "and get new names, each result is that of a fragment, and not of an animal. Join the "
            "fragments first."
        )
    if counts.jumps > 2 * replicates * agents:
        warn(
            f"The tracks jump {counts.jumps:,} times. If identities swap there, each result mixes "
            "several animals, and their differences are lost. Correct the identities first."
        )
