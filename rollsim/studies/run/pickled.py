"""Objects that may have to travel.

In one process they are never packed, so they need not be fit for it.
"""

import io
import marshal
import pickle
import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from functools import lru_cache
from types import CodeType, ModuleType
from typing import Any, Generic, TypeVar

import cloudpickle

from rollsim.inputs.errors import InputError, describe

Content = TypeVar("Content")
# So that a worker keeps its models and answers from batch to batch.
_unpack = lru_cache(maxsize=8)(pickle.loads)


class Pickled(Generic[Content]):
    """An object that is packed only when it is sent to another process.

    `modules` are the user's own. They travel as they are in memory, since a worker's files may not
    be the same.
    """

    def __init__(
        self,
        content: Content | None,
        modules: Iterable[ModuleType] = (),
        packed: bytes | None = None,
    ) -> None:
        self._content = content
        self._modules = modules
        self._packed = packed

    @property
    def content(self) -> Content:
        return _unpack(self._packed) if self._content is None else self._content

    @property
    def packed(self) -> bytes:
        if self._packed is None:
            # A module that holds a lock or an open file can still be imported there.
            with suppress(CannotTravel):
                self._packed = _pack(self._content, self._modules)
        self._packed = self._packed or _pack(self._content, ())
        return self._packed

    def __reduce__(self) -> tuple[Any, ...]:
        return Pickled, (None, (), self.packed)


class CannotTravel(InputError):
    """An object cannot be sent to another process."""


def python_version() -> str:
    """Python's version, as far as compiled code depends on it."""
    return f"{sys.version_info.major}.{sys.version_info.minor}"


def other_python(sender: str) -> InputError:
    """The error of a worker whose Python is not that of the study."""
    problem = (
        f"a worker has Python {python_version()}, and cannot run what Python {sender} sent it."
    )
    return InputError(f"{problem} Start the workers with Python {sender}.", "scheduler")


def _load_code(code: bytes, sender: str) -> CodeType:
    # Another version's code would crash the process, or do something else.
    if sender != python_version():
        raise other_python(sender)
    return marshal.loads(code)


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, CodeType):  # cloudpickle drops the file's name, which errors must give
            return _load_code, (marshal.dumps(thing), python_version())
        parts = super().reducer_override(thing)
        if isinstance(parts, tuple) and parts[0].__name__.startswith("_make_skeleton_"):
            # A class goes without its tracking number, or unpacking would overwrite the user's
            # class with a copy of stale globals.
            make, (*arguments, _tracking_number, extra), *rest = parts
            return make, (*arguments, None, extra), *rest
        return parts


def _pack(content: object, modules: Iterable[ModuleType]) -> bytes:
    with ExitStack() as undo, io.BytesIO() as packed:
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            _Packer(packed).dump(content)
        except Exception as error:
            raise CannotTravel(
                f"it cannot be sent between processes ({describe(error)}). Open files and"
                " connections where they are used, or call it from Python with jobs=1."
            ) from error
        return packed.getvalue()
