"""Least squares on equations that are averaged over a window."""

from xcollective.assemble.estimators.estimator import Windowed
from xcollective.assemble.estimators.rows import Tracks
from xcollective.numerics.arrays import Ints
from xcollective.numerics.splines.products import Averages
from xcollective.numerics.tracks.windows import trapezoid_weights


class Weak(Windowed):
    """Assumes deterministic motion, seen with noise that cancels under a tapered window.

    With random behaviour it loses every force that is odd in velocity.
    """

    def equations(self, tracks: Tracks, anchor: Ints) -> tuple[Averages]:
        """Each window is its own instrument."""
        single, place = tracks.windows(anchor, self.scheme.window + 1)
        weights = trapezoid_weights(tracks.found.duration, anchor, self.scheme.window)
        return (single.averages(place, weights),)
