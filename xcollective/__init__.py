"""Learn the forces behind collective motion from trajectories."""

import importlib as _importlib
import typing as _typing

from xcollective import accessor as _accessor  # noqa: F401  (registers ds.collective)
from xcollective import metrics, studies, systems
from xcollective.compare.result import Comparison
from xcollective.io import datasets
from xcollective.io.experiment import load_experiment
from xcollective.io.load import from_dataframe, load
from xcollective.learn.equations import NormalEquations
from xcollective.messages import CollectiveWarning
from xcollective.model.arena.public import Arena
from xcollective.model.bases import Features, Known, Parametric, Piecewise, Spline
from xcollective.model.view import View
from xcollective.results.model import Model
from xcollective.selection.result import Selection
from xcollective.tracks.build import from_array

if _typing.TYPE_CHECKING:
    from xcollective import plot

__all__ = [
    "Arena",
    "CollectiveWarning",
    "Comparison",
    "Features",
    "Known",
    "Model",
    "NormalEquations",
    "Parametric",
    "Piecewise",
    "Selection",
    "Spline",
    "View",
    "datasets",
    "from_array",
    "from_dataframe",
    "load",
    "load_experiment",
    "metrics",
    "plot",
    "studies",
    "systems",
]


def __getattr__(name: str) -> object:
    """Import `plot` on first use, since matplotlib is slow to load."""
    if name == "plot":
        return _importlib.import_module("xcollective.plot")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__]
