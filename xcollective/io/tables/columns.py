"""What a column holds, told from its name."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from xcollective.io.rows import COMPONENTS
from xcollective.io.tables.numbers import looks_numeric
from xcollective.io.tables.table import Sheet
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
        "agent individuallocalidentifier",
        "track trackid tracknumber trackno trajectory trajectoryid traj trajid particle",
        " ".join(f"{who}id" for who in _WHO.split()) + " individual individuals identity",
        "id",
        _WHO,
        "taglocalidentifier tag tagid collar collarid deviceid name label",
    ),
    "frame": (
        "frame",
        "frames frameid frameidx frameindex framenumber framenum frameno framenr fr",
        "slice timestep timepoint",
    ),
    "time": ("time timestamp datetime", "t positiont seconds sec times elapsed utc", "date"),
    "date": ("date",),
    "x": _axis("x", "easting utmeasting"),
    "y": _axis("y", "northing utmnorthing"),
    "z": _axis("z"),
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

Given = Mapping[str, str | int | None]


@dataclass(frozen=True)
class Header:
    """The names of the columns, and the row of the sheet's head at which the data begin."""

    names: list[str]
    start: int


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


def has(names: Sequence[str], role: str, given: Given | None) -> bool:
    """Whether some column has this role, by the user's word or by its name."""
    if given and role in given:
        return given[role] is not None and bool(_named(names, given[role]))
    return bool(candidates(names, role))


def find_roles(names: Sequence[str], given: Given | None, wanted: Sequence[str]) -> dict[str, int]:
    """The column of each of the `wanted` roles that has one, and of each that the user gave."""
    given, roles = given or {}, {}
    for role, name in given.items():
        check_choice("a key of columns", role, ROLES)
        if name is not None:
            if len(found := _named(names, name)) != 1:
                raise ValueError(
                    f"columns= names {name!r}, but {len(found) or 'no'} columns are called that. "
                    f"The table has {listed(names)}."
                )
            roles[role] = found[0]
    taken = set(roles.values())
    free = ["" if n in taken else name for n, name in enumerate(names)]
    for role in (role for role in wanted if role not in given):
        if len(found := candidates(free, role)) > 1:
            raise ValueError(
                f"Each of the columns {[names[n] for n in found]} could hold {role!r}. Choose "
                f"with columns={{{role!r}: <its name or position>}}."
            )
        roles |= {role: found[0]} if found else {}
    return roles


def find_header(sheet: Sheet, fits: Callable[[list[str]], bool]) -> Header | None:
    """The first row that `fits` and has data below it, or else the last that fits.

    Titles and comments above it are passed over, and a row of units below it is merged in.
    """
    header = None
    for number, row in enumerate(sheet.head):
        if sum(map(looks_numeric, row)) > len(row) / 2 or not fits(names := _names(row)):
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


def listed(names: Sequence[str]) -> str:
    """The first names, for a message."""
    return ", ".join(repr(name[:40]) for name in names[:15]) + (", ..." if names[15:] else "")


def _units(role: str) -> Sequence[str]:
    return LENGTHS if role in AXES else (*SECONDS, "frame") if role == "time" else ("deg",)


def _named(names: Sequence[str], name: str | int | None) -> list[int]:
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
