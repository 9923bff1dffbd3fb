"""Where each agent of a Dataset is expected to be, from the positions so far."""

from functools import partial

import numpy as np
import xarray as xr

from xcollective.messages import check_number
from xcollective.model.data import ModelData
from xcollective.model.predict import check_compatible
from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.tracks.resting import MOVING
from xcollective.simulate.blend import blended, memory
from xcollective.simulate.ensemble import Ensemble
from xcollective.simulate.motion import wrapped
from xcollective.simulate.present import present_of
from xcollective.simulate.start import places_of
from xcollective.simulate.tabulate import tabulated
from xcollective.tracks.along_time import Timeline, as_dask, is_lazy, map_with_halo
from xcollective.tracks.columns import columns
from xcollective.tracks.kinds import codes_of
from xcollective.tracks.scheduling import compute
from xcollective.tracks.schema import LONG_GAP, shaped_like, times, unit_attrs, units

#: Agent-frames in a block, and the frames before it from which its filter starts. Blocks are
#: counted from the first frame, so neither chunks nor later frames change a forecast.
_BLOCK, _MEMORY = 2**14, 200


def forecast(
    model: ModelData, ds: xr.Dataset, frames: int, paths: int, adapt: bool
) -> xr.DataArray:
    """The expected positions; see `Model.forecast`."""
    import dask.array as da

    check_compatible(ds, model.dimension, model.units)
    frames = check_number("frames", frames, least=1, whole=True)
    paths = check_number("paths", paths, least=1, whole=True)
    carried = {*model.carried(ds)} - {MOVING}  # Marks of rest were made with later frames too.
    clock, read = Timeline.of(ds), columns(ds, [*model.columns, *carried])
    position = read["position"]
    _, length, agents, _ = position.shape
    kind, place = codes_of(ds, model.by, model.kinds), places_of(model, ds)
    ensemble = Ensemble(model, clock.step, frames, paths)
    ensemble.law = tabulated(model) if ensemble.paths > 1 else None
    halo = _MEMORY + clock.frames_within(model.delay / clock.step + LONG_GAP)
    size = min(max(_BLOCK // agents, 2 * halo), length)
    extra, together = -length % size, max(_BLOCK // (size * agents), 1)
    ticks = np.append(clock.ticks, clock.ticks[-1] + 1 + np.arange(extra + frames))
    # The time of each frame, and how far ahead of it the forecast lies.
    both = clock.step * np.stack([ticks[:-frames], ticks[frames:] - ticks[:-frames]], axis=-1)
    data = [as_dask(values).astype(float) for values in read.values()]
    padding = [(0, 0), (0, extra), (0, 0), (0, 0)]
    padded = (da.pad(one, padding, constant_values=np.nan) if extra else one for one in data)
    arrays = [one.rechunk((together, size, -1, -1)) for one in padded]
    chunks = arrays[0].chunks
    arrays.insert(0, da.from_array(both[None, :, None], (1, size, 1, 2)))
    if size < length:
        arrays = [da.overlap.overlap(array, {1: (halo, 0)}, "none") for array in arrays]
    found = da.map_blocks(
        partial(_on_block, ensemble, list(read), size, times(ds)[0]),
        da.from_array(kind[:, None, :, None], (together, 1, -1, 1)),
        da.from_array(place[:, None, None, None], (together, 1, 1, 1)),
        *arrays,
        chunks=chunks,
        meta=data[0]._meta,
    )[:, :length]
    if adapt and model.diagnostics and any(f.size(clock.step) for f in ensemble.behaviour):
        labels = np.stack(np.broadcast_arrays(kind, place[:, None]), axis=-1)[:, None]
        labels = da.from_array(labels, (together, 1, -1, -1))
        labels = da.broadcast_to(labels, (*found.shape[:3], 2), (*found.chunks[:3], (2,)))
        joined = xr.DataArray(da.concatenate([data[0], found, labels], axis=-1))
        counted, each = Timeline(np.arange(length, dtype=float), 1, 1), partial(_adapted, ensemble)
        found = map_with_halo(joined, each, counted, memory(frames), layers=1, whole_frames=True)
        found = found[0, ..., : model.dimension]
    found = found.rechunk(data[0].chunks) if is_lazy(position) else compute(found, "forecasting")
    result = shaped_like(position.copy(data=found), ds).rename("forecast")
    result.attrs, result.encoding = {"frames": frames, **unit_attrs(units(ds).length)}, {}
    return result


def _on_block(
    ensemble: Ensemble,
    names: list[str],
    size: int,
    origin: float,
    kind: Ints,
    place: Ints,
    both: Floats,
    *arrays: Floats,
) -> Floats:
    """The forecasts from the last `size` frames."""
    model, (time, ahead), position = ensemble.model, both[0, :, 0].T, arrays[0]
    replicates, length = position.shape[:2]
    found = np.full((replicates * size, *position.shape[2:]), np.nan)
    if np.isfinite(position[:, -size:]).any():
        read = dict(zip(names, arrays, strict=True))
        labels = kind[:, 0, :, 0], place.ravel()
        present = present_of(model, read, time, *labels, ensemble.step, origin)
        origins = np.arange(replicates * length).reshape(replicates, length)[:, -size:].ravel()
        found = ensemble.expected(present, origins, ahead[origins % length])
    return found.reshape(replicates, size, *position.shape[2:])


def _adapted(ensemble: Ensemble, block: Floats, _: Floats) -> Floats:
    """A block of positions, forecasts, kinds and places, whose first columns become the blends."""
    model, axes, found = ensemble.model, ensemble.model.dimension, block.copy()
    assert model.diagnostics is not None
    frames, jump = round(ensemble.span / ensemble.step), model.diagnostics.scheme.jump
    for one in found:
        position, expected, labels = np.split(one, [axes, 2 * axes], axis=-1)
        kind, place = labels[0, :, 0].astype(int), labels[:, 0, 1].astype(int)
        blend = blended(position, expected, kind, frames, model.box, jump * ensemble.step)
        position[:] = ensemble.inside(wrapped(blend, model.box, ensemble.corner), place)
    return found[None]
