"""Random states whose derivatives follow planted forces, computed without the package."""

from functools import partial

import numpy as np

import xcollective as xc

#: Plain least squares on evenly spaced knots.
plain = partial(xc.Spline, knots="uniform", penalty=0)


def nearest(offset, box):
    if box is None:
        return offset
    sides = np.broadcast_to(np.asarray(box, float), offset.shape[-1])
    sides = np.where(np.isfinite(sides), sides, 1e300)
    return offset - sides * np.round(offset / sides)


def pair_force(kernel, position, values, box=None, mean=True):
    """Σ_j kernel(r)[..., i, j] (values_j − values_i), over the agents seen."""
    offset = nearest(position[..., None, :, :] - position[..., :, None, :], box)
    difference = values[..., None, :, :] - values[..., :, None, :]
    weight = kernel(np.linalg.norm(offset, axis=-1))[..., None]
    total = np.nansum(weight * (offset if values is position else difference), axis=-2)
    present = np.isfinite(position).all(axis=-1, keepdims=True)
    count = np.maximum(present.sum(axis=-2, keepdims=True), 1) if mean else 1
    return np.where(present, total / count, np.nan)


def snapshots(
    order=2,
    *,
    energy=None,
    alignment=None,
    environment=None,
    shape=(200, 6, 2),
    side=3.0,
    box=None,
    noise=0.0,
    missing=0.0,
    mean=True,
    seed=0,
):
    """Independent frames with measured derivatives; `environment` takes (position, velocity)."""
    rng = np.random.default_rng(seed)
    position, velocity = rng.uniform(0, side, shape), rng.uniform(-1, 1, shape)
    position[rng.random(shape[:-1]) < missing] = np.nan
    total = noise * rng.normal(size=shape) + 0 * position
    if energy:
        total += pair_force(energy, position, position, box, mean)
    if alignment:
        total += pair_force(alignment, position, velocity, box, mean)
    if environment:
        total += environment(position, velocity)
    derivatives = (total,) if order == 1 else (velocity, total)
    return xc.from_array(position, *derivatives, dt=0.1, length_unit="cm", time_unit="s")


def fitted_model(ds, *order, **arguments):
    return ds.collective.fit(*order, **arguments).collective.model


def only(**terms):
    """The arguments of a fit with these terms and no others."""
    return dict.fromkeys(["energy", "alignment", "environment"]) | terms


def relative_error(found, truth):
    return float(np.linalg.norm(np.asarray(found) - truth) / np.linalg.norm(truth))
