"""How quickly the fitted forces respond."""

from dataclasses import replace
from typing import Any

import numpy as np

from xcollective.assemble.design import Design
from xcollective.assemble.estimators.rows import Table
from xcollective.learn.pilot import Pilot
from xcollective.numerics.arrays import finite_rows


def response_rate(pilot: Pilot) -> float:
    """The rate at which its forces undo a change of velocity, or at order 1 of position.

    It is minus the mean diagonal of their Jacobian, from one random nudge (Hutchinson).
    The environment counts only if it damps: where speed hardly varies, its slope is not known.
    """
    spec, name = pilot.spec, pilot.spec.equation.state[-1]
    frames = pilot.sample.equations(spec.scheme).frames
    rows = np.flatnonzero(frames.core & finite_rows(frames.column(name)))
    some = np.unique(frames.frame[rows])[:: 1 + len(rows) // 3000]
    frames = frames.take(np.isin(frames.frame, some))
    state = frames.column(name)
    size, steps = 0.05 * np.nanstd(state, axis=0).mean(), pilot.sample.steps
    if name == "position" and steps.linked.any():
        # In a wide crowd that would carry bodies through each other.
        size = min(size, np.mean(steps.velocity[steps.linked] ** 2) ** 0.5 * spec.scheme.step)
    nudge = np.random.default_rng(0).normal(0, size, state.shape)
    undone, nudged = np.zeros(2), 0.0
    for kind, own in enumerate(pilot.coefficients):
        rows = np.flatnonzero(frames.core & (frames.kind == kind) & finite_rows(state))
        for sign in (-1, 1) if len(rows) else ():
            change: dict[str, Any] = {name: state + sign * nudge}
            moved = spec.pairing.among(replace(frames, **change))
            forces = Table.of(Design(spec, moved, kind), rows, state.shape, own).values
            undone -= sign * np.einsum("nak,na->k", forces[:, :, :2], nudge[rows])
            nudged += np.vdot(nudge[rows], nudge[rows])
    return float((max(undone[0], 0) + undone[1]) / (nudged or np.inf))
