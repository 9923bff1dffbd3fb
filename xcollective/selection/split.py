"""Training, validation and test data: whole replicates, or else stretches of time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xcollective import thresholds
from xcollective.numerics.arrays import Ints
from xcollective.words import counted


@dataclass(frozen=True)
class Subset:
    """Some replicates of `ds`, or some of its frames, at `index` along `axis`."""

    ds: xr.Dataset
    axis: str
    index: Ints

    def __bool__(self) -> bool:
        return bool(len(self.index))

    def __str__(self) -> str:
        return counted(len(self.index), "frames" if self.axis == "time" else "replicates")

    @property
    def data(self) -> xr.Dataset:
        """All of it, as lazy as it came. Frames of other parts leave holes in time."""
        whole = len(self.index) == self.ds.sizes.get(self.axis, 1)
        return self.ds if whole else self.ds.isel({self.axis: self.index})

    def until(self, time: Any) -> "Subset":
        """The part without the frames after `time`."""
        if time is None:
            return self
        end = int((self.ds["time"] <= time).sum())
        index = self.index[self.index < end] if self.axis == "time" else self.index
        if end < 2 or not len(index):
            raise ValueError(
                f"fitted_until={time!r} leaves too few frames to fit: time starts at "
                f"{self.ds['time'].to_numpy()[0]}. Give a later time."
            )
        return Subset(self.ds.isel(time=slice(end)), self.axis, index)

    def runs(self, horizon: int) -> list[xr.Dataset]:
        """A bounded sample of unbroken stretches of one length, at most `horizon` frames."""
        frames = self.index if self.axis == "time" else np.arange(self.ds.sizes["time"])
        unbroken = np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1)
        # Stretches that were cut alike may still differ by one frame.
        usual = max(1, sorted(map(len, unbroken))[len(unbroken) // 2] - (len(unbroken) > 1))
        length = usual // -(-usual // horizon)
        starts = np.concatenate([u[: max(0, len(u) - length + 1) : length] for u in unbroken])
        starts = starts[_spread(len(starts), thresholds.VALIDATION_RUNS)]
        ds = self.ds
        if "replicate" in ds.dims:
            replicates = (
                self.index if self.axis == "replicate" else np.arange(ds.sizes["replicate"])
            )
            pairs = len(starts) * length * ds.sizes["agent"] ** 2
            ds = ds.isel(
                replicate=replicates[
                    _spread(
                        len(replicates),
                        max(thresholds.VALIDATION_PAIRS // pairs, thresholds.SPLIT_REPLICATES),
                    )
                ]
            )
        return [ds.isel(time=slice(start, start + length)) for start in starts]


def split(ds: xr.Dataset, validation: float, test: float) -> tuple[Subset, Subset, Subset]:
    """The training, validation and test parts, each spread evenly over the data.

    `validation` and `test` are shares, or whole numbers of replicates.
    """
    if "time" not in ds.coords:
        ds = ds.assign_coords(time=("time", np.arange(ds.sizes["time"]), {"units": "frame"}))
    replicates, frames = ds.sizes.get("replicate", 1), ds.sizes["time"]
    if replicates >= thresholds.SPLIT_REPLICATES or max(validation, test) >= 1:
        axis, pieces = "replicate", list(np.arange(replicates)[:, None])
    else:
        count = np.clip(frames // thresholds.SPLIT_FRAMES // 4 * 4, 4, thresholds.SPLIT_STRETCHES)
        axis, pieces = "time", np.array_split(np.arange(frames), count)
    sizes = [
        int(s) if s >= 1 or not s else max(1, round(s * len(pieces))) for s in (test, validation)
    ]
    if sum(sizes) >= len(pieces):
        what = "replicates" if axis == "replicate" else "stretches of time"
        raise ValueError(
            f"validation={validation} and test={test} take {sum(sizes)} of {len(pieces)} {what}, "
            "and leave none to fit. Lower them."
        )
    role = np.zeros(len(pieces), dtype=int)
    for code, size in zip((2, 1), sizes, strict=True):
        free = np.flatnonzero(role == 0)
        role[free[_spread(len(free), size)]] = code
    roles = np.repeat(role, [len(piece) for piece in pieces])
    training, validating, testing = (Subset(ds, axis, np.flatnonzero(roles == k)) for k in range(3))
    return training, validating, testing


def _spread(total: int, count: int) -> Ints:
    """`count` evenly spaced indices below `total`, or all of them."""
    count = min(count, total)
    return (2 * np.arange(count) + 1) * total // max(2 * count, 1)
