"""A model's random behaviour, in plain words."""

import numpy as np

from xcollective.model.data import ModelData
from xcollective.model.forcing import Direction, Forcing
from xcollective.thresholds import LASTING_FRAMES
from xcollective.words import amount


def behaviour_rows(model: ModelData) -> list[tuple[str, str]]:
    """A label and a text for each way in which agents depart from white noise."""
    rows = []
    for forcing, kind in zip(model.behaviour, model.kinds or [None], strict=False):
        if not forcing.is_white:
            whose = "" if kind is None or len(model.behaviour) == 1 else f" of {kind}"
            rows += [(label + whose, text) for label, text in _rows(model, forcing)]
    return rows


def _rows(model: ModelData, forcing: Forcing) -> list[tuple[str, str]]:
    if forcing.isotropic or model.order == 1:
        rows = [("random motion", _direction(model, forcing.along))]
    else:
        rows = [("changes of speed", _direction(model, forcing.along))]
        if model.dimension > 1:
            rows.append(("turns", _direction(model, forcing.across)))
    if forcing.growth or forcing.profile:
        speeds = [row[0] for row in forcing.profile] or [0, 2 * forcing.speed]
        ends = speeds[0], speeds[-1]
        slow, fast = np.sqrt((forcing.gain(ends) ** 2 + forcing.gain(ends, across=True) ** 2) / 2)
        low, high = (_amount(model, speed, -1) if speed else "rest" for speed in ends)
        text = f"these sizes depend on speed: they are times {slow:.2g} at {low}"
        rows.append(("activity", f"{text}, and times {fast:.2g} at {high}"))
    return rows


def _direction(model: ModelData, direction: Direction) -> str:
    """Each random force with its size, the longest lasting first."""
    found, step = [], model.recording.step if model.recording else np.nan
    for force in sorted(direction.lasting, key=lambda force: -force.duration):
        size = _amount(model, force.size, -model.order)
        time = amount(force.duration, model.units.time, 2)
        # A fit seeks nothing longer than a stretch of its sample, or quicker than two frames.
        time += " or more" if force.duration > 0.95 * LASTING_FRAMES[1] * step else ""
        if force.frequency * step > 0.95 * np.pi:
            found.append(f"a flicker of {size} from frame to frame, too quick to resolve")
        elif force.frequency * force.duration > 1:
            period = amount(2 * np.pi / force.frequency, model.units.time, 2)
            found.append(
                f"a rhythm of {size} that repeats every {period} and stays in step for {time}"
            )
        else:
            found.append(f"an Ornstein-Uhlenbeck force of {size} that lasts about {time}")
    if direction.white:
        strength = _amount(model, direction.white, 0.5 - model.order)
        found.append(f"white noise of strength {strength}")
    return "; ".join(found) or "none at random"


def _amount(model: ModelData, value: float, time: float) -> str:
    return amount(value, model.units.of(length=1, time=time))
