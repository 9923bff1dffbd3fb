"""Tests of how the file holds its numbers: a clock that goes back, and too few digits."""

from collections.abc import Iterator

import numpy as np

from xcollective.io.rows import Detections
from xcollective.numerics.arrays import norm
from xcollective.numerics.tracks.noise import single_precision
from xcollective.report.warnings import ROUNDED
from xcollective.tracks.schema import AXES

#: The rows that are looked at, in whole tracks.
_ROWS = 200_000


def doubts(rows: Detections) -> Iterator[str]:
    """What speaks against sorting the rows by their clock, or against their precision."""
    table, agents = rows.table, len(rows.table["agent"].cat.categories)
    table = table[table["agent"].array.codes <= agents * _ROWS // len(table)]
    position = table.filter([*AXES, "lon", "lat"]).to_numpy(float)
    seen = np.isfinite(position).all(axis=1)
    table, position = table[seen], position[seen]
    name = "frame" if "frame" in table else "time"
    track = table.groupby([*table.filter(["replicate", "agent"])], observed=True).ngroup()
    written = np.argsort(track.to_numpy(), kind="stable")
    track = track.to_numpy()[written]
    clock = table[name].array[written]
    position = position[written]
    same, lengths = np.diff(track) == 0, norm(np.diff(position, axis=0))
    if "x" in table and (step := single_precision(position, lengths[same])):
        yield ROUNDED.format(step=step)
    back = np.flatnonzero(same & np.asarray(clock[1:] < clock[:-1]))
    if not 0 < len(back) < same.sum() / 4:  # Else the rows are in no order of time.
        return
    order = np.lexsort((np.asarray(clock), track))
    twice = np.sum(same & np.asarray(clock[order][1:] == clock[order][:-1]))
    if twice and ("x" in table or twice <= len(back)):
        return  # These are refused as duplicates, or are a logger's odd repeated rows.
    # Rows that were only written out of turn make shorter tracks once they are sorted.
    if norm(np.diff(position[order], axis=0))[same].sum() > lengths[same].sum():
        yield (
            f"the clock goes back, from the {name} {clock[back[0]]} to {clock[back[0] + 1]}, and "
            "the tracks run more smoothly as they are written than as sorted by it. It may wrap "
            "at the hour, or leave summer time. The rows were sorted all the same, so mend the "
            "clock: write whole dates and times, in UTC."
        )
