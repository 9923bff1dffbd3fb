"""Long stretches of the data as one block, for what only shows over many frames."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from xcollective import thresholds
from xcollective.assemble.design import Design
from xcollective.assemble.estimators.rows import Table, Tracks
from xcollective.assemble.specification import Specification
from xcollective.learn.choose.sample import Survey
from xcollective.numerics.arrays import Bools, Floats, finite_rows, norm
from xcollective.numerics.tracks.derivatives import Derivatives, from_screened
from xcollective.numerics.tracks.frames import Frames, joined
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.numerics.tracks.screening import Screened
from xcollective.numerics.tracks.steps import steps_of
from xcollective.tracks.reduce import sample

#: Whole frames with about this many agents in all show how quickly the forces respond.
_NUDGED = 3000


def with_long_stretches(survey: Survey) -> Survey:
    """The survey with a sample in which each track is followed for longer, if there is room."""
    rows = thresholds.BEHAVIOUR_ROWS
    length = rows // (survey.source.shape[2] * thresholds.BEHAVIOUR_STRETCHES)
    if survey.whole or length <= thresholds.STRETCH_LENGTH[1]:
        return survey
    parts, whole = sample(survey.source, rows, min(length, thresholds.BEHAVIOUR_LENGTH))
    return replace(survey, sample=parts, whole=whole)


def one_block(survey: Survey) -> Frames:
    """The parts of the sample side by side. In a crowd, only some tracks are in its core."""
    frames, rows = joined(survey.sample), thresholds.BEHAVIOUR_ROWS
    if not survey.cutoff:
        rows = min(rows, thresholds.BEHAVIOUR_PAIRS // int(np.mean(frames.present)))
    # In a patch of a crowd, only the tracks that enter its core have all their neighbours.
    whole = np.bincount(frames.track, frames.core) > 0
    if (count := int(whole[frames.track].sum())) <= 1.5 * rows:
        return replace(frames, core=whole[frames.track])
    # Tracks are drawn by the rank of their speed, so that neither their order nor the axes matter.
    steps = steps_of(frames, survey.screening.max_gap, survey.box)
    travelled = np.bincount(frames.track[steps.rows], norm(steps.offset) * steps.linked)
    drawn = np.zeros(len(travelled), dtype=bool)
    ranked = np.argsort(-travelled, kind="stable")
    drawn[ranked[whole[ranked]][:: count // rows]] = True
    return replace(frames, core=drawn[frames.track])


def every_other(frames: Frames) -> Frames:
    """What a camera at half the frame rate would have seen."""
    kept = frames.take(frames.frame % 2 == 0)
    return replace(kept, frame=kept.frame // 2)


@dataclass(frozen=True)
class Stretches:
    """Screened frames with their design under one layout, as a table for each kind."""

    spec: Specification
    screened: Screened
    tables: dict[int, Table]
    _latest: dict[tuple[int, int], Derivatives] = field(default_factory=dict)

    @classmethod
    def of(
        cls, frames: Frames, spec: Specification, coefficients: list[Floats] | None = None
    ) -> "Stretches":
        """Work out the design of the core of `frames`, or the forces with these `coefficients`."""
        screened = spec.scheme.screen(spec.box).apply(frames)
        found = from_screened(screened, spec.scheme)
        neighbourhood, tables = spec.pairing.among(found.frames), {}
        for kind in found.kinds:
            # Track by track, as they will be read.
            rows = found.rows[(found.frames.core & (found.frames.kind == kind))[found.rows]]
            design = Design(spec, neighbourhood, kind)
            own = coefficients[kind] if coefficients else None
            tables[kind] = Table.of(design, rows, found.frames.position.shape, own)
        return cls(spec, screened, tables, {_reach(spec.scheme): found})

    @cached_property
    def precisions(self) -> dict[int, Floats]:
        """For each kind, the prior that no one function gives much more than the usual derivative.

        It is worth about one observation. Without it a rare state, whose instruments are weak, can
        get a force so large that it swamps the residual.
        """
        usual = np.mean(self.found(self.spec.scheme).target ** 2) or 1.0
        return {kind: table.peaks**2 / usual for kind, table in self.tables.items()}

    def terms(self, kind: int) -> dict[str, Bools]:
        """Which of a kind's coefficients belong to each term."""
        slots = self.spec.columns[kind]
        names = np.repeat([slot.term for slot in slots], [slot.part.size for slot in slots])
        return {slot.term: names == slot.term for slot in slots}

    def response(self, coefficients: dict[int, Floats]) -> float:
        """The rate at which these forces undo a change of velocity, or at order 1 of position.

        It is minus the mean diagonal of their Jacobian, from one random nudge (Hutchinson).
        The environment counts only if it damps: where speed hardly varies, its slope is not known.
        """
        spec, name = self.spec, ("position", "velocity")[self.spec.scheme.order - 1]
        frames = self.found(spec.scheme).frames
        rows = np.flatnonzero(frames.core & finite_rows(frames.column(name)))
        some = np.unique(frames.frame[rows])[:: 1 + len(rows) // _NUDGED]
        frames = frames.take(np.isin(frames.frame, some))
        state = frames.column(name)
        nudge = np.random.default_rng(0).normal(
            0, 0.05 * np.nanstd(state, axis=0).mean(), state.shape
        )
        undone, nudged = np.zeros(2), 0.0
        for kind, own in coefficients.items():
            rows = np.flatnonzero(frames.core & (frames.kind == kind) & finite_rows(state))
            for sign in (-1, 1) if len(rows) else ():
                change: dict[str, Any] = {name: state + sign * nudge}
                moved = spec.pairing.among(replace(frames, **change))
                forces = Table.of(Design(spec, moved, kind), rows, state.shape, own).values
                undone -= sign * np.einsum("nak,na->k", forces[:, :, :2], nudge[rows])
                nudged += np.vdot(nudge[rows], nudge[rows])
        return float((max(undone[0], 0) + undone[1]) / (nudged or np.inf))

    def tracks(self, scheme: Scheme) -> list[Tracks]:
        """The tracks of each kind that has equations under this scheme."""
        found = self.found(scheme)
        each = [Tracks(table, found, kind, scheme.delay) for kind, table in self.tables.items()]
        return [tracks for tracks in each if len(tracks.equations)]

    def found(self, scheme: Scheme) -> Derivatives:
        """The equations under the layout's scheme, with any filter and delay."""
        if _reach(scheme) not in self._latest:
            self._latest.clear()
            self._latest[_reach(scheme)] = from_screened(self.screened, scheme)
        return self._latest[_reach(scheme)]


def _reach(scheme: Scheme) -> tuple[int, int]:
    """All that a change of filter or of delay means for which equations there are."""
    return scheme.warm_up, scheme.late
