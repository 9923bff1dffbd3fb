"""Trackers that write a plain table, each known by the set of its columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

from xcollective.io.options import Columns
from xcollective.io.rows import IMAGE, Detections
from xcollective.io.tables.columns import key, named, split_unit
from xcollective.tracks.schema import Units


@dataclass(frozen=True)
class Dialect:
    """What a tracker's table leaves unsaid.

    Attributes
    ----------
    marks
        Patterns that some column must match, each written as `key` writes names.
    roles
        For each role that the names alone would get wrong, the columns that may hold it.
    units
        Where the header states none.
    image
        Whether y points down.
    loose
        Whether a row may belong to no track.
    within
        A column within each of whose values the ids start afresh.
    """

    name: str
    marks: str
    roles: Mapping[str, str] = field(default_factory=dict)
    units: Units = field(default_factory=Units)
    image: bool = True
    loose: bool = False
    within: str = ""

    def columns(self, names: Sequence[str], given: Columns | None) -> Columns:
        """The user's ``columns``, with this tracker's for the roles and columns left free."""
        taken = {n for name in (given or {}).values() for n in named(names, name)}
        keys = _keys(names)
        own: dict[str, str] = {}
        for role, choices in self.roles.items():
            each = product(choices.split(), range(len(keys)))
            if found := [n for choice, n in each if re.fullmatch(choice, keys[n])]:
                own |= {} if found[0] in taken else {role: names[found[0]]}
        return {**own, **(given or {})}

    def applied(self, rows: Detections) -> Detections:
        """`rows` with the units and the direction of y that this tracker implies."""
        units = Units(rows.units.length or self.units.length, rows.units.time or self.units.time)
        image = self.image or units.length == "px"
        return replace(rows, units=units, attrs=rows.attrs | (IMAGE if image else {}))


_PIXELS = Units("px")
PLAIN = Dialect("", "", image=False)
DIALECTS = (
    Dialect("Tracktor", "^$ frame posx posy id", units=_PIXELS),
    Dialect("trackpy", "frame particle x y mass ecc", units=_PIXELS),
    Dialect("FastTrack", "xbody ybody imagenumber id", {"x": "xbody", "y": "ybody"}, _PIXELS),
    Dialect("AnimalTA", "frame time arena ind x y", {"replicate": "arena"}, Units(time="s")),
    Dialect("AnimalTA", r"frame time xarena\d+ind.*", units=Units(time="s")),
    Dialect("ImageJ's Manual Tracking", "trackn.? slicen.? x y", units=_PIXELS),
    Dialect("MTrackJ", "tid pid x y t", within="cid"),
    Dialect(
        "CellProfiler",
        r"imagenumber objectnumber locationcenterx locationcentery trackobjectslabel\d*",
        {"agent": r"trackobjectslabel\d*", "x": "locationcenterx", "y": "locationcentery"},
        _PIXELS,
        loose=True,
    ),
    Dialect("idTracker", "x1 y1 probid1", units=_PIXELS),
    Dialect("idtracker.ai", "seconds x1 y1", units=_PIXELS),
    Dialect("a tracker in the MOT format", "bbleft bbtop bbwidth bbheight", units=_PIXELS),
    Dialect(
        "Imaris",
        "positionx positiony unit category|collection time|timeindex",
        {"agent": "trackid parent", "frame": "timeindex time"},
        image=False,
        loose=True,
    ),
    Dialect(
        "EthoVision",
        "recordingtime|trialtime xcent(er|re) ycent(er|re)",
        {"time": "recordingtime trialtime"},
        Units(time="s"),
        image=False,
    ),
)


def dialect_of(names: Sequence[str]) -> Dialect:
    """The first dialect that the header fits, or else `PLAIN`."""
    keys = _keys(names)
    for dialect in DIALECTS:
        if all(any(re.fullmatch(mark, own) for own in keys) for mark in dialect.marks.split()):
            return dialect
    return PLAIN


def _keys(names: Sequence[str]) -> list[str]:
    return [key(re.sub(r"^Unnamed: 0$", "", split_unit(name)[0])) for name in names]
