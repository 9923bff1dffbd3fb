"""Where a model's data lie: the range to draw, the density behind it, and what to average over."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xcollective.metrics.measures import measure
from xcollective.model.data import ModelData, SelfStarting
from xcollective.model.laws import LAWS, pair_law
from xcollective.model.states import sampled_states
from xcollective.numerics.arrays import Floats
from xcollective.numerics.occupancy import Occupancy
from xcollective.numerics.pairs.inputs import INPUTS
from xcollective.numerics.tracks.frames import Frames, joined
from xcollective.thresholds import BINS, STATES, SUPPORT
from xcollective.tracks.blocks import source_of
from xcollective.tracks.differentiate import differentiate
from xcollective.tracks.kinds import Label, codes_of
from xcollective.tracks.reduce import sample


def located(model: ModelData) -> ModelData:
    """The model with histograms. A true system has no data, and gets those of a short run."""
    if not isinstance(model, ModelData):
        raise TypeError(
            f"Expected a Model, got {type(model).__name__}. "
            "Get one with ds.collective.fit().collective.model."
        )
    if model.histograms:
        return model
    if not isinstance(model, SelfStarting):
        raise ValueError("This model records no data, so there is no range to draw it over.")
    run = model.simulate(time=model.time[:300], replicates=min(model.replicates, 8), seed=0)
    names = ["position", *["velocity", "speed"] * (model.order - 1)]
    names += ["distance"] if model.agents > 1 else []
    moving = differentiate(run) if model.order == 2 and "velocity" not in run else run
    codes = codes_of(run, model.by, model.kinds)
    parts = sample(source_of(moving, ["velocity"] * (model.order - 1), codes))[0]
    histograms = {name: _counted(run, name, model) for name in names}
    variables = {pair_law(name).variable for name in model.terms if LAWS[name].pair}
    histograms |= {name: _of_pairs(parts, name, model) for name in variables - {"distance"}}
    return replace(model, histograms=histograms, states=sampled_states(joined(parts), model.order))


def _counted(run: xr.Dataset, name: str, model: ModelData) -> Occupancy:
    axes = model.dimension if name in ("position", "velocity") else 1
    density = measure(run, name, bins=BINS[axes], by=model.by)
    centres = np.array([density[dim].to_numpy() for dim in density.dims[-axes:]]).T
    half = (centres[1] - centres[0]) / 2
    groups = (max(1, len(model.kinds)),) * (2 if name == "distance" else 1)
    counts = np.nan_to_num(density.to_numpy()).reshape(groups + density.shape[-axes:])
    return Occupancy(np.array([centres[0] - half, centres[-1] + half]), counts)


def _of_pairs(parts: list[Frames], name: str, model: ModelData) -> Occupancy:
    """The histogram of an input of directed pairs, which here is the same for all kinds."""
    batches = (b for f in parts for _, b in model.pairing.among(f).directed(np.arange(len(f))))
    values = np.concatenate([pairs[name][np.isfinite(pairs[name])] for pairs in batches])
    span = np.quantile(values, [0, INPUTS[name].share]) if len(values) > 1 else np.arange(2.0)
    counts = np.histogram(values, BINS[1], (span[0], span[1]))[0].astype(float)
    return Occupancy(span[:, None], np.tile(counts, (max(1, len(model.kinds)),) * 2 + (1,)))


def occupancy(model: ModelData, quantity: str, kinds: tuple[Label, ...]) -> Occupancy:
    """The histogram of one kind or pair of kinds; with no kinds, of all together."""
    whole = model.histograms[quantity]
    if kinds:
        return replace(whole, counts=whole.counts[tuple(map(model.kinds.index, kinds))])
    return replace(whole, counts=whole.counts.sum(axis=(0, 1) if quantity in INPUTS else 0))


def centres(histogram: Occupancy) -> Floats:
    """The middle of every bin, (*bins, axes)."""
    middles = [(edges[1:] + edges[:-1]) / 2 for edges in histogram.edges]
    return np.stack(np.meshgrid(*middles, indexing="ij"), axis=-1)


def states_of(model: ModelData, kinds: tuple[Label, ...]) -> dict[str, np.ndarray]:
    """The states that one kind, or all, were seen in.

    A model that stored none has only histograms, and is given independent draws from those.
    """
    if model.states is not None:
        states = model.states.columns(model.kinds.index(kinds[0]) if kinds else None)
        return states if len(states["position"]) else model.states.columns()
    random, states = np.random.default_rng(0), {}
    for name in ("position", "velocity")[: model.order]:
        histogram = occupancy(model, name, kinds)
        counts, middles = histogram.counts.ravel() + 1e-300, centres(histogram)
        drawn = random.choice(middles.reshape(len(counts), -1), STATES, p=counts / counts.sum())
        width = np.ptp(histogram.bounds, axis=0) / len(middles)
        states[name] = drawn + width * random.uniform(-0.5, 0.5, drawn.shape)
    return states


def dense(counts: Floats) -> np.ndarray:
    """The fullest bins, which together hold the supported share of the data."""
    ordered = np.sort(counts, axis=None)
    least = ordered[np.searchsorted(ordered.cumsum(), (1 - SUPPORT) * ordered.sum())]
    return (counts >= least) & (counts > 0)
