"""Digests that change when a result might:
with a study's keys, its data, or the user's own code.
"""

import dis
import hashlib
import os
import re
import sys
import sysconfig
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from rollsim.inputs.spec import Spec
from rollsim.model.demand.held import Held

_PACKAGE = Path(__file__).resolve().parents[2]
_PLAIN = (type(None), bool, int, float, complex)
# A plug-in's module is named after its text and its place. The name turns up in a dataclass's
# methods and in loggers.
_PLUG_IN_NAME = re.compile(r"rollsim_plugin_[0-9a-f]+")


class Fingerprint(NamedTuple):
    digest: str
    has_own_code: bool


def digest(content: object) -> str:
    return hashlib.sha256(
        content if isinstance(content, bytes) else repr(content).encode()
    ).hexdigest()[:32]


@cache
def own_source() -> str:
    """Of rollsim itself, whose version number need not change with its code."""
    return digest(
        [
            digest(path.read_bytes().replace(b"\r\n", b"\n"))
            for path in sorted(_PACKAGE.rglob("*.py"))
        ]
    )


class Fingerprints:
    """Code counts by what it does: a comment changes nothing, nor does the place of its file.

    Libraries count by name.

    Text in a user's code that names a file, from `folder` or the working folder, counts by that
    file's bytes.
    """

    def __init__(self, folder: Path) -> None:
        # The user's own that were met, if they can be imported here.
        self.modules: list[ModuleType] = []
        self._folder, self._files, self._classes = folder, dict[str, list[str]](), dict[type, str]()
        # In the order met, and held so that no id is used again.
        self._open: dict[int, tuple[int, object]] = {}
        self._has_own_code = False

    def of(self, thing: object) -> Fingerprint:
        self._has_own_code, self._open = False, {}
        try:
            return Fingerprint(_digest_of_walk(self._walk(thing, own=False)), self._has_own_code)
        except RecursionError:  # what cannot be told apart is never taken for the same
            return Fingerprint(uuid.uuid4().hex, True)

    def _walk(self, thing: Any, own: bool) -> object:
        if type(thing) in _PLAIN:
            return thing
        if isinstance(thing, str | os.PathLike):
            return self._with_file(str(thing)) if own else thing
        if isinstance(thing, tuple | list):
            return [each if type(each) is float else self._walk(each, own) for each in thing]
        if isinstance(thing, dict):
            return [
                (self._walk(key, False), self._walk(value, own)) for key, value in thing.items()
            ]
        if isinstance(thing, Spec) and type(thing).__module__.startswith("rollsim."):
            keys = [
                each if type(each) in _PLAIN else self._walk(each, False)
                for each in thing.in_force().values()
            ]
            return type(thing).__name__, keys, self._walk(thing.data(), False)
        if isinstance(thing, Held):
            return thing.digest
        if thing is np.random.mtrand._rand:  # SciPy's laws hold it, and it differs by process
            return "NumPy's global generator"
        if id(thing) in self._open:
            return "met before", self._open[id(thing)][0]
        self._has_own_code, self._open[id(thing)] = True, (len(self._open), thing)
        return self._of_object(thing)

    def _of_object(self, thing: Any) -> object:
        if isinstance(thing, bytes | bytearray):
            return digest(bytes(thing))
        if isinstance(thing, set | frozenset):
            return sorted(repr(self._walk(each, True)) for each in thing)
        if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            return str(thing.dtype), thing.shape, digest(thing.tobytes())
        if isinstance(thing, CodeType):
            return thing.co_code, thing.co_names, self._walk(thing.co_consts, True)
        if isinstance(thing, ModuleType):
            return (
                self._walk(_members(vars(thing)), True)
                if self._is_own(vars(thing))
                else thing.__name__
            )
        if isinstance(thing, type):
            return self._of_class(thing)
        if isinstance(thing, FunctionType):
            return self._of_function(thing)
        if isinstance(thing, property):
            return self._walk((thing.fget, thing.fset), True)
        if callable(thing) and hasattr(thing, "__wrapped__"):  # cached or compiled
            return self._walk(thing.__wrapped__, True)
        if isinstance(thing, Spec):
            return self._walk((type(thing), dict(thing), thing.__pydantic_private__), True)
        try:
            parts = thing.__reduce_ex__(4)
        except Exception:
            parts = type(thing), getattr(thing, "__dict__", None), getattr(thing, "__func__", None)
        if isinstance(parts, str):  # the name of a library's global
            return parts
        return self._walk(
            [list(each) if isinstance(each, Iterator) else each for each in parts], True
        )

    def _of_class(self, kind: type) -> object:
        module = sys.modules.get(kind.__module__)
        if module and not self._is_own(vars(module)):
            return kind.__module__, kind.__qualname__
        if kind not in self._classes:
            # From a clean slate, so that the digest does not depend on what was met before it.
            outer, self._open, self._classes[kind] = self._open, {}, kind.__qualname__
            parts = kind.__qualname__, kind.__bases__, _members(vars(kind)), _model_defaults(kind)
            self._classes[kind] = _digest_of_walk(self._walk(parts, True))
            self._open = outer
        return self._classes[kind]

    def _of_function(self, function: FunctionType) -> object:
        if not self._is_own(function.__globals__):
            return (
                function.__module__,
                function.__qualname__,
                self._walk(getattr(function, "__wrapped__", None), True),
            )
        used = {
            name: function.__globals__.get(name)
            for name in _names(function.__code__)
            if name[:2] != "__"
        }
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        parts = function.__code__, function.__defaults__, function.__kwdefaults__, cells, used
        return self._walk((*parts, *self._imported_within(function)), True)

    def _imported_within(self, function: FunctionType) -> Iterator[ModuleType]:
        """The user's own modules that it imports as it runs."""
        for level, wanted, name in _imports(function.__code__):
            with suppress(Exception):  # it fails when it runs, and the run says why
                top = name.partition(".")[0]
                if level or _is_own_file(
                    top, getattr(find_spec(top), "origin", None) or "built-in"
                ):
                    yield __import__(name, function.__globals__, None, wanted, level)

    def _is_own(self, module: Mapping[str, Any]) -> bool:
        name, file = module.get("__name__", ""), module.get("__file__")
        if not file or name == "__main__":
            return name not in sys.modules or name == "__main__"
        if (
            (is_own := _is_own_file(name, file))
            and name in sys.modules
            and sys.modules[name] not in self.modules
        ):
            self.modules.append(sys.modules[name])
        return is_own

    def _with_file(self, text: str) -> object:
        if text not in self._files:
            self._files[text] = []
            for path in filter(
                os.path.isfile, (self._folder / text, Path(text)) if len(text) < 500 else ()
            ):
                with path.open("rb") as file:
                    self._files[text] = [hashlib.file_digest(file, "sha256").hexdigest()]
                break
        return self._files[text] or text


def _digest_of_walk(walked: object) -> str:
    return digest(_PLUG_IN_NAME.sub("plug-in", repr(walked)).encode())


def _model_defaults(kind: type) -> dict[str, Any]:
    """Pydantic takes them out of the class's own members."""
    if not issubclass(kind, BaseModel):
        return {}
    return {name: (each.default, each.default_factory) for name, each in kind.model_fields.items()}


def is_own_class(kind: type) -> bool:
    """Whether the user wrote it. One whose module cannot be found came from a plug-in."""
    module = sys.modules.get(kind.__module__)
    if module is None or kind.__module__ == "__main__":
        return True
    return _is_own_file(kind.__module__, getattr(module, "__file__", None) or "built-in")


def _is_own_file(module: str, file: str) -> bool:
    libraries = (sysconfig.get_path("stdlib"), f"{_PACKAGE}{os.sep}")
    is_library = file in ("built-in", "frozen") or "-packages" in file or file.startswith(libraries)
    return not (is_library or module.startswith("rollsim."))


def _members(names: Mapping[str, Any]) -> dict[str, Any]:
    """Without Python's own bookkeeping."""
    return {
        name: value
        for name, value in names.items()
        if isinstance(value, FunctionType) or not name.startswith(("__", "_abc_"))
    }


@lru_cache(maxsize=1024)
def _imports(code: CodeType) -> list[tuple[Any, ...]]:
    """The level, the names wanted and the module of each import."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    found = [
        tuple(each.argval for each in steps[place - 2 : place + 1])
        for place, step in enumerate(steps)
        if step.opname == "IMPORT_NAME"
    ]
    return found + [
        each for inner in code.co_consts if isinstance(inner, CodeType) for each in _imports(inner)
    ]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
