"""Checking that an arena is the one that the agents were in."""

from typing import Literal

import numpy as np
import xarray as xr

from xcollective import thresholds
from xcollective.assemble.specification import Specification
from xcollective.model.arena import Arenas, Region
from xcollective.model.arena.shapes import written
from xcollective.numerics.arrays import Floats
from xcollective.numerics.tracks.frames import Frames
from xcollective.tracks import schema
from xcollective.tracks.blocks import Source
from xcollective.tracks.reduce import sample

ArenaChoice = Region | Literal["auto"] | None


def checked_arena(
    given: ArenaChoice, ds: xr.Dataset, box: Floats | None, parts: list[Frames]
) -> ArenaChoice:
    """The arena in the order of the replicates of `ds`, unless it cannot be theirs."""
    if given is None or isinstance(given, str):
        return given
    labels = schema.replicate_labels(ds)
    arena = given.matching(labels)
    if arena.dimension != ds.sizes["dim"]:
        raise ValueError(
            f"The arena is {arena.dimension}-D, but the positions are {ds.sizes['dim']}-D. Give "
            "it a coordinate for each axis, or drop an axis with ds.isel(dim=...)."
        )
    if box is not None and (np.isfinite(box) & np.isfinite(arena.bounds[0])).any():
        raise ValueError(
            "An axis cannot both be periodic and end at a wall. Leave out box= or arena=; for a "
            "channel, let a rectangle run from -inf to inf along the periodic axis."
        )
    position = np.concatenate([frames.position for frames in parts])
    replicate = np.concatenate([frames.replicate for frames in parts])
    depth = arena.nearest(position, replicate)[0]
    outside = depth < -thresholds.WELL_OUTSIDE * arena.inradius
    seen = np.bincount(replicate)
    # A short stretch of one replicate may be a single misdetection that stays put.
    shares = np.bincount(replicate, outside) / np.maximum(seen, thresholds.ARENA_POSITIONS)
    if max(shares.max(), outside.mean()) > thresholds.OUTSIDE_SHARE:
        worst = int(shares.argmax())
        own = replicate == worst
        whose = f" of replicate {labels[worst]!r}" if len(labels) > 1 else ""
        raise ValueError(
            f"{outside[own].mean():.0%} of the positions{whose} lie well outside the arena, "
            f"{arena.of(worst).describe()}. "
            + _mismatch(arena.of(worst), position[own], schema.units(ds).length)
        )
    return arena


def _mismatch(arena: Region, position: Floats, unit: str) -> str:
    """Where the positions lie, and what would bring them inside."""
    low, high = np.quantile(position, [0.01, 0.99], axis=0)
    sides = np.ptp(arena.bounds, axis=0)
    closed = np.isfinite(sides)
    ratio = float((high - low)[closed].max() / sides[closed].max())
    where = f"They run from {written(low)} to {written(high)} {unit}".strip() + ". "
    if not 2 / 3 < ratio < 3 / 2:
        return (
            f"{where}That is {ratio:.3g} times its size, so the units probably differ, such as "
            "pixels and cm. Give the arena in the units of the positions, or load them with "
            "scale= and length_unit=."
        )
    return (
        f"{where}Check that both have the same units and origin; in a video, y counts down from "
        "the top. If the camera moved, give one arena for each replicate."
    )


def in_own_arena(
    spec: Specification, given: ArenaChoice, ds: xr.Dataset, source: Source
) -> Specification:
    """The layout of other recordings, with its wall where these recordings have theirs."""
    if given == "auto" and not isinstance(spec.arena, Arenas):
        return spec
    if given is None or spec.arena is None:
        raise ValueError(
            "These recordings and those of like= must both have an arena, or neither. Give "
            "arena= for both."
        )
    own = checked_arena(spec.arena if given == "auto" else given, ds, spec.box, sample(source)[0])
    assert isinstance(own, Region)
    return spec.with_arena(own)
