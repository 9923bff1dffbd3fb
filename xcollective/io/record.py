"""The record of how files were read, which the Dataset keeps and `overview` shows."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from xcollective.messages import warn
from xcollective.words import counted

_TOPICS = (
    *("format", "files", "agents", "replicates", "position", "heading", "length", "time"),
    "calibration",
    *("left out", "doubts"),
)
#: The most entries that are kept under one topic, since each file may add its own.
_MOST = 5


@dataclass
class Record:
    """What one call of `load` chose, left out and doubted, noted as it goes."""

    notes: dict[str, dict[str, None]] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)

    def note(self, topic: str, text: str) -> None:
        """Say, once, how something was read."""
        self.notes.setdefault(topic, {})[" ".join(text.split())] = None

    def leave_out(self, count: int, what: str) -> None:
        """Count what the file holds and the Dataset does not."""
        self.counts += Counter({what: int(count)})

    def warn_left_out(self, count: int, what: str, source: str, remedy: str = "") -> None:
        """Count it, and warn."""
        self.leave_out(count, what)
        warn(f"{source}: left out {counted(count, what)}. {remedy}".rstrip())

    def doubt(self, message: str) -> None:
        """Warn, and keep the warning for those who get the Dataset later."""
        self.note("doubts", message)
        warn(message)

    def text(self) -> str:
        """A line for each topic, as ``topic: words``."""
        entries = {topic: list(self.notes.get(topic, ())) for topic in _TOPICS}
        entries["left out"] += [counted(count, what) for what, count in self.counts.items()]
        lines = []
        for topic, texts in entries.items():
            shown = texts[:_MOST] + (
                [f"and {len(texts) - _MOST:,} more"] if len(texts) > _MOST else []
            )
            shown = shown if topic == "doubts" or not shown else ["; ".join(shown)]
            lines += [f"{topic}: {text}" for text in shown]
        return "\n".join(lines)


def listed(names: Iterable[object], most: int = 15) -> str:
    """The first of some names, for a message."""
    shown = [repr(str(name)[:40]) for name in names]
    return ", ".join(shown[:most]) + (", ..." if shown[most:] else "")
