"""Where a model's data lie: the range to draw, the density behind it, and what to average over."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xcollective.metrics.measures import measure
from xcollective.model.model import Model
from xcollective.numerics.arrays import Floats
from xcollective.numerics.occupancy import Occupancy
from xcollective.systems import System
from xcollective.tracks.kinds import Label

#: The share of the data that counts as support, as in the summary.
SUPPORT = 0.99
_BINS = {1: 100, 2: 24, 3: 8}


def located(model: Model) -> Model:
    """The model with histograms. A true system has no data, and gets those of a short run."""
    if not isinstance(model, Model):
        raise TypeError(
            f"Expected a Model, got {type(model).__name__}. "
            "Get one with ds.collective.fit().collective.model."
        )
    if model.histograms:
        return model
    if not isinstance(model, System):
        raise ValueError("This model records no data, so there is no range to draw it over.")
    run = model.simulate(time=model.time[:300], replicates=min(model.replicates, 8), seed=0)
    names = ["position", *["velocity", "speed"] * (model.order - 1)]
    names += ["distance"] if model.agents > 1 else []
    return replace(model, histograms={name: _counted(run, name, model) for name in names})


def _counted(run: xr.Dataset, name: str, model: Model) -> Occupancy:
    axes = model.dimension if name in ("position", "velocity") else 1
    density = measure(run, name, bins=_BINS[axes], by=model.by)
    centres = np.array([density[dim].to_numpy() for dim in density.dims[-axes:]]).T
    half = (centres[1] - centres[0]) / 2
    groups = (max(1, len(model.kinds)),) * (2 if name == "distance" else 1)
    counts = np.nan_to_num(density.to_numpy()).reshape(groups + density.shape[-axes:])
    return Occupancy(np.array([centres[0] - half, centres[-1] + half]), counts)


def occupancy(model: Model, quantity: str, kinds: tuple[Label, ...]) -> Occupancy:
    """The histogram of one kind or pair of kinds; with no kinds, of all together."""
    whole = model.histograms[quantity]
    if kinds:
        return replace(whole, counts=whole.counts[tuple(map(model.kinds.index, kinds))])
    return replace(whole, counts=whole.counts.sum(axis=(0, 1) if quantity == "distance" else 0))


def centres(histogram: Occupancy) -> Floats:
    """The middle of every bin, (*bins, axes)."""
    middles = [(edges[1:] + edges[:-1]) / 2 for edges in histogram.edges]
    return np.stack(np.meshgrid(*middles, indexing="ij"), axis=-1)


def nodes(histogram: Occupancy, per_axis: int | None = None) -> tuple[Floats, Floats]:
    """Points (n, axes) and weights (n,) that stand for the data.

    Bins are merged at their centre of mass until `per_axis` are left along each axis.
    """
    counts = histogram.counts if histogram.counts.any() else np.ones(histogram.counts.shape)
    bins = len(counts)
    coarse = np.indices(counts.shape) * min(bins, per_axis or bins) // bins
    cell = np.ravel_multi_index(tuple(coarse), counts.shape).ravel()
    mass = np.bincount(cell, counts.ravel())
    moments = [
        np.bincount(cell, (counts * x).ravel()) for x in np.moveaxis(centres(histogram), -1, 0)
    ]
    used = mass > 0
    return np.transpose(moments)[used] / mass[used, None], mass[used] / mass.sum()


def dense(counts: Floats) -> np.ndarray:
    """The fullest bins, which together hold the supported share of the data."""
    ordered = np.sort(counts, axis=None)
    least = ordered[np.searchsorted(ordered.cumsum(), (1 - SUPPORT) * ordered.sum())]
    return (counts >= least) & (counts > 0)
