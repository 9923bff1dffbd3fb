"""Choosing the criterion, and for scores the order, from a sample of the data."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from xcollective import thresholds
from xcollective.learn.sample import draw_sample
from xcollective.learn.settings import Settings
from xcollective.learn.start.order import Choice
from xcollective.numerics.arrays import norm
from xcollective.numerics.tracks.frames import Frames
from xcollective.report.reasons import reasons_for
from xcollective.selection.rules import Rules
from xcollective.tracks.scheduling import one_blas_thread


@dataclass(frozen=True)
class Look:
    """What a sample says of the data, read only if it is asked."""

    ds: xr.Dataset
    settings: Settings

    @cached_property
    def _choice(self) -> Choice:
        # A basis for alignment says how to fit it, and not that the order is 2.
        settings = replace(self.settings, alignment="auto")
        return Choice(draw_sample(self.ds, settings), settings)

    @cached_property
    def order(self) -> tuple[int, str]:
        """The order that `fit` would take, and why."""
        with one_blas_thread():
            scheme, decisions = self._choice.scheme()
        return scheme.order, reasons_for(decisions, scheme.method)[0]

    def criterion(self, rules: Rules) -> tuple[str, str]:
        """The criterion, and why."""
        if rules.criterion != "auto":
            return rules.criterion, "as asked"
        if rules.gated:
            return "trajectory", f"{rules.gated[0]} was given"
        seen = self._choice.sample
        with one_blas_thread():
            if self._choice.forced(self.order[0]):
                return "score", "the agents seem to have random behaviour of their own"
        steps = norm(seen.steps.offset[seen.steps.linked])
        if not len(steps) or seen.roughness.position_noise > thresholds.CLEAN_START * np.sqrt(
            np.mean(steps**2)
        ):
            return "score", "the positions are too noisy or too sparse to start simulations from"
        if not all(_complete(frames, seen.source.shape[2]) for frames in seen.parts):
            return "score", "agents come and go, which a simulation cannot follow"
        if seen.source.shape[2] > thresholds.SIMULATED_AGENTS:
            return "score", "the group is too large to simulate for every candidate"
        return "trajectory", "the motion is deterministic, and the tracks are clean"


def _complete(frames: Frames, agents: int) -> bool:
    """Whether every frame holds all the agents that its replicate has."""
    sizes = np.bincount(np.unique(frames.track) // agents)
    return bool((frames.present == sizes[frames.track // agents]).all())
