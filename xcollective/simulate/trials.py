"""A few stretches of track on which a model's forecasts are put to the test."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xcollective.model.codec import storable
from xcollective.model.data import ModelData
from xcollective.numerics.arrays import Bools, Floats, Ints, nearest_image
from xcollective.simulate.ensemble import Ensemble
from xcollective.simulate.present import present_of
from xcollective.thresholds import TRIAL_PATHS, TRIAL_STEPS


@storable("trials")
@dataclass(frozen=True, eq=False)
class Trials:
    """Positions (trial, time, agent, dim), `step` apart, of which the last `frames` are forecast.

    Attributes
    ----------
    kind : (trial, agent) int
    place : (trial,) int
        The replicate that each comes from.
    scored : (trial, agent) bool
        Who was tracked without a break or a jump from shortly before the forecast to its end.
    folds : tuple of int
        The folds that they lie in, which a model that is tested must not have seen.
    origin : (trial,) float
        The time of each one's first frame.
    columns : dict of str to (trial, time, agent, ·) float
        What else the terms read.
    """

    position: Floats
    kind: Ints
    place: Ints
    scored: Bools
    folds: tuple[int, ...]
    frames: int
    step: float
    box: Floats | None
    origin: Floats
    columns: dict[str, Floats]

    @cached_property
    def _past(self) -> Floats:
        return self.position[:, : -self.frames]

    def squares(self, forecast: Floats) -> Floats:
        """The squared error of each (trial, agent) of a forecast; NaN if it is not scored."""
        miss = nearest_image(forecast - self.position[:, -1], self.box)
        return np.where(self.scored, (miss**2).sum(axis=-1), np.nan)

    def extrapolated(self, lag: int) -> Floats:
        """The straight line through the last position and that `lag` frames before; 0 for rest."""
        offset = nearest_image(self._past[:, -1] - self._past[:, -1 - lag], self.box)
        return self._past[:, -1] + offset * self.frames / max(lag, 1)

    def forecast(self, model: ModelData) -> Floats:
        """The model's forecast, made more coarsely than `Model.forecast` does."""
        count, length = self._past.shape[:2]
        ensemble = Ensemble(model, self.step, self.frames, TRIAL_PATHS)
        ensemble.steps = min(ensemble.steps, max(TRIAL_STEPS, ensemble.steps // 2))
        time = self.step * np.arange(length)
        read = {k: v[:, :length] for k, v in {"position": self.position, **self.columns}.items()}
        present = present_of(model, read, time, self.kind, self.place, self.step, self.origin)
        origins = length * np.arange(count) + length - 1
        return ensemble.expected(present, origins, np.full(count, ensemble.span))
