"""A model's forecasts, blended with plain ones where a recording's own past shows that to help.

Another day or another tracker may have more noise, or lazier agents, than the fit saw. Each blend
is weighed by its likelihood, from the misses of the forecasts that have since come true.
"""

from itertools import product

import numpy as np

from xcollective.numerics.arrays import Floats, Ints, nearest_image, norm

#: Plain forecasts go on as over so many frames before; 0 is to stay put.
_LAGS = (0, 1, 4)
#: The shares of the plain forecasts in each blend, in eighths. The first is the model alone.
_BLENDS = np.array([one for one in product(range(9), repeat=len(_LAGS)) if sum(one) <= 8]) / 8
#: How far back the misses count, in horizons.
_HORIZONS = 50


def memory(frames: int) -> int:
    """The earlier frames on which a forecast over `frames` depends."""
    return (_HORIZONS + 1) * frames + max(_LAGS)


def blended(
    position: Floats, forecast: Floats, kind: Ints, frames: int, box: Floats | None, jump: float
) -> Floats:
    """The forecasts (time, agent, dim) of one replicate; a step of `jump` is the tracker's."""
    move = nearest_image(forecast - position, box)
    steps = [nearest_image(position - _shifted(position, k), box) / max(k, 1) for k in _LAGS]
    departure = frames * np.stack(steps, axis=-2) - move[..., None, :]
    known = (norm(steps[1] - steps[2]) <= jump) & np.isfinite(move[..., 0])
    # Those who stand still heed other rules, so they get a blend of their own, as each kind does.
    group = 2 * kind + (frames * norm(steps[-1]) < norm(departure[..., -1, :]))
    miss = nearest_image(_shifted(position, -frames) - forecast, box)
    time, groups = np.indices(group.shape)[0], group.max() + 1
    scored = known & np.isfinite(miss[..., 0])
    miss, choices, cells = miss[scored], departure[scored], (time * groups + group)[scored]

    def recent(values: Floats) -> Floats:
        """Sums (time, group) over the forecasts that came true within the memory."""
        sums = np.bincount(cells, values, len(time) * groups).reshape(-1, groups).cumsum(axis=0)
        return _shifted(sums, frames, 0) - _shifted(sums, (_HORIZONS + 1) * frames, 0)

    misses = np.stack([recent(norm(miss - np.dot(blend, choices))) for blend in _BLENDS], axis=-1)
    # Forecasts that overlap in time count as one.
    shares = _shares(misses, recent(np.ones(len(miss))) * position.shape[-1] / frames)
    change = np.einsum("tak,takd->tad", shares[time, group], departure)
    return forecast + np.where(known[..., None], change, 0)


def _shares(misses: Floats, freedom: Floats) -> Floats:
    """The posterior mean of the blend, or the model alone if the evidence is not against it.

    Misses have exponential tails of unknown size, and the model has half of the prior.
    """
    misses = np.log(misses + np.finfo(float).tiny)
    weights = np.exp(freedom[..., None] * (misses.min(axis=-1, keepdims=True) - misses))
    model, others = weights[..., :1] * (len(_BLENDS) - 1), weights[..., 1:]
    total = others.sum(axis=-1, keepdims=True)
    return (total > model) * (others @ _BLENDS[1:]) / (model + total)


def _shifted(values: Floats, frames: int, fill: float = np.nan) -> Floats:
    """What was so many `frames` earlier."""
    found = np.roll(values, frames, axis=0).astype(float)
    found[slice(frames) if frames >= 0 else slice(frames, None)] = fill
    return found
