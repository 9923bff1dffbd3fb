"""Random motion that all agents share in the same instant, as when the camera moves."""

import numpy as np

from xcollective.learn.noise.iterate import NoiseFit
from xcollective.numerics.arrays import dot
from xcollective.numerics.significance import z_score
from xcollective.thresholds import CHECK_LEVEL


def shared_innovations(fit: NoiseFit) -> float:
    """The correlation between the innovations of two agents in one frame; 0 if chance explains it.

    No force between them can cause one, since a response takes time.
    """
    products, squares = [], 0.0
    for tracks in fit.pilot.tracks():
        residual, found = fit.residuals[tracks.kind], tracks.found
        frame, values = found.frames.frame[found.rows[residual.chain.entry]], residual.innovations
        own = np.bincount(frame, dot(values, values))
        products.append(sum(np.bincount(frame, axis) ** 2 for axis in values.T) - own)
        squares += float(own @ (np.bincount(frame) - 1))
    each = np.concatenate(products)
    clear = squares > 0 and each.sum() > z_score(CHECK_LEVEL) * np.linalg.norm(each)
    return float(each.sum() / squares) if clear else 0.0
