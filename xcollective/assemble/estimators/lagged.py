"""Instrumental variables: the same columns, from a few frames before."""

from xcollective.assemble.estimators.estimator import Windowed
from xcollective.assemble.estimators.rows import Tracks
from xcollective.numerics.arrays import Ints
from xcollective.numerics.splines.products import Averages
from xcollective.numerics.tracks.windows import memory_weights, trapezoid_weights


class Lagged(Windowed):
    """Assumes that random behaviour and tracking errors are forgotten within the lag.

    It needs no model of either, but the forces must change little over that time.
    """

    random = forced = True

    def equations(self, tracks: Tracks, anchor: Ints) -> tuple[Averages, Averages]:
        """A window of steps, and as its instrument an average of earlier rows."""
        scheme = self.scheme
        back = scheme.lag + scheme.memory - 1
        single, place = tracks.windows(anchor - back, back + scheme.window + 1)
        weights = trapezoid_weights(tracks.found.duration, anchor, scheme.window)
        instruments = single.averages(place, memory_weights(scheme.memory))
        return instruments, single.averages(place + back, weights)
