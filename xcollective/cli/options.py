"""The options of the command line, and the Python arguments that they stand for."""

import argparse
import re
from collections.abc import Iterable
from typing import Any

from xcollective.assemble.estimators import ESTIMATORS
from xcollective.model.arena.text import FORMS
from xcollective.model.laws import LAWS


def _column(text: str) -> tuple[str, str | int | None]:
    role, equals, name = text.partition("=")
    if not (role and equals):
        raise argparse.ArgumentTypeError(f"{text!r} must read ROLE=NAME, such as agent=fish_id")
    return role, int(name) if name.isdecimal() else name or None


def _agent(text: str) -> tuple[str | None, list[str]]:
    agent, equals, points = text.rpartition("=")
    return agent if equals else None, points.split(",")


def _heading(text: str) -> str | list[str]:
    return text.split(",") if "," in text else text


def _sides(text: str) -> list[float]:
    try:
        return [float(side) for side in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} must be sides such as 10 or 10,5") from None


def _or_none(text: str) -> str | None:
    return None if text.lower() == "none" else text


def _outliers(text: str) -> str | float | None:
    try:
        return {"auto": "auto", "none": None}[text] if text in ("auto", "none") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} must be auto, none or a speed") from None


def _view(text: str) -> str | bool | None:
    if text not in (words := {"auto": "auto", "always": True, "none": None}):
        raise argparse.ArgumentTypeError(f"{text!r} must be auto, always or none")
    return words[text]  # type: ignore[return-value]


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _neighbours(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def seed(text: str) -> int:
    """A whole number, 0 or more."""
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} must be a whole number, 0 or more")
    return int(text)


def _option(text: str, **settings: Any) -> dict[str, Any]:
    return {"help": text, "default": argparse.SUPPRESS, **settings}


#: Options that go unchanged to the Python argument of the same name.
LOAD = {
    "fps": _option("frames per second; overrides the file", type=float),
    "dt": _option("the time between frames, instead of --fps", type=float),
    "scale": _option("the length of one of the file's units, such as a pixel", type=float),
    "length_unit": _option("the unit of length, such as cm", metavar="UNIT"),
    "time_unit": _option("the unit of time, such as s", metavar="UNIT"),
    "box": _option("the side of a periodic box, or sides such as 10,5", type=_sides),
    "format": _option("such as long, wide, trex or sleap; detected by default"),
    "join": _option("what several files are", choices=("agent", "replicate", "time")),
    "columns": _option("such as x=pos_x", type=_column, action="append", metavar="ROLE=NAME"),
    "keypoint": _option("the keypoint that is the position; repeatable", action="append"),
    "confidence": _option("keypoints that score lower count as not seen", type=float),
    "agents": _option("such as a,b or a=head1,tail1; repeatable", type=_agent, action="append"),
    "heading": _option("two keypoints as tail,head, or a column of angles", type=_heading),
    "angle_unit": _option("of those angles: rad, deg, -rad, -deg or compass", metavar="UNIT"),
    "flagged": _option("rows that the tracker marks as no observation", choices=("drop", "keep")),
    "resample": _option("interpolate to a common clock with this step", type=float, metavar="STEP"),
    "duplicates": _option("repeated rows: raise, drop, first, last or mean", metavar="RULE"),
    "unreadable": _option("rows that cannot be read", choices=("raise", "drop")),
    "missing": _option("a mark for 'not seen'; repeatable", action="append", metavar="MARK"),
    "encoding": _option("of a text file"),
    "delimiter": _option("between columns"),
    "decimal": _option("the decimal mark"),
    "dayfirst": _option("01/02 is the first of February", action=argparse.BooleanOptionalAction),
    "keep": _option("another column to keep; repeatable", action="append", metavar="COLUMN"),
    "sheet": _option("the worksheet of a workbook"),
}  # fmt: skip
FIT = {
    "order": _option("1 if forces set velocities, 2 if accelerations", type=int, choices=(1, 2)),
    "method": _option("by default the data decide", choices=("auto", *ESTIMATORS)),
    "by": _option("the column that sorts agents into kinds", metavar="COLUMN"),
    "shared": _option("a term that all kinds share; repeatable", action="append", choices=LAWS),
    "view": _option("forces that vary with bearing: auto, always or none", type=_view),
    "neighbours": _option("a number of nearest ones, voronoi or auto", type=_neighbours),
    "avoidance": _option("fit a push away from collisions", action="store_const", const="auto"),
    "body_size": _option("a diameter, or a column of diameters", type=_number_or_name),
    "torque": _option("what turns a measured heading: auto or none", type=_or_none),
    "vary": _option("a covariate, or TERM=COVARIATE; repeatable", type=_agent, action="append"),
    "where": _option("a column that is true where equations count", metavar="COLUMN"),
    "drift": _option("remove motion that a crowd shares: auto or none", type=_or_none),
    "delay": _option("how late agents respond; by default it is estimated", type=float),
    "individual": _option("a preferred speed for each agent: auto or none", type=_or_none),
    "replicates": _option("how replicates may differ: auto, each or none", type=_or_none),
    "arena": _option(f"auto, none, or one of: {FORMS}", type=_or_none, metavar="SHAPE"),
    "cutoff": _option("agents farther apart do not interact", type=float),
    "normalization": _option("sum suits agents that come and go", choices=("mean", "sum")),
    "outliers": _option("screening of jumps: auto, none or a speed", type=_outliers),
    "window": _option("the steps that an equation averages over", type=int),
    "lag": _option("how many frames older its instruments are", type=int),
    "memory": _option("how many frames they average", type=int),
    "stencil": _option("the frames on each side that a velocity uses", type=float),
    "max_gap": _option("the longest time that counts as one step", type=float),
}  # fmt: skip
SELECT = {
    "criterion": _option("by default the data decide", choices=("auto", "trajectory", "score")),
    "candidates": _option("compare only these, such as S2,S4", type=lambda text: text.split(",")),
}  # fmt: skip
INFLUENCE = {
    "same_agents": _option("a label is one animal in every replicate", action="store_true"),
    "component": _option("judge by this alone", choices=("turning", "speeding")),
    "symmetric": _option("two agents act on each other alike", action="store_true"),
}  # fmt: skip
CLASSIFY = {
    "kinds": _option("how many; by default the data decide", type=int),
    "same_agents": INFLUENCE["same_agents"],
}  # fmt: skip
COMPARE = {
    "condition": _option("the column of conditions, if there are several", metavar="COLUMN"),
    "paired": _option("the column that names what paired recordings share", metavar="COLUMN"),
    "reference": _option("the condition that the others are compared with", metavar="NAME"),
    "seed": _option("of the permutations", type=seed),
}  # fmt: skip


def flag(name: str) -> str:
    """The option for a Python argument."""
    return "--" + name.replace("_", "-")


def _picked(given: argparse.Namespace, options: dict[str, Any]) -> dict[str, Any]:
    """Those of the `options` that were given."""
    return {name: getattr(given, name) for name in options if name in given}


def _gathered(pairs: Iterable[tuple[Any, list[Any]]]) -> dict[Any, list[Any]]:
    """The values of a repeated option, by their key."""
    gathered: dict[Any, list[Any]] = {}
    for key, values in pairs:
        gathered.setdefault(key, []).extend(values)
    return gathered


def fitting(given: argparse.Namespace, own: dict[str, Any] | None = None) -> dict[str, Any]:
    """The arguments of `fit`, and a command's `own`."""
    options = _picked(given, (own or {}) | FIT) | dict.fromkeys(given.without)
    if "vary" in options:
        options["vary"] = _gathered((term or "", names) for term, names in given.vary)
    return options


def reading(given: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `load`."""
    options = _picked(given, LOAD)
    if "columns" in options:
        columns = _gathered((role, [name]) for role, name in options["columns"])
        wide = len(columns.get("x", ())) > 1  # An axis that is repeated lists agents side by side.
        options["columns"] = {
            role: names if wide and role in ("x", "y", "z") and None not in names else names[-1]
            for role, names in columns.items()
        }
    if "agents" in options:
        agents = _gathered(options["agents"])
        if None in agents and len(agents) > 1:
            raise ValueError("Give every --agents as NAME=POINTS, or none of them.")
        options["agents"] = agents.get(None, agents)
    if "missing" in options:  # A mark is text in some columns, and a number in others.
        options["missing"] += [
            float(m) for m in options["missing"] if re.fullmatch(r"-?\d+\.?\d*", m)
        ]
    return options
