"""What the user said about how to read the files."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real

from numpy.typing import ArrayLike

from xcollective.io.record import Record
from xcollective.messages import check_choice, check_number
from xcollective.tracks.headings import ANGLE_UNITS, angle_symbol

#: The column of each role, by name or position; a list holds one for each agent.
Columns = Mapping[str, str | int | Sequence[str | int] | None]
#: The points that are agents, or the points of each agent.
Agents = str | Sequence[str | int] | Mapping[str | int, str | Sequence[str | int]]


@dataclass(frozen=True)
class Options:
    """The arguments of `load`, checked; None leaves the choice to the file.

    `record` takes note of those choices.
    """

    fps: float | None = None
    dt: float | None = None
    time_unit: str | None = None
    scale: float | None = None
    length_unit: str | None = None
    box: ArrayLike | None = None
    columns: Columns | None = None
    agents: Agents | None = None
    keypoint: str | Sequence[str] | None = None
    confidence: float | None = None
    heading: str | Sequence[str] | None = None
    angle_unit: str | None = None
    flagged: str | None = None
    resample: float | None = None
    duplicates: str | None = None
    unreadable: str | None = None
    missing: str | float | Sequence[str | float] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    sheet: str | None = None
    keep: str | Sequence[str] | None = None
    record: Record = field(default_factory=Record, compare=False)

    def __post_init__(self) -> None:
        for name in ("fps", "dt", "scale", "resample"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name))
        if self.fps and self.dt:
            raise ValueError("Give only one of fps= and dt=: each sets the time between frames.")
        if not isinstance(self.confidence, Real | None):
            raise TypeError(f"confidence={self.confidence!r} is not a number, such as 0.9.")
        if not isinstance(self.columns, Mapping | None):
            raise TypeError("columns= takes a dict, such as {'agent': 'fish', 'x': 'east'}.")
        check_choice(
            "duplicates", self.duplicates, (None, "raise", "drop", "first", "last", "mean")
        )
        if not isinstance(self.agents, str | list | tuple | Mapping | None) or self.agents in (
            [],
            (),
            {},
        ):
            raise TypeError("agents= takes names, or a dict such as {'a': ['a_head', 'a_tail']}.")
        if not isinstance(self.heading, str | None) and len(set(self.heading_keypoints)) != 2:
            raise ValueError(
                f"heading={self.heading!r} is not understood. Name a column of angles, or two "
                "keypoints with the rear one first, as in heading=('tail', 'head')."
            )
        if self.angle_unit is not None:
            check_choice(
                "angle_unit", angle_symbol(self.angle_unit) or self.angle_unit, ANGLE_UNITS
            )
            if not isinstance(self.heading, str):
                raise ValueError("angle_unit= needs heading= to name a column of angles.")
        check_choice("flagged", self.flagged, (None, "drop", "keep"))
        check_choice("unreadable", self.unreadable, (None, "raise", "drop"))
        check_choice("decimal", self.decimal, (None, ".", ","))
        check_choice("dayfirst", self.dayfirst, (None, True, False))

    @property
    def rate(self) -> float | None:
        """Frames per unit of time, if the user gave it in either form."""
        return 1 / self.dt if self.dt else self.fps

    @property
    def kept(self) -> list[str]:
        """The other columns that are to become variables."""
        return [self.keep] if isinstance(self.keep, str) else [*(self.keep or ())]

    @property
    def keypoints(self) -> list[str]:
        """The keypoints whose mean is the position; none if the user chose none."""
        chosen = self.keypoint
        return (
            []
            if chosen is None
            else [*chosen]
            if isinstance(chosen, list | tuple)
            else [str(chosen)]
        )

    @property
    def heading_keypoints(self) -> list[str]:
        """The rear and the front keypoint, if the heading is to come from two."""
        pair = self.heading
        return [*pair] if isinstance(pair, list | tuple) and len(pair) == 2 else []

    @property
    def without_angles(self) -> "Options":
        """The options for keypoints, where a column of angles is read apart from them."""
        return replace(self, heading=self.heading_keypoints or None, angle_unit=None)

    @property
    def missing_values(self) -> list[str | float]:
        """The user's own marks for "not seen"."""
        if self.missing is None:
            return []
        marks = self.missing
        return [marks] if isinstance(marks, str) or not isinstance(marks, Iterable) else [*marks]
