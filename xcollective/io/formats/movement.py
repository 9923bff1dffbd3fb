"""Datasets of the package movement."""

import xarray as xr

from xcollective.io.options import Options
from xcollective.io.poses import reduced
from xcollective.io.units import symbol
from xcollective.tracks.build import from_array

#: Before version 0.17 the names were plural.
_NAMES = {"space": "dim", "individual": "agent", "individuals": "agent", "keypoints": "keypoint"}


def recognises(ds: xr.Dataset) -> bool:
    """Whether the Dataset has movement's dimensions."""
    return "position" in ds and "space" in ds["position"].dims


def convert(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """Reduce poses or bounding boxes to trajectories, as lazy as they came."""
    ds = ds.rename({old: new for old, new in _NAMES.items() if old in ds.dims})
    pose = ds["position"]
    for dim in ("agent", "keypoint"):
        pose = (
            pose
            if dim in pose.dims
            else pose.drop_vars(dim, errors="ignore").expand_dims({dim: [0]})
        )
    position = reduced(pose, ds.get("confidence"), options)
    unit = symbol(str(ds.attrs.get("time_unit") or ("s" if ds.attrs.get("fps") else "frame")))
    time, rate = ds["time"].to_numpy(), ds.attrs.get("fps")
    if unit == "frame" and rate and not options.rate:
        time, unit = time / float(rate), "s"
    return from_array(
        position.transpose("time", "agent", "dim"),
        time=time,
        agents=position["agent"].to_numpy().tolist(),
        length_unit=symbol(str(ds.attrs.get("space_unit") or "")),
        time_unit=unit,
    )
