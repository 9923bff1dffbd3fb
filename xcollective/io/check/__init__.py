"""The one check of a reading: whatever a reader guessed is tested against the data.

Each test yields a warning that names the argument which settles the guess, and is skipped
once the user has given that argument.
"""

from xcollective.io.check import clock, motion, points
from xcollective.io.options import Options
from xcollective.io.rows import Detections


def check(rows: Detections, name: str, options: Options) -> None:
    """Warn of each way in which the rows of the file `name` do not look like tracks."""
    if rows.table.empty:
        return
    doubts = [*clock.doubts(rows)]
    if "x" in rows.table:
        doubts += [*points.doubts(rows, options), *motion.doubts(rows, options)]
    for doubt in doubts:
        options.record.doubt(f"{name}: {doubt}")
