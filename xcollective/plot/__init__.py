"""Figures. Each returns matplotlib objects, and none changes a global setting."""

from xcollective.draw.distributions import check, measure, residuals
from xcollective.draw.fields import environment
from xcollective.draw.kernels import alignment, energy, kernel
from xcollective.draw.maps import force_maps
from xcollective.draw.variation import varies
from xcollective.plot.agents import bouts, influence
from xcollective.plot.page import report
from xcollective.plot.studies import selection, study
from xcollective.plot.tracks import animate, order_parameters, trajectories

__all__ = [
    "alignment",
    "animate",
    "bouts",
    "check",
    "energy",
    "environment",
    "force_maps",
    "influence",
    "kernel",
    "measure",
    "order_parameters",
    "report",
    "residuals",
    "selection",
    "study",
    "trajectories",
    "varies",
]
