"""Least squares on each frame's derivative: the estimator of de Silva, Zhong and Greene."""

from xcollective.assemble.estimators.estimator import Windowed
from xcollective.assemble.estimators.rows import Tracks
from xcollective.numerics.arrays import Ints
from xcollective.numerics.splines.products import Averages


class Direct(Windowed):
    """Assumes that derivatives were measured. Estimated ones are swamped by position noise."""

    def equations(self, tracks: Tracks, anchor: Ints) -> tuple[Averages]:
        """Each row is its own instrument."""
        return (tracks.rows(anchor).each(),)
