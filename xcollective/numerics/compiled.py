"""The one way in which this package compiles a function."""

import gc
import inspect
import sys
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

_LOCK = threading.Lock()
# NaN means "not seen", so the flags that assume finite numbers stay off.
_FAST = {"contract", "reassoc", "arcp", "nsz"}
_OPTIONS: dict[str, Any] = {"fastmath": _FAST, "error_model": "numpy", "no_cfunc_wrapper": True}
_ONCE = "xcollective: compiling, which later runs will not repeat..."
_EACH_TIME = "xcollective: compiling; set NUMBA_CACHE_DIR to a writable folder to keep the code..."


def compiled(function: Callable[P, R], **options: Any) -> Callable[P, R]:
    """Compile `function` with numba when it is first called.

    Importing numba costs as much as importing xarray, so it waits until then. The code is
    serial and releases the GIL: dask does the threading. A compiled function can call only
    `inlined` ones.
    """
    dispatchers: list[Any] = []

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        if not dispatchers:
            with _LOCK:
                if not dispatchers:
                    dispatchers.append(_dispatcher(function, _OPTIONS | options))
        return dispatchers[0](*args, **kwargs)

    return call


def in_place(function: Callable[P, R]) -> Callable[P, R]:
    """As `compiled`, for a function that makes no array.

    Reference counts, which are atomic, are left out, so it compiles and runs faster.
    """
    return compiled(function, _nrt=False)


def compact(function: Callable[P, R]) -> Callable[P, R]:
    """As `in_place`, for loops that are short or already use lanes.

    They are neither unrolled nor vectorised, which would double the time to compile and gain none.
    """
    return compiled(function, _nrt=False, small=True)


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """A part of a `compiled` function, which makes no array.

    This imports numba, so it is for modules that are themselves imported late.
    """
    import numba

    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    # Its caller decides whether its loops are unrolled.
    options |= {"_nrt": False, "pipeline_class": _compiler(True)}
    return numba.njit(**options)(function)


def _dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    import numba

    _watch_compilation()
    options["pipeline_class"] = _compiler(options.pop("small", False))
    function.__qualname__ += f"_{_fingerprint(function.__module__):08x}"  # Names its cache.
    try:
        return numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # No folder is writable: compile in each process.
        return numba.njit(nogil=True, **options)(function)


@cache
def _compiler(small: bool) -> Any:
    """The usual pipeline, less the passes for closures and array expressions, which no loop has.

    `small` functions get LLVM's mark that their size matters.
    """
    from numba.core import compiler, compiler_machinery, lowering, typed_passes, untyped_passes

    class Lower(lowering.Lower):
        def pre_lower(self) -> None:
            super().pre_lower()
            if small:
                self.builder.function.attributes.add("optsize")

    @compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
    class Lowering(typed_passes.NativeLowering):
        # Two threads may get here at once, and numba refuses a name twice.
        _name, lowering_class = f"xcollective_lowering_{id(Lower)}", Lower

    class Compiler(compiler.CompilerBase):
        def define_pipelines(self) -> list[Any]:
            steps = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
            idle = untyped_passes.InlineClosureLikes, typed_passes.NopythonRewrites
            steps.passes = [
                (Lowering if own is typed_passes.NativeLowering else own, why)
                for own, why in steps.passes
                if own not in idle
            ]
            steps.finalize()
            return [steps]

    return Compiler


@cache
def _fingerprint(module: str) -> int:
    """A checksum of what a module takes from this package: numba's cache watches only its file."""
    found = set()
    for name, value in vars(sys.modules[module]).items():
        origin = getattr(value, "__module__", None) or ""
        if isinstance(value, int):
            found.add(f"{name} = {value}")
        elif origin.startswith("xcollective."):
            with suppress(OSError):  # Without sources there is no cache.
                found.add(inspect.getsource(sys.modules[origin]))
    return zlib.crc32("".join(sorted(found)).encode())


@cache
def _watch_compilation() -> None:
    """Say once why a call is slow, if the cache does not hold its code.

    The garbage collector is held meanwhile: its searches would take a tenth of the time.
    """
    from numba.core import event

    class Watcher(event.Listener):
        said, holder = False, None  # numba compiles one function at a time, under a lock.

        def on_start(self, started: Any) -> None:
            dispatcher = started.data["dispatcher"]
            if not dispatcher.py_func.__module__.startswith("xcollective."):
                return
            if not self.said:
                self.said = True
                print(_ONCE if dispatcher.stats.cache_path else _EACH_TIME, file=sys.stderr)
            if gc.isenabled():
                self.holder = dispatcher
                gc.disable()

        def on_end(self, ended: Any) -> None:
            if ended.data["dispatcher"] is self.holder:
                self.holder = None
                gc.enable()

    event.register("numba:compile", Watcher())
