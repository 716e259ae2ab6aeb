"""How the Numba kernels are compiled."""

import hashlib
import inspect
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_CACHED = "Later runs will not wait for this."
_NOT_CACHED = (
    "Every run will wait for this, unless NUMBA_CACHE_DIR names a folder that can be written."
)

# Only other kernels call these, and wrappers for Python would double the time to compile.
_INNER: dict[str, Any] = {
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def _compiler(**options: Any) -> Callable[[Function], Function]:
    return njit(**_INNER, **options)


# Most kernels make no array. Counting references to their arguments would take much of their time.
kernel = _compiler(_nrt=False)
small_kernel = _compiler(_nrt=False, forceinline=True)
allocating_kernel = _compiler(_nrt=True)
inlined = _compiler(inline="always")  # for those that return a view


def entry(signature: str, slow_for: str = "") -> Callable[[Function], Function]:
    """For a kernel that Python calls.

    It compiles or loads on import, so that no solve is timed with that.

    It should fill an array, not return one: that runs Python code, which turns a Ctrl-C into a
    SystemError.
    """

    def compile_now(function: Function) -> Function:
        # Numba's cache watches only the function's own file, and would go on running older kernels
        # beside it.
        sources = sorted(Path(inspect.getfile(function)).parent.glob("*.py"))
        # Which kernels of any family may call.
        sources.append(Path(__file__).with_name("comparing.py"))
        function.__qualname__ += (
            "_" + hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:12]
        )
        if _can_cache(function):
            with suppress(OSError):  # the disk is full, or the cache is another user's
                return _compiled(function, signature, slow_for, cache=True)
        return _compiled(function, signature, slow_for, cache=False)

    return compile_now


def _can_cache(function: Callable[..., Any]) -> bool:
    """Whether Numba finds a folder that it can write to:
    beside the source, or in the user's home.
    """
    try:
        njit(cache=True)(function)  # with no signature, it compiles nothing
    except RuntimeError:
        return False
    return True


def _compiled(function: Function, signature: str, planner: str, cache: bool) -> Function:
    with event.install_listener("numba:compile", _Notice(planner, cache)):
        return cast(Function, njit(signature, cache=cache, error_model="numpy")(function))


class _Notice(event.Listener):
    def __init__(self, planner: str, cached: bool) -> None:
        self.planner = planner
        self.outlook = _CACHED if cached else _NOT_CACHED

    def on_start(self, _: Any) -> None:
        if self.planner:
            logging.getLogger("rollsim").warning(f"Compiling {self.planner}. {self.outlook}")
        self.planner = ""

    def on_end(self, _: Any) -> None:
        pass
