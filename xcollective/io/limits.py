"""What is refused before it is tried: missing packages and sizes that cannot fit."""

import os
from importlib.util import find_spec


def require(package: str, purpose: str) -> None:
    """Raise, with the command that installs it, unless an optional package is there."""
    if find_spec(package) is None:
        raise ModuleNotFoundError(
            f"Reading {purpose} needs the package {package}. Install it with: "
            f"pip install {package}",
            name=package,
        )


def check_memory(size: float, what: str, remedy: str) -> None:
    """Refuse to build `what` if its `size` in bytes is over half of the machine's memory."""
    try:
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows has no sysconf.
        memory = 32 * 10**9
    if size > memory / 2:
        raise MemoryError(
            f"{what} would take {size / 1e9:,.0f} GB, too much for this machine's memory. {remedy}"
        )
