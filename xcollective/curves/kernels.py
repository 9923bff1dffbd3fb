"""A kernel against distance: itself, as a force, or as a potential."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xcollective.curves.aspects import Aspect, Reading, points
from xcollective.curves.occupancy import occupancy, states_of
from xcollective.model.data import ModelData
from xcollective.model.terms import deviations
from xcollective.numerics.arrays import Floats
from xcollective.thresholds import SUPPORT
from xcollective.tracks.kinds import Label

POINTS = 400
#: For each way to show a kernel, the power of length that it gains.
SHOWN = {"force": 1, "kernel": 0, "potential": 2, "potential_in_kT": 2}


@dataclass(frozen=True)
class KernelCurve(Aspect):
    """`show` is one of `SHOWN`. A potential is zero at the distance `far`.

    `view` holds further arguments of the kernel. All values are multiplied by `gain`.
    """

    show: str
    far: float
    view: dict[str, Any]
    gain: float = 1.0

    def values(self, term: Any) -> Floats:
        """See `Aspect`."""
        if term is None:
            return np.zeros((len(self.x), 1))
        if SHOWN[self.show] < 2:
            return (self.gain * term(self.x, **self.view) * self.x ** SHOWN[self.show])[:, None]
        from scipy.integrate import cumulative_trapezoid

        grid = np.union1d(np.linspace(self.x.min(), self.far, POINTS), self.x)
        potential = self.gain * cumulative_trapezoid(
            term(grid, **self.view) * grid, grid, initial=0
        )
        return np.interp(self.x, grid, potential - np.interp(self.far, grid, potential))[:, None]

    def read(self, term: Any) -> Reading:
        """See `Aspect`."""
        basis = np.eye(len(term.coefficients))
        design = np.stack([self.values(replace(term, coefficients=one)) for one in basis], axis=-1)
        values = self.values(term)
        variance = 0 * values if term.uncertainty is None else term.uncertainty.variance(design)
        if SHOWN[self.show] == 2:
            return Reading(values, np.sqrt(variance), design)
        band = term.band(self.x, 0.95, **self.view)
        width = (band["upper"] - band["estimate"]).to_numpy() * self.x ** SHOWN[self.show]
        deviation = self.gain * width[:, None] / deviations(0.95)
        return Reading(values, deviation, design, np.sqrt(np.maximum(deviation**2 - variance, 0)))


def kernel_curve(
    model: ModelData, kernel: Any, kinds: tuple[Label, ...], show: str, at: Any = None, **view: Any
) -> KernelCurve:
    """The curve of one of the model's kernels, by default over the distances in its data."""
    histogram = occupancy(model, kernel.law.variable, kinds)
    end = histogram.edges[0][-1]
    near, far = kernel.support or histogram.central(histogram.counts, SUPPORT) or (0, end)
    grid = np.linspace(0, min(end, 1.2 * far), POINTS + 1)[1:]
    x, last = grid if at is None else points(at), grid[grid <= far].max(initial=0)
    unit = model.units.of(SHOWN[show], -model.order) if SHOWN[show] else kernel.unit
    axes = {kernel.law.variable: model.units.of(kernel.law.input.length, kernel.law.input.time)}
    curve = KernelCurve(x, (x >= near) & (x <= far), histogram, axes, show, unit, show, last, view)
    if show != "potential_in_kT":
        return curve
    return replace(curve, quantity="potential", unit="kT", gain=_per_kt(model, kinds))


def _per_kt(model: ModelData, kinds: tuple[Label, ...]) -> float:
    """The factor from the model's potential to that between two agents, in units of kT.

    Without inertia kT is the diffusion constant, in units in which a force is a velocity. With
    it, kT over the mass is the variance of the velocity along one axis.
    """
    if model.equation.inertial:
        thermal = float(states_of(model, kinds)["velocity"].var(axis=0).mean())
    else:
        thermal = model.constants.get(f"diffusion[{kinds[0]}]" if kinds else "diffusion", 0.0)
    counts = model.diagnostics.counts if model.diagnostics else None
    if not (any(model.forcing) and thermal and counts and counts.company):
        raise ValueError(
            "A potential in units of kT needs agents that move at random, and a fit that measured "
            "by how much. Fit such data, or ask for the plain 'potential'."
        )
    return (1 / counts.group_size if model.normalization == "mean" else 1) / thermal
