"""How the package warns, and how it words a wrong choice."""

import sys
import warnings
from collections.abc import Collection
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)


class CollectiveWarning(UserWarning):
    """A result was returned, but something about it needs the user's attention."""


def warn(message: str) -> None:
    """Warn at the line of the user's code that called into the package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, CollectiveWarning, stacklevel=level)


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Raise unless the argument `name` is one of `choices`."""
    if getattr(value, "ndim", 0) or value not in list(choices):
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name}={value!r} is not understood. Choose one of {listed}.")
