"""Learn the forces behind collective motion from trajectories."""

from xcollective import accessor as _accessor  # noqa: F401  (registers ds.collective)
from xcollective.messages import CollectiveWarning
from xcollective.tracks.build import from_array

__all__ = [
    "CollectiveWarning",
    "from_array",
]
