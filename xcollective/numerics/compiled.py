"""The one way in which this package compiles a function."""

import inspect
import sys
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from functools import cache, partial, wraps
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
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    # Its caller decides whether its loops are unrolled.
    return _numba().njit(_nrt=False, pipeline_class=_compiler(True), **options)(function)


def _numba() -> Any:
    import numba

    if getattr(numba.config, "DISABLE_JIT", False):
        raise RuntimeError(
            "xcollective's loops cannot run as plain Python. Unset the environment variable "
            "NUMBA_DISABLE_JIT, and start Python again."
        )
    return numba


def _dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    njit, small = partial(_numba().njit, nogil=True), options.pop("small", False)
    function.__qualname__ += f"_{_fingerprint(function.__module__):08x}"  # Names its cache.
    try:
        return njit(cache=True, pipeline_class=_compiler(small, _ONCE), **options)(function)
    except RuntimeError:  # No folder is writable: compile in each process.
        return njit(pipeline_class=_compiler(small, _EACH_TIME), **options)(function)


@cache
def _compiler(small: bool, message: str = "") -> Any:
    """A compiler for our functions alone. It says once why a call is slow.

    Its savings rest on numba's internals. If those change, the stock pipeline runs.
    """
    from numba.core.compiler import Compiler

    class Ours(Compiler):
        def define_pipelines(self) -> list[Any]:
            if message:
                _say(message)
            pipelines = super().define_pipelines()
            with suppress(AttributeError, ImportError, TypeError, ValueError):
                pipelines = [_shortened(steps) for steps in pipelines]
                if small:
                    self.state.library = _library_for_size(self.state)
            return pipelines

    return Ours


@cache
def _say(message: str) -> None:
    print(message, file=sys.stderr)


def _shortened(steps: Any) -> Any:
    """A pipeline less the passes for closures and array expressions, which no loop has."""
    from numba.core.typed_passes import NopythonRewrites
    from numba.core.untyped_passes import InlineClosureLikes

    shorter = copy(steps)
    idle = InlineClosureLikes, NopythonRewrites
    shorter.passes = [(own, why) for own, why in steps.passes if own not in idle]
    shorter.finalize()
    return shorter


def _library_for_size(state: Any) -> Any:
    """A home for one function's code, which gives it LLVM's mark that its size matters."""
    library = state.targetctx.codegen().create_library(state.func_id.func_qualname)
    library.enable_object_caching()
    add = library.add_ir_module

    def add_marked(module: Any) -> None:
        with suppress(AttributeError, ValueError):
            for function in module.functions:
                if function.blocks:
                    function.attributes.add("optsize")
        add(module)

    library.add_ir_module = add_marked
    return library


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
