"""The one way in which this package compiles a function."""

import sys
import threading
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

_LOCK = threading.Lock()
# NaN means "not seen", so the flags that assume finite numbers stay off.
_FAST = {"contract", "reassoc", "arcp", "nsz"}


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` with numba when it is first called.

    Importing numba costs as much as importing xarray, so it waits until then. The code is
    serial and releases the GIL: dask does the threading. A compiled function cannot call
    another; numba's cache would miss edits to the callee.
    """
    dispatchers: list[Any] = []

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        if not dispatchers:
            with _LOCK:
                if not dispatchers:
                    dispatchers.append(_dispatcher(function))
        return dispatchers[0](*args, **kwargs)

    return call


def _dispatcher(function: Callable[..., Any]) -> Any:
    import numba

    _announce_compilation()
    options: dict[str, Any] = {"nogil": True, "fastmath": _FAST, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable: compile in each process.
        return numba.njit(**options)(function)


@cache
def _announce_compilation() -> None:
    """Say once why a call is slow, if the cache does not hold its code."""
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, started: Any) -> None:
            module = started.data["dispatcher"].py_func.__module__
            if not self.said and module.startswith("xcollective."):
                self.said = True
                print("xcollective: compiling, once for this installation...", file=sys.stderr)

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Announcer())
