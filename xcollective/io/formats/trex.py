"""TRex: a file for each individual, as .npz or CSV."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pandas as pd

from xcollective.io.agents.poses import pose_columns
from xcollective.io.formats import long
from xcollective.io.options import Options
from xcollective.io.rounding import evened_by_frames
from xcollective.io.rows import IMAGE, Detections, repeated_label
from xcollective.io.source import SourceFile
from xcollective.io.tables import marks
from xcollective.io.tables.columns import Header, candidates, find_header, split_unit
from xcollective.io.units import METRES, symbol
from xcollective.numerics.arrays import Floats
from xcollective.tracks.headings import from_angles
from xcollective.tracks.schema import Units

#: The points that TRex exports, best first, with the endings of their X and Y.
_POINTS = {
    "wcentroid": "#wcentroid",
    "centroid": "#centroid",
    "pcentroid": "#pcentroid",
    "head": "",
}
_FACTS = ("id", "frame_rate", "cm_per_pixel")
_WANTED = re.compile(r"frame|time|timestamp|missing|[XY](#\w+)?|pose[XY]\d+")
#: The name of the file of an individual that the user has not named.
_FILE_NAME = re.compile(r"(?P<video>.*?)(?:^|_)(?:id|fish)(?P<number>\d+)")


def recognises(source: SourceFile) -> bool:
    """Whether the file is a NumPy archive, or a table with TRex's fields and no agents."""
    if source.is_table:
        return not source.options.columns and _header(source) is not None
    return source.container == "npz"


def read(source: SourceFile) -> Detections:
    """Read the centre of the body, or the point that ``keypoint`` names."""
    options = source.options
    fields, facts = _read_table(source) if source.is_table else _read_archive(source)
    table, unit = _poses(fields, facts, source)
    if not (clocks := _clocks(fields)):
        raise ValueError(
            "The file has no 'frame'. Add it to TRex's output fields and export again."
        )
    table = table.assign(**clocks)
    if "missing" in fields:
        filled = (fields["missing"] == 1) & np.isfinite(table["x"].to_numpy())
        what = "positions interpolated by TRex"
        table["x"] = table["x"].mask(marks.left_out(filled, what, None, options))
    table = table[np.isfinite(table[next(iter(clocks))])]
    numbered = _FILE_NAME.fullmatch(source.stem)
    ending = re.search(r"(?:id|fish)(\d+)$", source.stem)
    number = facts.get("id", ending[1] if ending else None)
    table = table.assign(
        agent=repeated_label(source.stem if number is None else int(number), len(table)),
        replicate=repeated_label(numbered["video"] if numbered else "", len(table)),
    )
    return Detections(table, Units(unit, "s"), facts.get("frame_rate") or None, attrs=dict(IMAGE))


def arranged(
    parts: list[Detections], sources: Sequence[SourceFile], join: str | None
) -> tuple[list[Detections], str | None]:
    """Cut the file names of individuals that the user named into the video and the name."""
    stems = [source.stem for source in sources]
    named = [n for n, stem in enumerate(stems) if not _FILE_NAME.fullmatch(stem)]
    if not named or len(parts) == 1:
        return parts, join
    known = {match["video"] for match in map(_FILE_NAME.fullmatch, stems) if match}
    ids = {stems[n]: parts[n].table["agent"].cat.categories[0] for n in named}
    videos = {
        stem: max(fits, key=len)
        for stem in ids
        if (fits := [video for video in known if stem.startswith(f"{video}_")])
    }
    rest = {stem: number for stem, number in ids.items() if stem not in videos}
    videos |= dict.fromkeys(rest, "") if join else _videos(rest, depth=1)
    alone = [stem for stem in rest if list(videos.values()).count(videos[stem]) == 1]
    if alone and len({*videos.values(), *known}) > 1:
        sources[0].options.record.doubt(
            f"By its file's name, {alone[0]!r} is alone in its video, and so in its replicate. "
            "If the files are one group, say join='agent'; if not, join='replicate'."
        )
    parts = list(parts)
    for n in named:
        table, video = parts[n].table, videos[stems[n]]
        name = stems[n].removeprefix(f"{video}_")
        label = name if ids[stems[n]] == stems[n] and video else ids[stems[n]]
        table = table.assign(
            agent=repeated_label(label, len(table)), replicate=repeated_label(video, len(table))
        )
        parts[n] = replace(parts[n], table=table, extras=pd.DataFrame({"name": name}, table.index))
    return parts, join


def _videos(ids: Mapping[str, object], depth: int) -> dict[str, str]:
    """The video of each file: the fewest words of its name under which no id repeats."""
    if any(number == stem for stem, number in ids.items()):  # No ids, so a name is one word.
        return {stem: stem.rpartition("_")[0] for stem in ids}
    groups: dict[str, dict[str, object]] = defaultdict(dict)
    for stem, number in ids.items():
        groups["_".join(stem.split("_")[:-1][:depth])][stem] = number
    videos: dict[str, str] = {}
    for own in groups.values():
        if len(set(own.values())) < len(own) and any(stem.count("_") > depth for stem in own):
            videos |= _videos(own, depth + 1)
        else:
            words = zip(*(stem.split("_")[:-1] for stem in own), strict=False)
            shared = [same[0] for same in takewhile(lambda same: len(set(same)) == 1, words)]
            videos |= dict.fromkeys(own, "_".join(shared))
    return videos


def _header(source: SourceFile) -> Header | None:
    def fits(names: list[str]) -> bool:
        fields = set(map(_field, names))
        sourced = any(re.fullmatch(r"X#[wp]?centroid", field) for field in fields)
        by_name = _FILE_NAME.fullmatch(source.stem) and {"X", "Y", "missing"} <= fields
        plain = not any(candidates(names, role) for role in ("agent", "replicate"))
        return "frame" in fields and bool(sourced or by_name) and plain

    return find_header(source.sheet, fits)


def _field(heading: str) -> str:
    """A column's name as the archives spell it."""
    name = split_unit(heading)[0].lower()
    return re.sub(r"^(pose)?([xy])(?=#|\d|$)", lambda part: (part[1] or "") + part[2].upper(), name)


def _read_table(source: SourceFile) -> tuple[dict[str, Floats], dict[str, float]]:
    if (header := _header(source)) is None:
        raise ValueError("The table is of another format: it has no 'frame' and 'X#wcentroid'.")
    names = [*map(_field, header.names)]
    columns = {name: names.index(name) for name in names if _is_wanted(name, source.options)}
    if not any(map(any, source.sheet.head[header.start :])):  # An individual that was never seen.
        return {name: np.zeros(0) for name in columns}, {}
    table = source.sheet.table(header.names, header.start)
    fields = {name: table.numbers(column) for name, column in columns.items()}
    seen = np.logical_or.reduce([np.isfinite(fields[x]) for x, _ in _points(fields).values()])
    kept = long.placed(table, columns, {"frame": fields["frame"]}, seen) & table.readable()
    return {name: values[kept] for name, values in fields.items()}, {}


def _read_archive(source: SourceFile) -> tuple[dict[str, Floats], dict[str, float]]:
    # np.load leaves a file open if it cannot read it.
    with source.path.open("rb") as stream, np.lib.npyio.NpzFile(stream) as file:
        fields = {n: file[n].astype(float) for n in file.files if _is_wanted(n, source.options)}
        if not _points(fields):
            raise ValueError(
                f"The archive has no X and Y as TRex writes them; it has {file.files[:15]}. Pass "
                "your own arrays to xc.from_array."
            )
        return fields, {name: file[name].item() for name in _FACTS if name in file}


def _is_wanted(field: str, options: Options) -> bool:
    return bool(_WANTED.fullmatch(field)) or field.casefold() == str(options.heading).casefold()


def _points(fields: Mapping[str, Floats]) -> dict[str, tuple[str, str]]:
    points = {name: (f"X{ending}", f"Y{ending}") for name, ending in _POINTS.items()}
    points |= {f"pose{n}": (f"poseX{n}", f"poseY{n}") for n in range(len(fields))}
    return {name: pair for name, pair in points.items() if set(pair) <= set(fields)}


def _poses(
    fields: Mapping[str, Floats], facts: Mapping[str, float], source: SourceFile
) -> tuple[pd.DataFrame, str]:
    """The position and heading, and the unit of length. TRex leaves keypoints in pixels."""
    options, points = source.options, _points(fields)
    chosen = options.keypoints or list(points)[:1]
    factor = facts.get("cm_per_pixel")
    for names in (chosen, options.heading_keypoints):
        if not factor and len({name.startswith("pose") for name in names}) > 1:
            raise ValueError(f"The file does not give the size of a pixel, so {names} cannot mix.")
    pose = np.array([[fields[axis] for axis in pair] for pair in points.values()])
    pose[[name.startswith("pose") for name in points]] *= factor or 1
    wanted = replace(options.without_angles, keypoint=chosen)
    columns = pose_columns(pose.transpose(2, 0, 1), None, list(points), wanted)
    if isinstance(options.heading, str):
        name = next((n for n in fields if n.casefold() == options.heading.casefold()), None)
        if name is None:
            raise ValueError(f"The file has no {options.heading!r}. TRex's heading is 'ANGLE'.")
        unit = options.angle_unit or ("rad" if name.upper().startswith("ANGLE") else None)
        columns["hx"], columns["hy"] = from_angles(fields[name], unit).T
    pixels = chosen[0].startswith("pose") and not factor
    return pd.DataFrame(columns), "px" if pixels else _unit(facts, source)


def _unit(facts: Mapping[str, float], source: SourceFile) -> str:
    """TRex calls every length cm, whether or not the video was calibrated."""
    options = source.options
    if "cm_per_pixel" in facts:  # Version 2 leaves it at 1 until then.
        return "px" if facts["cm_per_pixel"] == 1 else "cm"
    options.record.note(
        "length",
        "TRex's cm are true only for a calibrated video: otherwise version 1 takes its width for "
        "30 cm, and version 2 a pixel for 1 cm (scale=)",
    )
    names = getattr(_header(source), "names", ()) if source.is_table else ()
    stated = [
        unit for name, unit in map(split_unit, names) if unit and re.match(r"(?i)x(#|$)", name)
    ]
    # To ask for another unit is to vouch for the calibration.
    return (
        stated[0]
        if stated
        else ("cm" if facts or symbol(options.length_unit or "") in METRES else "")
    )


def _clocks(fields: Mapping[str, Floats]) -> dict[str, Floats]:
    """Frames and times. CSV rounds the times, and where they are uneven the timestamps serve."""
    clocks = {name: fields[name] for name in ("frame", "time") if name in fields}
    if len(clocks) < 2:
        return clocks
    frame, time = clocks.values()
    if not np.isfinite(time).all():
        return {"frame": frame}
    stamps = fields.get("timestamp", np.full(len(time), np.nan)) / 1e6
    rounded = (time == time.round(3)).all() and np.allclose(stamps, time, rtol=0, atol=0.0055)
    if rounded and np.isfinite(frame).all() and evened_by_frames(frame, time) is None:
        clocks["time"] = stamps
    return clocks
