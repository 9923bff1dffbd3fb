"""Starts and stops, and the time in which they could have happened, as tables that add."""

from dataclasses import replace
from typing import Any

import numpy as np

from xcollective.assemble.specification import Specification
from xcollective.model.covariate import Covariate
from xcollective.model.rates import RATES, share_moving
from xcollective.numerics.arrays import Floats
from xcollective.numerics.occupancy import Occupancy
from xcollective.numerics.tracks.resting import MOVING
from xcollective.numerics.tracks.screening import Screened
from xcollective.thresholds import BINS


def empty_table(covariates: tuple[Covariate, ...], kinds: int) -> Occupancy:
    """Over (kind, sum), the share that moves and each covariate.

    The sums are of events, of time, and of time times the share, which gives a bin its mean.
    """
    axes = [(0.0, 1.0, BINS[2])]
    for one in covariates:
        axes.append(
            (*one.space.span, BINS[3]) if one.space else (-0.5, one.size + 0.5, one.size + 1)
        )
    return Occupancy(np.transpose(axes)[:2], np.zeros((kinds, 3, *(int(axis[2]) for axis in axes))))


def switches(spec: Specification, screened: Screened) -> dict[str, Occupancy]:
    """The block's share of those tables.

    Neighbours are taken as they were before the marks can blur, so that two who start together
    are not each the other's cause.
    """
    frames, steps, tables = screened.frames, screened.steps, {}
    if any(one.column == "speed" for own in spec.rates.values() for one in own):
        frames = replace(frames, velocity=np.empty(frames.position.shape))
        frames.column("velocity")[steps.rows] = steps.slopes(1.0)
    state, share = frames.column(MOVING)[steps.rows], share_moving(frames, spec.pairing)[steps.rows]
    usable = steps.linked & frames.core[steps.rows] & (steps.room[0] >= screened.blur)
    usable &= np.isfinite(np.roll(state, -1))
    if spec.scheme.where:
        usable &= frames.column(spec.scheme.where)[steps.rows] == 1
    for mark, name in enumerate(RATES):
        entry = np.flatnonzero(usable & (state == mark))
        before, time = steps.rows[entry - screened.blur], steps.duration[entry]
        seen = share[entry - screened.blur]
        places = [
            seen,
            *(_place(one, one.values(frames.state(before))) for one in spec.rates[name]),
        ]
        table = empty_table(spec.rates[name], spec.kind_count)
        weights: tuple[Any, ...] = 1.0 * (state[entry + 1] != mark), time, time * seen
        for number, weight in enumerate(weights):
            table = table.counting(
                np.column_stack(places), 3 * frames.kind[before] + number, weight
            )
        tables[name] = table
    return tables


def _place(covariate: Covariate, values: Floats) -> Floats:
    if covariate.space:
        return values.clip(*covariate.space.span)
    places = np.full(len(values), np.nan)
    places[np.isfinite(values)] = covariate.raw(values[np.isfinite(values)]).argmax(axis=1)
    return places
