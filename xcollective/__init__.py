"""Learn the forces behind collective motion from trajectories."""

from xcollective import accessor as _accessor  # noqa: F401  (registers ds.collective)
from xcollective import metrics, studies, systems
from xcollective.io import datasets
from xcollective.io.load import from_dataframe, load
from xcollective.learn.equations import NormalEquations
from xcollective.messages import CollectiveWarning
from xcollective.model.bases import Features, Known, Parametric, Piecewise, Spline
from xcollective.model.model import Model
from xcollective.studies.selection.result import Selection
from xcollective.tracks.build import from_array

__all__ = [
    "CollectiveWarning",
    "Features",
    "Known",
    "Model",
    "NormalEquations",
    "Parametric",
    "Piecewise",
    "Selection",
    "Spline",
    "datasets",
    "from_array",
    "from_dataframe",
    "load",
    "metrics",
    "studies",
    "systems",
]
