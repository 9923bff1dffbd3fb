"""How much of the motion in some data a model explains."""

import operator
from dataclasses import replace
from functools import partial, reduce

import numpy as np
import xarray as xr

from xcollective.assemble.blocks import summed, too_few_frames
from xcollective.assemble.estimators import estimator_of
from xcollective.assemble.estimators.rows import Table
from xcollective.assemble.nuisance import eliminated
from xcollective.assemble.source import source_like
from xcollective.assemble.specification import Specification
from xcollective.assemble.sums import Sums
from xcollective.model.data import ModelData
from xcollective.model.forces import forces
from xcollective.model.laws import LAWS
from xcollective.model.predict import in_arenas_of
from xcollective.numerics.tracks.derivatives import derivatives
from xcollective.numerics.tracks.frames import Frames
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.tracks import schema
from xcollective.tracks.blocks import cover
from xcollective.tracks.columns import variable_of
from xcollective.tracks.reduce import reduce_blocks


def score(model: ModelData, ds: xr.Dataset) -> float:
    """The explained variance of the derivative, formed as in the model's own fit.

    With random behaviour the force is first predicted from the frames before, since a force
    computed from a noisy velocity shares that noise with the acceleration.
    """
    schema.validate(ds)
    model = in_arenas_of(model, ds)
    scheme = _scheme(model, ds)
    scheme = scheme if variable_of(scheme.where) in ds.variables else replace(scheme, where="")
    spec = Specification(scheme, model.dimension, by=model.by, kinds=model.kinds, units=model.units)
    source = source_like(ds, spec, model.columns)
    measure = partial(_block_sums, model, scheme)
    folds = reduce_blocks(source, cover(source.shape, scheme.halo), measure, label="scoring")
    sums = reduce(operator.add, eliminated(folds))
    if not sums.equations.any():
        raise too_few_frames(scheme)
    whole = np.array([[1.0, 0], [1, 0], [0, 1]])
    (zc, zy), (_, yy) = whole.T @ sums.cross.sum(axis=0) @ whole
    zz, variation = sums.gram[:, :2, :2].sum(), sums.variation
    slope = zc / zz if zz else 0.0
    return float(1 - (yy - 2 * slope * zy + slope**2 * zz) / variation) if variation else np.nan


def _scheme(model: ModelData, ds: xr.Dataset) -> Scheme:
    """The model's scheme, as far as it suits these data."""
    needed = schema.VARIABLES[1 : 1 + model.order]
    step = schema.typical_step(schema.times(ds))
    gap, late = schema.LONG_GAP * step, {"delay": float(model.delay), "step": step}
    direct = Scheme(model.order, "direct", needed, max_gap=gap, **late)  # type: ignore[arg-type]
    if all(schema.is_measured(ds, name) for name in needed) and not (model.kicks or model.rates):
        return replace(direct, whole_frames=model.alignment is not None)
    scheme = model.diagnostics.scheme if model.diagnostics else direct
    given = tuple(name for name in scheme.given if "velocity" in ds and name in ds)
    if scheme.whitening and given != scheme.given:  # Its filter is one of measured velocities.
        scheme = replace(scheme, method="lagged", memory=1, whitening=(), warm_up=0)
    lag = max(scheme.lag, 2 * replace(scheme, given=given).margin + 1) if scheme.memory else 0
    # The fences belong to the place where the model's own data were recorded.
    return replace(
        scheme,
        given=given,
        lag=lag,
        delay=float(model.delay),
        refines_delay=False,
        step=scheme.step if scheme.whitening else step,
        max_gap=max(gap, scheme.max_gap) if np.isfinite(scheme.max_gap) else gap,
        fences=None,
    )


def _block_sums(model: ModelData, scheme: Scheme, frames: Frames) -> Sums:
    """The sums of a design with two columns: the model's environment, and its pair forces."""
    found = derivatives(frames, scheme, model.box)
    both = np.zeros((2, *found.frames.position.shape))
    for name, force in forces(model, found.frames).items() if len(found.anchor) else ():
        both[int(LAWS[name].pair)] += force
    kinds = max(len(model.kinds), 1)
    tables = dict.fromkeys(found.kinds, Table.of_forces(*both))
    return summed(found, estimator_of(scheme), tables, (kinds, 3, 3), [np.ones(2)] * kinds)[0]
