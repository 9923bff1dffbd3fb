"""The settings that turn tracks into equations."""

from dataclasses import dataclass, replace
from math import ceil
from typing import Any

import numpy as np

from xcollective.numerics.arrays import Floats
from xcollective.numerics.tracks.kicking import Gliding
from xcollective.numerics.tracks.resting import RestModel
from xcollective.numerics.tracks.screening import Screen
from xcollective.numerics.whitening.process import Whitening
from xcollective.thresholds import TRACK_CONTEXT


@dataclass(frozen=True, eq=False)
class Scheme:
    """How equations are formed. Lengths count an agent's own observations.

    Attributes
    ----------
    method : {"direct", "weak", "lagged", "whitened", "kicks"}
    given : tuple of str
        The derivatives that are read from the Dataset; the others come from positions.
    window : int
        The steps that one equation averages over.
    lag, memory : int
        Instruments average `memory` observations, the newest `lag` before the window.
    stencil : float
        A velocity is fitted to this many observations on each side; 1 is a centred difference.
    max_gap : float
        The longest time that a step may take.
    jump : float
        The threshold for jumps; infinite where nothing is screened.
    fences : (2, d) array or None
        Positions beyond these bounds are left out.
    whole_frames : bool
        Whether a frame counts only if every agent in it has a velocity. Alignment needs that
        where velocities are measured, since a missing one cannot then be estimated.
    delay, step : float
        How late pair forces act, and the time that counts as a frame for it and for the filter.
    corrects_filter : bool
        Whether past innovations are fitted too. They cost precision, above all in the drag.
    refines_delay : bool
        Whether the delay is only a first estimate, which the pass corrects.
    whitening : tuple of Whitening
        For the whitened method, the model of each kind's residual.
    warm_up : int
        The equations at the start of a run that only warm its filter up.
    drift : {"", "jitter", "flow"}
        What is taken out of the steps that all agents of a frame share.
    turns : bool
        Whether the velocities are measured headings, so that the equations are of a torque.
    where : str
        The column that must be true at both ends of an equation for it to count.
    rests, rest_model
        Whether only agents that move give equations; and what marks them, if the data do not.
    slips : bool
        Whether frames that the camera lost or repeated count as jumps.
    gliding : Gliding or None
        If the equations are of kicks.
    """

    order: int
    method: str
    given: tuple[str, ...] = ()
    window: int = 1
    lag: int = 0
    memory: int = 0
    stencil: float = 1.0
    max_gap: float = np.inf
    jump: float = np.inf
    fences: Floats | None = None
    whole_frames: bool = False
    delay: float = 0.0
    step: float = 1.0
    refines_delay: bool = False
    corrects_filter: bool = True
    whitening: tuple[Whitening, ...] = ()
    warm_up: int = 0
    drift: str = ""
    turns: bool = False
    where: str = ""
    rests: bool = False
    rest_model: RestModel | None = None
    slips: bool = False
    gliding: Gliding | None = None

    def whitened(self) -> "Scheme":
        """The scheme of the whitened method on the same tracks, with no filter yet."""
        return replace(self, method="whitened", window=1, lag=0, memory=0, stencil=1.0, warm_up=2)

    @property
    def screening(self) -> dict[str, Any]:
        """The fields that say which steps count, wherever they were recorded."""
        names = "jump", "max_gap", "drift", "rests", "rest_model", "slips"
        return {name: getattr(self, name) for name in names}

    @property
    def bursts(self) -> bool:
        """Whether the random behaviour comes in bursts."""
        return any(one.burst for one in self.whitening)

    @property
    def surges(self) -> bool:
        """Whether speed rises and falls, in bursts or to a rhythm."""
        along = (source for one in self.whitening for source in one.along.lasting)
        return self.bursts or any(frequency for *_, frequency in along)

    @property
    def late(self) -> int:
        """The observations that the delay reaches back."""
        return ceil(self.delay / self.step - 1e-9)

    @property
    def reads_all(self) -> bool:
        """Whether each equation is one frame's derivatives, as they are in the Dataset."""
        return self.method == "direct" and len(self.given) == self.order

    @property
    def reads_steps(self) -> bool:
        """Whether tracks are followed from frame to frame, for derivatives or to find jumps."""
        return not self.reads_all or bool(np.isfinite(self.jump) or self.delay or self.rests)

    def screen(self, box: Floats | None) -> Screen:
        """Its limits of believable motion."""
        found = self.drift, self.rests, self.rest_model, self.slips
        return Screen(self.jump, self.fences, self.max_gap, box, *found)

    @property
    def target_stencil(self) -> float:
        """The stencil of the velocities whose change is the acceleration.

        A weak equation's window smooths them anyway, and a narrow one wastes less of a track.
        """
        return self.stencil if self.method == "lagged" else 1.0

    @property
    def margin(self) -> int:
        """The observations on each side that those velocities need."""
        return 0 if self.order == 1 or "velocity" in self.given else ceil(self.target_stencil)

    @property
    def ahead(self) -> int:
        """The observations that an equation needs after the one that it starts at."""
        if self.method in ("direct", "whitened"):
            return int(not self.reads_all)
        return self.window + self.margin

    @property
    def behind(self) -> int:
        """And those that it needs before."""
        if self.method == "direct":
            return int(not self.reads_all) + self.late
        return self.margin + max(0, self.lag + self.memory - 1) + self.warm_up + self.late

    @property
    def length(self) -> int:
        """The observations in a row that one equation needs."""
        return self.behind + 1 + self.ahead

    @property
    def remembers(self) -> bool:
        """Whether its filter follows each track's own thrust or volatility."""
        return any(one.individual or one.volatility for one in self.whitening)

    @property
    def halo(self) -> int:
        """The frames of context that a block needs on each side, gaps and screening included."""
        context = TRACK_CONTEXT * bool(self.remembers or self.rests or self.gliding)
        return 3 * (self.length + 3 + ceil(self.stencil)) + context if self.reads_steps else 0
