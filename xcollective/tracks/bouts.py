"""Marking where agents rest, and where they kick."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xcollective import thresholds
from xcollective.messages import warn
from xcollective.numerics.arrays import Floats
from xcollective.numerics.tracks.frames import joined, pack
from xcollective.numerics.tracks.kicking import KICK, KickModel, kick_model
from xcollective.numerics.tracks.resting import MOVING, RestModel, rest_model
from xcollective.numerics.tracks.screening import Screen
from xcollective.numerics.tracks.steps import Steps
from xcollective.tracks import schema
from xcollective.tracks.along_time import Timeline, assign, map_with_halo
from xcollective.tracks.blocks import source_of
from xcollective.tracks.reduce import sample


def bouts(ds: xr.Dataset, box: ArrayLike | None) -> xr.Dataset:
    """See ``Dataset.collective.bouts``."""
    position, clock = schema.canonical(ds)["position"], Timeline.of(ds)
    if own := [n for n in (MOVING, KICK) if n in ds.variables and "marked_by" not in ds[n].attrs]:
        raise ValueError(
            f"The Dataset has a {own[0]!r} of its own, which fit will use, and this would replace. "
            "Keep it under another name with ds.rename."
        )
    ds = ds.drop_vars([MOVING, KICK], errors="ignore")
    parts = sample(source_of(ds), thresholds.SAMPLE_ROWS, thresholds.STRETCH_LENGTH[1])[0]
    screen = Screen.suited_to(parts, clock.max_gap * clock.step, schema.box_of(ds, box))
    seen = screen.apply(joined(parts))
    rests = rest_model(seen.steps)
    moving = seen.steps.cut(~rests.marks(seen.steps)) if rests else seen.steps
    kicks = kick_model(moving)
    if kicks is not None:
        _check_resolved(kicks, moving)
    elif rests is None:
        warn(
            "These agents neither rest nor kick, as far as their tracks show, so "
            "nothing was marked."
        )
        return ds
    marks = partial(_marks, screen, rests, kicks, clock.step)
    found = map_with_halo(position, marks, clock, thresholds.TRACK_CONTEXT, layers=1)[0]
    for axis, (name, model) in enumerate({MOVING: rests, KICK: kicks}.items()):
        if model is not None:
            ds = assign(ds, name, found[..., 0] // 2**axis % 2 == 1, {"marked_by": "bouts"})
    return ds


def _marks(
    screen: Screen,
    rests: RestModel | None,
    kicks: KickModel | None,
    step: float,
    block: Floats,
    ticks: Floats,
) -> Any:
    """An array like the block, with 1 added where an agent moves and 2 where it kicks."""
    seen = screen.apply(pack(block, time=step * ticks))
    steps, found = seen.steps, np.zeros((1, *block.shape), block.dtype)
    if len(steps.rows):
        moving = rests.marks(steps) if rests else np.ones(len(steps.rows), bool)
        marks = moving + 2 * (moving & kicks.marks(steps) if kicks else 0)
        found.reshape(-1, block.shape[-1])[seen.frames.cell[steps.rows], 0] = marks
    return found


def _check_resolved(kicks: KickModel, steps: Steps) -> None:
    """Warn if many kicks are too weak for the noise, or too close for the frame rate."""
    entry = np.flatnonzero(kicks.marks(steps))
    # Near zero, the sizes of kicks are about evenly spread in χ², so as many lie below the limit.
    weak = np.mean(kicks.evidence(steps)[entry] < 2 * thresholds.KICK_PRICE)
    if weak > 2 * thresholds.SLIGHT:
        warn(
            f"About {weak:.0%} of the kicks are too weak to tell from the noise, so they are "
            "missed and the rest seem stronger and rarer. Track more precisely, or film closer."
        )
    if (frames := np.median(np.diff(entry))) < 4 * thresholds.KICK_WINDOWS[0]:
        warn(
            f"The kicks are only about {frames:.0f} frames apart, so close ones merge and their "
            "turns are blurred. Film at a higher frame rate."
        )
