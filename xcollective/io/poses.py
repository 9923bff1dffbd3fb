"""Many keypoints of an animal, reduced to one position."""

import numpy as np
import xarray as xr

from xcollective.io.options import Options

#: The axes of a pose array; its confidence has all but the last.
POSE_DIMS = ("time", "agent", "keypoint", "dim")


def reduced(pose: xr.DataArray, confidence: xr.DataArray | None, options: Options) -> xr.DataArray:
    """The mean of the chosen keypoints that were seen, and with enough confidence."""
    if options.confidence is not None:
        if confidence is None:
            raise ValueError("The file holds no confidence scores. Leave confidence= out.")
        pose = pose.where(confidence >= options.confidence)
    if options.keypoint is not None:
        pose = pose.isel(keypoint=_chosen(pose["keypoint"].to_numpy().tolist(), options))
    seen = (abs(pose) < np.inf).all("dim")
    count = seen.sum("keypoint")
    return pose.where(seen, 0).sum("keypoint", skipna=False) / count.where(count > 0)


def _chosen(names: list[str], options: Options) -> list[int]:
    wanted = options.keypoint
    folded = [str(name).casefold() for name in names]
    chosen = []
    for name in wanted if isinstance(wanted, list | tuple) else [wanted]:
        if name not in names and str(name).casefold() not in folded:
            raise ValueError(f"keypoint={name!r} is not in the file. Choose from {names}.")
        chosen.append(names.index(name) if name in names else folded.index(str(name).casefold()))
    return chosen
