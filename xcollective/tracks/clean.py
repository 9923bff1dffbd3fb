"""Removing misdetections, jumps and short tracks, and filling short gaps."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xcollective.messages import check_choice, check_number, warn
from xcollective.numerics.arrays import Floats
from xcollective.numerics.tracks.frames import pack
from xcollective.numerics.tracks.screening import Flag, Screen
from xcollective.tracks import schema
from xcollective.tracks.along_time import Timeline, assign, map_with_halo, with_box
from xcollective.tracks.blocks import source_of
from xcollective.tracks.reduce import sample
from xcollective.tracks.scheduling import compute
from xcollective.words import counted

_REMOVED = {
    Flag.MISDETECTION: "misdetected",
    Flag.JUMP: "just after a jump",
    Flag.SWAP: "just after a swap of identities",
    Flag.SHORT_TRACK: "in short tracks",
}


def clean(
    ds: xr.Dataset,
    *,
    outliers: str | float | None = "auto",
    fill_gaps: int = 0,
    min_length: int = 0,
    box: ArrayLike | None = None,
    report: bool = True,
) -> xr.Dataset:
    """`ds` cleaned; see ``Dataset.collective.clean``."""
    for name, value in (("fill_gaps", fill_gaps), ("min_length", min_length)):
        check_number(name, value or 0, least=0, whole=True, of="frames")
    tracks = schema.canonical(ds)
    clock, seen = Timeline.of(ds), tracks["position"]
    screen = _screen(ds, outliers, clock.step, schema.box_of(ds, box))
    longest = fill_gaps + 1.5 if fill_gaps else 0.0
    position, flags = map_with_halo(
        seen,
        partial(
            _clean_block,
            replace(screen, threshold=screen.threshold * clock.step, max_gap=schema.LONG_GAP),
            longest,
        ),
        clock,
        screen.reach / clock.step + 6 * longest,
        layers=2,
        whole_frames=True,
    )
    flags = flags[..., 0].astype(np.int8)
    if min_length:
        position, flags = _without_short_tracks(seen.data, position, flags, min_length)
    out = _with_changes(ds, tracks, position, flags, screen.threshold)
    if report:
        out = out.assign_attrs(cleaning_report=_report(flags, ds, out))
    return with_box(out, box)


def _screen(ds: xr.Dataset, outliers: Any, step: float, box: Floats | None) -> Screen:
    if isinstance(outliers, str):
        check_choice("outliers", outliers, ["auto", None])
        return Screen.suited_to(sample(source_of(ds))[0], schema.LONG_GAP * step, box)
    threshold = np.inf if outliers is None else check_number("outliers", outliers)
    return Screen(threshold, None, schema.LONG_GAP * step, box)


def _clean_block(screen: Screen, longest: float, block: Floats, ticks: Floats) -> Floats:
    """The cleaned positions, stacked on their flags."""
    out = np.zeros((2, *block.shape), block.dtype)
    out[0] = block
    position, flag = out.reshape(2, -1, block.shape[-1])
    frames = pack(block, time=ticks)
    flags, _ = screen.flags(frames)
    removed = frames.cell[flags > 0]
    position[removed], flag[removed, 0] = np.nan, flags[flags > 0]
    if longest:
        cells, filled = screen.fill(frames, flags, ticks, block.shape[2], longest)
        position[cells] = filled
        flag[cells, 0] = np.where(flag[cells, 0], Flag.REPLACED, Flag.FILLED)
    return out


def _without_short_tracks(raw: Any, position: Any, flags: Any, least: int) -> tuple[Any, Any]:
    seen = np.isfinite(raw).all(axis=-1)
    # Computed now: left lazy, every block would wait in memory for the counts.
    short = _computed(seen.sum(axis=1, keepdims=True), "counting sightings") < least
    flags = np.where(short, seen * np.int8(Flag.SHORT_TRACK), flags)
    return np.where(short[..., None], position.dtype.type(np.nan), position), flags


def _with_changes(
    ds: xr.Dataset, tracks: xr.Dataset, position: Any, flags: Any, threshold: float
) -> xr.Dataset:
    """`ds` with new positions, their flags, and the derivatives and headings that still hold."""
    ds = assign(ds, "position", position, ds["position"].attrs)
    for name in schema.vectors(ds)[1:]:
        if schema.is_measured(ds, name):
            kept = np.where((flags == 0)[..., None], tracks[name].data, np.nan)
            ds = assign(ds, name, kept, ds[name].attrs)
        else:
            ds = ds.drop_vars(name)
    meanings = {
        "flag_values": np.array(list(Flag), np.int8),
        "flag_meanings": " ".join(flag.name.lower() for flag in Flag),
        "jump_threshold": threshold,
    }
    ds.attrs.pop("cleaning_report", None)
    return assign(ds, "cleaning", flags, meanings)


def _report(flags: Any, before: xr.Dataset, after: xr.Dataset) -> str:
    """Say what changed, and warn if anything that was observed is gone."""
    counts = _computed(np.stack([(flags == int(flag)).sum() for flag in Flag]), "cleaning")
    filled = counts[Flag.FILLED] + counts[Flag.REPLACED]
    counts[Flag.MISDETECTION] += counts[Flag.REPLACED]
    said = []
    if causes := [f"{counts[flag]:,} {why}" for flag, why in _REMOVED.items() if counts[flag]]:
        removed = counted(counts[list(_REMOVED)].sum(), "positions")
        said.append(f"removed {removed} ({', '.join(causes)})")
    if filled:
        said.append(f"filled in {counted(filled, 'positions')} along straight lines")
    if stale := [str(name) for name in before.data_vars if name not in after]:
        said.append(f"dropped the estimated {' and '.join(stale)}, to be estimated anew")
    text = f"clean() {'; '.join(said) or 'changed nothing'}."
    if causes or stale:
        warn(f"{text} The variable 'cleaning' flags each position that changed.")
    return text


def _computed(array: Any, label: str) -> np.ndarray:
    return array if isinstance(array, np.ndarray) else compute(array, label)
