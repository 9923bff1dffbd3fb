"""What the user said about how to read the files."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

from numpy.typing import ArrayLike

from xcollective.messages import check_choice
from xcollective.tracks.build import positive


@dataclass(frozen=True)
class Options:
    """The arguments of `load`, checked; None leaves the choice to the file."""

    fps: float | None = None
    dt: float | None = None
    time_unit: str | None = None
    scale: float | None = None
    length_unit: str | None = None
    box: ArrayLike | None = None
    columns: Mapping[str, str | int | None] | None = None
    keypoint: str | Sequence[str] | None = None
    confidence: float | None = None
    resample: float | None = None
    duplicates: str | None = None
    unreadable: str | None = None
    missing: str | float | Sequence[str | float] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for name in ("fps", "dt", "scale", "resample"):
            if getattr(self, name) is not None:
                positive(name, getattr(self, name))
        if self.fps and self.dt:
            raise ValueError("Give only one of fps= and dt=: each sets the time between frames.")
        if not isinstance(self.confidence, Real | None):
            raise TypeError(f"confidence={self.confidence!r} is not a number, such as 0.9.")
        if not isinstance(self.columns, Mapping | None):
            raise TypeError("columns= takes a dict, such as {'agent': 'fish', 'x': 'east'}.")
        check_choice(
            "duplicates", self.duplicates, (None, "raise", "drop", "first", "last", "mean")
        )
        check_choice("unreadable", self.unreadable, (None, "raise", "drop"))
        check_choice("decimal", self.decimal, (None, ".", ","))
        check_choice("dayfirst", self.dayfirst, (None, True, False))

    @property
    def rate(self) -> float | None:
        """Frames per unit of time, if the user gave it in either form."""
        return 1 / self.dt if self.dt else self.fps

    @property
    def missing_values(self) -> list[str | float]:
        """The user's own marks for "not seen"."""
        if self.missing is None:
            return []
        marks = self.missing
        return [marks] if isinstance(marks, str) or not isinstance(marks, Iterable) else [*marks]
