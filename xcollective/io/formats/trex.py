"""TRex: one .npz for each individual."""

import re
import zipfile

import numpy as np
import pandas as pd

from xcollective.io.limits import check_memory
from xcollective.io.rows import Rows, repeated_label
from xcollective.io.source import Source
from xcollective.tracks.schema import Units

#: The points that TRex exports, best first, with the endings of their X and Y.
_POINTS = {
    "wcentroid": "#wcentroid",
    "centroid": "#centroid",
    "pcentroid": "#pcentroid",
    "head": "",
}
_FILE_NAME = re.compile(r"(?P<video>.*?)_?(?:id|fish)(?P<number>\d+)")


def read(source: Source) -> Rows:
    """Read the centre of the body, or the point that ``keypoint`` names."""
    # np.load leaves a file open if it cannot read it.
    with source.path.open("rb") as stream, np.lib.npyio.NpzFile(stream) as file:
        size = sum(member.file_size for member in zipfile.ZipFile(stream).infolist())
        check_memory(size, "The unpacked file", "Export a part of the recording.")
        x, y = _point(file.files, source.options.keypoint)
        names = {"frame": "frame", "time": "time", "x": x, "y": y}
        table = pd.DataFrame(
            {role: file[n].astype(float) for role, n in names.items() if n in file}
        )
        if "missing" in file:
            table["x"] = table["x"].mask(file["missing"] == 1)
        facts = {n: file[n].item() for n in ("id", "frame_rate", "cm_per_pixel") if n in file}
    if "frame" not in table and "time" not in table:
        raise ValueError(
            "The file has no 'frame'. Add it to TRex's output fields and export again."
        )
    if "time" in table and "frame" in table and not np.isfinite(table["time"]).all():
        table = table.drop(columns="time")
    table = table[np.isfinite(table["frame" if "frame" in table else "time"])]
    named = _FILE_NAME.fullmatch(source.stem)
    agent = int(facts["id"]) if "id" in facts else int(named["number"]) if named else source.stem
    table = table.assign(
        agent=repeated_label(agent, len(table)),
        replicate=repeated_label(named["video"] if named else "", len(table)),
    )
    # TRex writes cm throughout, and leaves the factor at 1 until the video is calibrated.
    unit = "px" if facts.get("cm_per_pixel") == 1 else "cm"
    return Rows(table, Units(unit, "s"), fps=facts.get("frame_rate") or None)


def _point(fields: list[str], keypoint: object) -> tuple[str, str]:
    points = {name: (f"X{ending}", f"Y{ending}") for name, ending in _POINTS.items()}
    points |= {f"pose{n}": (f"poseX{n}", f"poseY{n}") for n in range(len(fields))}
    points = {name: pair for name, pair in points.items() if set(pair) <= set(fields)}
    if not points:
        raise ValueError(
            f"The archive has no X and Y as TRex writes them; it has {fields[:15]}. Pass your "
            "own arrays to xc.from_array."
        )
    if keypoint is not None and keypoint not in list(points):
        raise ValueError(f"keypoint={keypoint!r} is not in the file. Choose from {list(points)}.")
    return points[str(keypoint or next(iter(points)))]
