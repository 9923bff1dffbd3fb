"""What a column holds, told from its name."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NoReturn

from xcollective.io.options import Columns
from xcollective.io.record import listed
from xcollective.io.rows import COMPONENTS
from xcollective.io.tables.numbers import looks_numeric
from xcollective.io.tables.table import CellTable, Sheet
from xcollective.io.units import METRES, SECONDS, symbol
from xcollective.messages import check_choice
from xcollective.tracks.schema import AXES

_WHO = (
    "agent individual particle animal object subject person pedestrian ped player robot cell "
    "fish bird mouse sheep goat cow ant bee fly locust larva worm"
)
_POSITION = "pos position centroid center centre coord coordinate location loc"


def _axis(axis: str, compass: str = "") -> tuple[str, ...]:
    forms = " ".join(f"{word}{axis} {axis}{word}" for word in _POSITION.split())
    return f"{axis}wcentroid", axis, f"{forms} c{axis}", compass


#: The names of each role, without case, spaces or signs. An earlier group beats a later one.
_NAMES: dict[str, tuple[str, ...]] = {
    "replicate": (
        "replicate replicateid",
        "rep trial trialid run runid recording session experiment video videoid",
    ),
    "agent": (
        "agent individuallocalidentifier trackfixed",
        "track trackid tracknumber trackno trajectory trajectoryid traj trajid particle",
        " ".join(f"{who}id" for who in _WHO.split()) + " individual individuals identity",
        "id",
        _WHO,
        "taglocalidentifier tag tagid collar collarid deviceid name label",
        "ind indiv indid persid tid trackn trackerid trackingid tracklet trackletid objid",
    ),
    "frame": (
        "frame",
        "frames frameid frameidx frameindex framenumber framenum frameno framenr fr",
        "slice timestep timepoint",
        "slicen sliceno imagenumber timeindex fnum",
    ),
    "time": ("time timestamp datetime", "t positiont seconds sec times elapsed utc", "date"),
    "date": ("date",),
    "x": _axis("x", "easting utmeasting"),
    "y": _axis("y", "northing utmnorthing"),
    "z": _axis("z"),
    "keypoint": ("keypoint keypoints bodypart bodyparts",),
    "confidence": ("confidence likelihood conf", "score probability"),
    "visible": (),
    "left": ("bbleft bboxleft left xmin xtl bboxx x1",),
    "top": ("bbtop bboxtop top ymin ytl bboxy y1",),
    "right": ("bbright bboxright right xmax xbr x2",),
    "bottom": ("bbbottom bboxbottom bottom ymax ybr y2",),
    "width": ("bbwidth bboxwidth bboxw width w",),
    "height": ("bbheight bboxheight bboxh height h",),
    "lon": ("lon long lng longitude locationlong locationlon decimallongitude gpslongitude",),
    "lat": ("lat latitude locationlat decimallatitude gpslatitude",),
}
_RANKS = {
    role: {name: rank for rank, group in reversed([*enumerate(groups)]) for name in group.split()}
    for role, groups in _NAMES.items()
}
#: Derivatives are read only if the user names them: a tracker's own are mere differences.
ROLES = (*_NAMES, *COMPONENTS["velocity"], *COMPONENTS["acceleration"])
LENGTHS = (*METRES, "px")


@dataclass(frozen=True)
class Header:
    """The names of the columns, and the row of the sheet's head at which the data begin."""

    names: list[str]
    start: int

    @property
    def is_numbered(self) -> bool:
        """Whether the table has no header, so that positions stand in for names."""
        return self.names == [*map(str, range(len(self.names)))]


def key(name: str) -> str:
    """A name without case, spaces or signs."""
    return re.sub(r"[\W_]+", "", name.casefold())


def split_unit(name: str, known: Sequence[str] = LENGTHS) -> tuple[str, str]:
    """A name and its unit, which stands in brackets or is one of `known`.

    >>> split_unit("X (mm)"), split_unit("x/cm"), split_unit("x_min")
    (('X', 'mm'), ('x', 'cm'), ('x_min', ''))
    """
    name = unicodedata.normalize("NFKC", name)
    if match := re.fullmatch(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]", name):
        return match[1], symbol(match[2])
    if (match := re.fullmatch(r"(.+?)[ _./-]+([^\W_]+)\.?", name)) and symbol(match[2]) in known:
        return match[1], symbol(match[2])
    return name, ""


def unit_of(name: str, role: str) -> str:
    """The unit that a column's name states."""
    if role == "time" and symbol(name) in SECONDS:
        return symbol(name)
    return split_unit(name, _units(role))[1]


def candidates(names: Sequence[str], role: str) -> list[int]:
    """The columns whose names fit `role` best; more than one is a tie."""
    keys = (key(split_unit(name, _units(role))[0]) for name in names)
    ranks = {n: _RANKS[role][name] for n, name in enumerate(keys) if name in _RANKS[role]}
    return [n for n, rank in ranks.items() if rank == min(ranks.values())]


def has(names: Sequence[str], role: str, given: Columns | None) -> bool:
    """Whether some column has this role, by the user's word or by its name."""
    if given and role in given:
        return given[role] is not None and bool(named(names, given[role]))
    return bool(candidates(names, role))


def find_roles(
    names: Sequence[str], given: Columns | None, wanted: Sequence[str]
) -> dict[str, int]:
    """The column of each of the `wanted` roles that has one, and of each that the user gave."""
    given, roles = given or {}, {}
    for role, name in given.items():
        check_choice("a key of columns", role, ROLES)
        if name is not None:
            if len(found := named(names, name)) != 1:
                raise ValueError(
                    f"columns= names {name!r}, but {len(found) or 'no'} columns are called that. "
                    f"The table has {listed(names)}."
                )
            roles[role] = found[0]
    taken = set(roles.values())
    free = ["" if n in taken else name for n, name in enumerate(names)]
    for role in (role for role in wanted if role not in given):
        found = candidates(free, role)
        if len({names[n] for n in found}) > 1:
            _refuse_tie([names[n] for n in found], role)
        roles |= {role: found[0]} if found else {}
    return roles


def check_twins(table: CellTable, roles: dict[str, int]) -> None:
    """Two columns may share a name if they are equal, as an index and its column are."""
    for role, column in roles.items():
        twins = [n for n, name in enumerate(table.names) if name and name == table.names[column]]
        if role not in (table.options.columns or {}) and not all(
            table.cells[n].equals(table.cells[column]) for n in twins if n != column
        ):
            _refuse_tie([table.names[n] for n in twins], role)


def _refuse_tie(names: list[str], role: str) -> NoReturn:
    raise ValueError(
        f"Each of the columns {names} could hold {role!r}. Choose with "
        f"columns={{{role!r}: <its name or position>}}."
    )


def find_header(sheet: Sheet, fits: Callable[[list[str]], bool]) -> Header | None:
    """The first row that `fits` and has data below it, or else the last that fits.

    Titles and comments above it are passed over, and a row of units below it is merged in.
    """
    header = None
    for number in sheet.worded:
        if not fits(names := _names(sheet.head[number])):
            continue
        start = number + 1
        if sheet.head[start:] and _is_units(units := sheet.head[start]):
            names, start = [*map(_with_unit, names, units), *names[len(units) :]], start + 1
        below = [row for row in sheet.head[start:] if any(row)]
        data = [row for row in below if not row[0].startswith("#")]
        header = Header(_aligned(names, data), start)
        if below and any(map(looks_numeric, below[0])):
            break
    return header


def by_position(sheet: Sheet) -> Header | None:
    """The header above the first row of numbers if there is one, or else numbers for names."""
    numeric = (
        sum(map(looks_numeric, row)) > 1 and not row[0].startswith("#") for row in sheet.head
    )
    if (start := next((n for n, found in enumerate(numeric) if found), None)) is None:
        return None
    row, above = sheet.head[start], [line for line in sheet.head[:start] if any(line)][-2:]
    above = above[:1] if above and _is_units(above[-1]) else above[-1:]
    header = find_header(sheet, lambda names: [names] == [*map(_names, above)])
    if header and abs(len(header.names) - len(row)) <= (not row[-1]):
        return header
    return Header([*map(str, range(len(row)))], start)


def _units(role: str) -> Sequence[str]:
    return LENGTHS if role in AXES else (*SECONDS, "frame") if role == "time" else ("deg",)


def named(names: Sequence[str], name: object) -> list[int]:
    """The columns that a name or a position means."""
    exact = [n for n, other in enumerate(names) if other == str(name)]
    if isinstance(name, int):
        return exact or [n for n in range(len(names)) if n == name]
    return exact or [n for n, other in enumerate(names) if key(other) == key(str(name)) != ""]


def _names(row: list[str]) -> list[str]:
    """A header without its comment sign, and with "x", "(cm)" joined again."""
    names: list[str] = []
    for cell in row:
        if names and re.fullmatch(r"[(\[].*[)\]]", cell):
            names[-1] += f" {cell}"
        else:
            names.append(cell if names else cell.lstrip("#% "))
    return names


def _is_units(row: list[str]) -> bool:
    known = (*LENGTHS, *SECONDS, "frame", "deg", "°")
    units = [cell for cell in row if symbol(cell) in known or re.fullmatch(r"[(\[].*[)\]]", cell)]
    return len(units) + row.count("-") > 1 and not any(map(looks_numeric, row))


def _with_unit(name: str, cell: str) -> str:
    unit = symbol(cell.strip("()[]"))
    stated = unit in (*LENGTHS, *SECONDS) and name and not split_unit(name)[1]
    return f"{name} ({unit})" if stated else name


def _aligned(names: list[str], data: list[list[str]]) -> list[str]:
    """Mend a header that is a cell off its rows, as idTracker, NumPy and R write it."""
    while names and not names[-1] and sum(any(r[len(names) - 1 :]) for r in data) <= len(data) / 2:
        names = names[:-1]
    if data and names[:1] == [""] and all(len(row) == len(names) - 1 for row in data[:20]):
        return names[1:]  # The "#" of numpy.savetxt stood in a cell of its own.
    counted = all(row[0] == str(n) for n, row in enumerate(data, 1))
    longer = all(len(row) == len(names) + 1 for row in data) and any(row[-1] for row in data)
    if data[1:] and counted and longer:
        return ["", *names]  # write.table puts no name above its row numbers.
    return names
