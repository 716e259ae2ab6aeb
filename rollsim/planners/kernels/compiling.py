"""How the Numba kernels are compiled."""

import hashlib
import inspect
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Only other kernels call these, and wrappers for Python would double the time to compile.
_INNER: dict[str, Any] = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def _compiler(**options: Any) -> Callable[[Function], Function]:
    return njit(**_INNER, **options)


# Most kernels make no array. Counting references to their arguments would take much of their time.
kernel = _compiler(_nrt=False)
small_kernel = _compiler(_nrt=False, forceinline=True)
allocating_kernel = _compiler(_nrt=True)
inlined = _compiler(inline="always")  # for those that return a view


def entry(signature: str, slow_for: str = "") -> Callable[[Function], Function]:
    """For a kernel that Python calls. It compiles or loads on import, so that no solve is timed with that.

    It should fill an array, not return one: that runs Python code, which turns a Ctrl-C into a SystemError.
    """

    def compile_now(function: Function) -> Function:
        # Numba's cache watches only the function's own file, and would go on running older kernels beside it.
        sources = sorted(Path(inspect.getfile(function)).parent.glob("*.py"))
        function.__qualname__ += "_" + hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:12]
        with event.install_listener("numba:compile", _Notice(slow_for)):
            return cast(Function, njit(signature, cache=True, error_model="numpy")(function))

    return compile_now


class _Notice(event.Listener):
    def __init__(self, planner: str) -> None:
        self.planner = planner

    def on_start(self, _: Any) -> None:
        if self.planner:
            logging.getLogger("rollsim").warning(f"Compiling {self.planner}. Later runs will not wait for this.")
        self.planner = ""

    def on_end(self, _: Any) -> None:
        pass
