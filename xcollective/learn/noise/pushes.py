"""What the pair forces of the frames before still do to an agent."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from xcollective.assemble.estimators.rows import Tracks
from xcollective.assemble.estimators.whitened import Whitened
from xcollective.learn.noise.iterate import NoiseFit
from xcollective.learn.pilot import Pilot, fit_pilot
from xcollective.numerics.arrays import Floats, weighted
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.numerics.whitening.filter import Chain
from xcollective.numerics.whitening.nuisance import recent


def with_pushes(noise: NoiseFit, scheme: Scheme, frames: float) -> Pilot:
    """The fit under this `scheme`, with the further term "pushes".

    That is the average, over so many `frames` before, of the pair forces of position.
    """
    scheme = replace(scheme, refines_delay=False)
    spec = replace(noise.pilot.spec, scheme=scheme, reference=noise.pilot.coefficients)
    return fit_pilot(noise.pilot.sample, spec, noise.tables, estimator=_Pushed(scheme, frames))


@dataclass(frozen=True)
class _Pushed(Whitened):
    frames: float

    def nuisance(self, axes: int) -> dict[str, int]:
        return super().nuisance(axes) | {"pushes": 1}

    def batches(
        self, tracks: Tracks, chain: Chain, reference: Floats | None
    ) -> Iterator[tuple[Floats, Floats]]:
        roles, last, start = tracks.design.roles, self.size(tracks, reference) - 1, 0
        weights = np.asarray(reference) * (roles.pair & ~roles.moving)
        pushes = weighted(self.columns(tracks, chain, slice(None)), weights).T.copy()
        for axis in pushes:
            recent(axis, chain.first, 1 / self.frames, np.zeros(1))
        for instruments, design in super().batches(tracks, chain, reference):
            own = slice(start, start := start + len(design))
            instruments[:, :, last] = design[:, :, last] = (pushes[:, own] * chain.used[own]).T
            yield instruments, design
