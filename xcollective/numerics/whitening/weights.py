"""The weight of each equation, where the strength of the noise varies along a track."""

import numpy as np

from xcollective import thresholds
from xcollective.numerics.arrays import Bools, Floats, Ints
from xcollective.numerics.whitening.nuisance import recent
from xcollective.numerics.whitening.process import Volatility


class Weights:
    """The inverse of the variance that earlier innovations foretell, but no more than 1.

    A calm spell gets no extra weight, since an animal that freezes heeds no force either. And the
    variance is a slow average: one that followed each burst would weigh the pauses, in which the
    next burst is due, and so inflate every force that acts in bursts.

    Only an extreme innovation counts at once. A tracker's small jump looks like a great speed that
    is lost in one frame, and so like a drag. The newest has no say, so no outcome is selected.
    """

    def __init__(self, volatility: Volatility, first: Bools, track: Ints) -> None:
        self._volatility, self._first = volatility, first
        self._new, self._levels = np.diff(track, prepend=-1) != 0, np.zeros((3, 1))

    def variances(self, innovations: Floats, start: int, usual: float = 1) -> tuple[Floats, Floats]:
        """The brief and the slow average before each of the next rows. That starts at `usual`."""
        brief = np.einsum("na,na->n", innovations, innovations) / innovations.shape[1]
        own, slow = slice(start, start + len(brief)), brief - usual
        recent(brief, self._first[own], 1 / thresholds.BRIEF_FRAMES, self._levels[0])
        for level in self._levels[1:]:  # Averaged twice, it does not step at each burst.
            recent(slow, self._new[own], 1 / thresholds.SLOW_FRAMES, level)
        return brief, slow + usual

    def scales(self, innovations: Floats, start: int) -> Floats:
        """The square roots of the weights of the next rows."""
        usual, extreme = self._volatility.usual, self._volatility.extreme
        brief, slow = self.variances(innovations, start, usual if usual < np.inf else 1)
        return np.maximum(np.maximum(slow / usual, brief / extreme), 1) ** -0.5


def likeliest_volatility(
    innovations: Floats, first: Bools, track: Ints, used: Bools
) -> tuple[Volatility, float]:
    """That of these innovations, and the fall in deviance if their variance follows its past."""
    squares = np.einsum("na,na->n", innovations, innovations)[used] / innovations.shape[1]
    if not 0 < (mean := float(squares.mean())) < np.inf:
        return Volatility(), 0.0
    averages = Weights(Volatility(), first, track).variances(innovations, 0, mean)
    brief, slow = (average[used] for average in averages)
    extreme = max(thresholds.EXTREME * mean, float(np.quantile(brief, thresholds.EXTREME_SHARE)))
    variances = mean + np.array([[0], [0.3], [0.6], [0.9]]) * (slow - mean)
    deviances = innovations.shape[1] * (np.log(variances) + squares / variances).sum(axis=1)
    if (gain := float(deviances[0] - deviances.min())) < thresholds.SOURCE_PRICE:
        return Volatility(extreme=extreme), 0.0
    import os

    mode = os.environ.get("USUAL", "mean")
    slow = np.sort(slow)
    usual = {
        "mean": mean,
        "none": np.inf,
        "biased": slow[np.searchsorted(slow.cumsum(), slow.sum() / 2)],
        "low": mean / 4,
    }[mode]
    return Volatility(float(usual), extreme), gain
