"""Few columns, which yet hold everything that a candidate might add."""

from dataclasses import asdict, replace
from typing import Any

from xcollective import thresholds
from xcollective.assemble.specification import Specification
from xcollective.learn.bases.modes import with_view
from xcollective.learn.bases.propulsion import with_propulsion
from xcollective.learn.bases.ranges import Ranges
from xcollective.learn.bases.resolve import PilotSpline, with_terms
from xcollective.learn.bases.trend import Trend
from xcollective.learn.bases.walls import walls_for
from xcollective.learn.settings import Settings
from xcollective.model.bases import Spline
from xcollective.model.laws import LAWS, PairLaw
from xcollective.model.view import View


def coarse(base: Specification, ranges: Ranges, settings: Settings) -> Specification:
    """`base` with small bases for each term that was asked for, a wall that turns, and a view.

    Whatever is left out of a pilot would pass for noise that lasts, or for a delay.
    """
    choices: dict[str, list[Any]] = {name: [] for name in LAWS}
    for name, law in LAWS.items():
        if isinstance(law, PairLaw) and settings.bases(name):
            small = replace(law.basis or Spline(), size=thresholds.COARSE_KERNEL)
            choices[name] = [PilotSpline(**asdict(small))]
    if bases := settings.bases("environment"):
        walls = walls_for(ranges, base.scheme, bases, turning=True).parts
        fields = [*coarse_fields(base, ranges), *walls]
        choices["environment"] = with_propulsion(fields, ranges, base)
    spec = with_terms(base, ranges, choices, settings.shared)
    if settings.view is None or not ranges.headed(base.scheme.order):
        return spec
    return with_view(spec, View(), coarse=True)


def coarse_fields(base: Specification, ranges: Ranges) -> list[Any]:
    """The bases of an environment. A filter makes every column dense, so it gets the fewest."""
    speed = [Spline(thresholds.COARSE_SPEED, of="speed")] if base.equation.sets_speed else []
    if base.scheme.method == "whitened":
        return [Trend(ranges.span("position"), base.box), *speed]
    position = Spline(*thresholds.COARSE_POSITION[base.dimension], of="position")
    return [position, *speed, *(Spline(2, 1, of="velocity") for _ in speed)]
