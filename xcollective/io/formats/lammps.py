"""Text dumps of LAMMPS, with their periodic box."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise
from typing import IO

import numpy as np
import pandas as pd

from xcollective.io.formats import long
from xcollective.io.rows import Detections
from xcollective.io.source import SourceFile
from xcollective.io.tables import decoding
from xcollective.io.tables.cells import dataframe_sheet
from xcollective.numerics.arrays import Floats
from xcollective.tracks.schema import AXES, Units

_UNITS = {
    "real": Units("Å", "fs"),
    "metal": Units("Å", "ps"),
    "si": Units("m", "s"),
    "cgs": Units("cm", "s"),
    "micro": Units("µm", "µs"),
    "nano": Units("nm", "ns"),
}


@dataclass
class _Snapshot:
    """What the items before one block of atoms say."""

    values: dict[str, str] = field(default_factory=dict)
    boundary: list[str] = field(default_factory=list)
    bounds: Floats = field(default_factory=lambda: np.zeros((3, 2)))
    names: list[str] = field(default_factory=list)
    atoms: str = ""


def recognises(source: SourceFile) -> bool:
    """Whether the text starts with one of LAMMPS's items."""
    if source.container != "text":
        return False
    with decoding.open_bytes(source.path) as file:
        return file.read(20).startswith((b"ITEM: TIME", b"ITEM: UNITS"))


def read(source: SourceFile) -> Detections:
    """Read every snapshot. Frames are timesteps, so ``dt`` is the length of one timestep."""
    with decoding.open_text(source.path, "utf-8", legacy=True) as file:
        shots = list(_snapshots(file))
    if not shots or "id" not in shots[0].names or any(s.names != shots[0].names for s in shots):
        raise ValueError("Each snapshot needs the same columns, with 'id' among them. Dump again.")
    text = io.StringIO("".join(shot.atoms for shot in shots))
    table = pd.read_csv(text, sep=r"\s+", names=shots[0].names, index_col=False)
    shot = np.repeat(np.arange(len(shots)), [int(s.values["NUMBER OF ATOMS"]) for s in shots])
    table["frame"] = np.array([int(s.values["TIMESTEP"]) for s in shots])[shot]
    if all("TIME" in s.values for s in shots):
        table["time"] = np.array([float(s.values["TIME"]) for s in shots])[shot]
    bounds = np.array([s.bounds for s in shots])
    for number, axis in enumerate(AXES):
        name = next((axis + end for end in ("", "u", "s", "su") if axis + end in table), axis)
        if "s" in name and bounds[..., 2:].any():
            raise ValueError("Scaled positions in a tilted box are not read. Dump x, y and z.")
        low, high = bounds[shot, number, :2].T
        if name in table:
            table[axis] = low + table.pop(name) * (high - low) if "s" in name else table.pop(name)
    rows = long.read(dataframe_sheet(source.path.name, table, source.options), source.options, "")
    units = _UNITS.get(shots[0].values.get("UNITS", ""), Units())
    box = _box(bounds, shots[0].boundary[-3:], source)
    attrs = {"box": box} if box else {}
    return replace(rows, units=units, attrs=attrs, guessed=False, step_unit=units.time)


def arranged(
    parts: list[Detections], sources: Sequence[SourceFile], join: str | None
) -> tuple[list[Detections], str | None]:
    """The dumps of one run are joined: its snapshots, its processors' shares, or its restarts."""
    starts = [part.table["frame"].min() for part in parts]
    if join is not None or len(parts) == 1:
        return parts, join
    if not pd.concat([part.table[["frame", "agent"]] for part in parts]).duplicated().any():
        return parts, "parts"
    parts, order = list(parts), np.argsort(starts)
    pairs = [(n, parts[later].table, starts[later]) for n, later in pairwise(order)]
    if len(set(starts)) < len(starts) or not all(
        _resumes(parts[n].table, *own) for n, *own in pairs
    ):
        return parts, None
    for n, _, start in pairs:
        kept = parts[n].table["frame"] < start
        sources[n].options.record.leave_out((~kept).sum(), "rows that a restart wrote again")
        parts[n] = replace(parts[n], table=parts[n].table[kept])
    return parts, "parts"


def _resumes(earlier: pd.DataFrame, later: pd.DataFrame, start: int) -> bool:
    """Whether the later dump starts after the earlier, or from one of its snapshots."""
    first, second = (
        one[one["frame"] == start].sort_values("agent").filter(AXES) for one in (earlier, later)
    )
    if first.empty:
        return bool(earlier["frame"].max() < start)
    return first.shape == second.shape and np.allclose(first, second, 1e-4, 1e-4)


def _snapshots(file: IO[str]) -> Iterator[_Snapshot]:
    shot = _Snapshot()
    for line in filter(str.strip, file):
        if not line.startswith("ITEM: "):
            raise EOFError(f"it has {line[:40]!r} where an ITEM belongs")
        item = line.removeprefix("ITEM: ").strip()
        if item.startswith("BOX BOUNDS"):
            shot.boundary = item.split()[2:]
            shot.bounds = np.array([row.split() for row in _lines(file, 3)], dtype=float)
        elif item.startswith("ATOMS"):
            shot.names = item.split()[1:]
            atoms = _lines(file, int(shot.values["NUMBER OF ATOMS"]))
            if atoms and len(atoms[-1].split()) != len(shot.names):
                raise EOFError("its last row is cut")
            yield replace(shot, atoms="".join(atoms))
            shot = _Snapshot()
        else:
            shot.values[item] = _lines(file, 1)[0].strip()
    if shot.values:
        raise EOFError("its last snapshot has no atoms")


def _lines(file: IO[str], count: int) -> list[str]:
    if len(lines := list(islice(file, count))) < count:
        raise EOFError("it ends within a snapshot")
    return lines


def _box(bounds: Floats, boundary: list[str], source: SourceFile) -> list[float] | None:
    """The side of each periodic axis, and infinity for the others."""
    periodic = np.array([kind == "pp" for kind in boundary] or [False] * 3)
    sides = bounds[..., 1] - bounds[..., 0]
    if source.options.box is not None or not periodic.any():
        return None
    if bounds[..., 2:].any() or not np.allclose(sides[:, periodic], sides[0, periodic]):
        source.options.record.doubt(
            f"{source.path.name}: the periodic box is tilted or changes, which a Dataset cannot "
            "hold, so it has none. Give sides that will serve with box=."
        )
        return None
    return np.where(periodic, sides[0], np.inf).tolist()
