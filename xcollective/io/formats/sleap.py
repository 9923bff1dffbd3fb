"""SLEAP's analysis files, as HDF5 or CSV."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcollective.io import hdf5
from xcollective.io.formats import long
from xcollective.io.poses import reduced
from xcollective.io.rows import Rows, dense_table, repeated_label
from xcollective.io.source import Source
from xcollective.io.tables.columns import find_header
from xcollective.tracks.schema import Units

_DIMS = {"track": "agent", "xy": "dim", "node": "keypoint", "frame": "time"}


def recognises(source: Source) -> bool:
    """Whether the file has SLEAP's arrays or columns."""
    if source.is_table:
        return find_header(source.sheet, _is_header) is not None
    return "tracks" in source.members


def read(source: Source) -> Rows:
    """Read either form, and reduce each pose to one point."""
    return Rows(_read_table(source) if source.is_table else _read_hdf5(source), Units("px"))


def _read_hdf5(source: Source) -> pd.DataFrame:
    import h5py

    with h5py.File(source.path, "r") as file:
        tracks = hdf5.read_array(file, "tracks")
        nodes = [hdf5.text(name) for name in hdf5.read_array(file, "node_names")]
        agents = [hdf5.text(name) for name in np.ravel(file.get("track_names", ()))]
        dims = _axes(file, len(nodes), len(agents) or 1)
        scores = None
        if "point_scores" in file and source.options.confidence is not None:
            scores = xr.DataArray(
                hdf5.read_array(file, "point_scores"), dims=[d for d in dims if d != "dim"]
            )
            scores = scores.fillna(np.inf)  # Points placed by hand have no score.
    pose = xr.DataArray(tracks, dims=dims, coords={"keypoint": nodes})
    position = reduced(pose, scores, source.options).transpose("time", "agent", "dim")
    return dense_table(position.to_numpy(), agents or None)


def _axes(file: Any, nodes: int, agents: int) -> list[str]:
    """The order of the axes: as the file states it, or SLEAP's usual one, or its reverse."""
    tracks, usual = file["tracks"], list(_DIMS.values())
    if "dims" in tracks.attrs:
        stated = tracks.attrs["dims"]
        names = json.loads(stated) if isinstance(stated, str | bytes) else map(hdf5.text, stated)
        return [_DIMS[name] for name in names]
    for dims in (usual, usual[::-1]):
        sizes = dict(zip(dims, tracks.shape, strict=False))
        if [sizes.get(d) for d in usual[:3]] == [agents, 2, nodes] and tracks.ndim == len(dims):
            return dims
    raise ValueError(
        f"'tracks' has the shape {tracks.shape}, which does not fit {agents} tracks of {nodes} "
        "nodes. Export the analysis file from SLEAP again."
    )


def _is_header(names: Sequence[str]) -> bool:
    return {"track", "frame_idx", "instance.score"} <= {name.lower() for name in names}


def _read_table(source: Source) -> pd.DataFrame:
    if (header := find_header(source.sheet, _is_header)) is None:
        raise ValueError("The table lacks SLEAP's columns track, frame_idx and instance.score.")
    column = {name.lower(): n for n, name in enumerate(header.names)}
    roles = {"agent": column["track"], "frame": column["frame_idx"]}
    table = source.sheet.table(header.names, header.start, [roles["agent"]])
    nodes = [name[:-2] for name in header.names if name.lower().endswith(".x")]
    values = np.array(
        [
            [table.numbers(column[f"{n.lower()}.{part}"]) for part in ("x", "y", "score")]
            for n in nodes
        ]
    )
    pose = xr.DataArray(values, dims=("keypoint", "dim", "row"), coords={"keypoint": nodes})
    x, y = (
        reduced(pose[:, :2], pose[:, 2].fillna(np.inf), source.options).transpose("dim", "row").data
    )
    keys = {"agent": table.labels(roles["agent"]), "frame": table.frames(roles["frame"])}
    if keys["agent"].categories.empty:  # A single animal needs no track.
        keys["agent"] = repeated_label(0, len(x))
    kept = long.placed(table, roles, keys, np.isfinite(x)) & table.readable()
    return pd.DataFrame(keys | {"x": x, "y": y})[kept]
