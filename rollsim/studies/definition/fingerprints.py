"""Digests that change when a result might: with a study's keys, its data or the user's code."""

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
_DIGEST_LENGTH = 32  # hexadecimal digits
_LONGEST_PATH = 500  # characters; longer text names no file
_PICKLE_PROTOCOL = 4


class Fingerprint(NamedTuple):
    digest: str
    has_own_code: bool


def digest(content: object) -> str:
    data = content if isinstance(content, bytes) else repr(content).encode()
    return hashlib.sha256(data).hexdigest()[:_DIGEST_LENGTH]


@cache
def own_source() -> str:
    """The digest of rollsim's source, since its version number need not change with its code."""
    sources = (path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))
    return digest([digest(source.replace(b"\r\n", b"\n")) for source in sources])


class Fingerprints:
    """Takes the fingerprints of scenarios and policies, with any code that they hold.

    Code counts by what it does: a comment changes nothing, nor does the place of its file.
    Libraries count by name.

    Text in a user's code that names a file, from `folder` or the working folder, counts by that
    file's bytes.
    """

    def __init__(self, folder: Path) -> None:
        # The user's own modules that were met, if they can be imported here.
        self.modules: list[ModuleType] = []
        self._folder = folder
        self._files: dict[str, list[str]] = {}
        self._classes: dict[type, str] = {}
        # The objects of one walk by id, in the order met. They are held so that no id is reused.
        self._open: dict[int, tuple[int, object]] = {}
        self._has_own_code = False

    def of(self, thing: object) -> Fingerprint:
        self._has_own_code = False
        self._open = {}
        try:
            walked = self._walk(thing, own=False)
            return Fingerprint(_digest_of_walk(walked), self._has_own_code)
        except RecursionError:  # what cannot be told apart is never taken for the same
            return Fingerprint(uuid.uuid4().hex, has_own_code=True)

    def _walk(self, thing: Any, own: bool) -> object:
        """A thing as nested plain data. With `own`, it is part of the user's code."""
        if type(thing) in _PLAIN:
            return thing
        if isinstance(thing, str | os.PathLike):
            return self._with_file(str(thing)) if own else thing
        if isinstance(thing, tuple | list):
            return [each if type(each) is float else self._walk(each, own) for each in thing]
        if isinstance(thing, dict):
            return [
                (self._walk(key, own=False), self._walk(value, own)) for key, value in thing.items()
            ]
        if isinstance(thing, Spec) and type(thing).__module__.startswith("rollsim."):
            keys = [
                each if type(each) in _PLAIN else self._walk(each, own=False)
                for each in thing.in_force().values()
            ]
            return type(thing).__name__, keys, self._walk(thing.data(), own=False)
        if isinstance(thing, Held):
            return thing.digest
        if thing is np.random.mtrand._rand:  # SciPy's laws hold it, and it differs by process
            return "NumPy's global generator"
        if id(thing) in self._open:
            return "met before", self._open[id(thing)][0]
        self._has_own_code = True
        self._open[id(thing)] = (len(self._open), thing)
        return self._of_object(thing)

    def _of_object(self, thing: Any) -> object:
        if isinstance(thing, bytes | bytearray):
            return digest(bytes(thing))
        if isinstance(thing, set | frozenset):
            return sorted(repr(self._walk(each, own=True)) for each in thing)
        if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            return str(thing.dtype), thing.shape, digest(thing.tobytes())
        if isinstance(thing, CodeType):
            return thing.co_code, thing.co_names, self._walk(thing.co_consts, own=True)
        if isinstance(thing, ModuleType):
            if not self._is_own(vars(thing)):
                return thing.__name__
            return self._walk(_members(vars(thing)), own=True)
        if isinstance(thing, type):
            return self._of_class(thing)
        if isinstance(thing, FunctionType):
            return self._of_function(thing)
        if isinstance(thing, property):
            return self._walk((thing.fget, thing.fset), own=True)
        if callable(thing) and hasattr(thing, "__wrapped__"):  # cached or compiled
            return self._walk(thing.__wrapped__, own=True)
        if isinstance(thing, Spec):
            return self._walk((type(thing), dict(thing), thing.__pydantic_private__), own=True)
        try:
            parts = thing.__reduce_ex__(_PICKLE_PROTOCOL)
        except Exception:
            parts = type(thing), getattr(thing, "__dict__", None), getattr(thing, "__func__", None)
        if isinstance(parts, str):  # the name of a library's global
            return parts
        listed = [list(each) if isinstance(each, Iterator) else each for each in parts]
        return self._walk(listed, own=True)

    def _of_class(self, kind: type) -> object:
        module = sys.modules.get(kind.__module__)
        if module and not self._is_own(vars(module)):
            return kind.__module__, kind.__qualname__
        if kind not in self._classes:
            # From a clean slate, so that the digest does not depend on what was met before it.
            outer = self._open
            self._open = {}
            self._classes[kind] = kind.__qualname__  # stands in if the class refers to itself
            parts = kind.__qualname__, kind.__bases__, _members(vars(kind)), _model_defaults(kind)
            self._classes[kind] = _digest_of_walk(self._walk(parts, own=True))
            self._open = outer
        return self._classes[kind]

    def _of_function(self, function: FunctionType) -> object:
        if not self._is_own(function.__globals__):
            wrapped = self._walk(getattr(function, "__wrapped__", None), own=True)
            return function.__module__, function.__qualname__, wrapped
        used = {
            name: function.__globals__.get(name)
            for name in _names(function.__code__)
            if not name.startswith("__")
        }
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        parts = function.__code__, function.__defaults__, function.__kwdefaults__, cells, used
        return self._walk((*parts, *self._imported_within(function)), own=True)

    def _imported_within(self, function: FunctionType) -> Iterator[ModuleType]:
        """The user's own modules that a function imports as it runs."""
        for level, wanted, name in _imports(function.__code__):
            with suppress(Exception):  # it fails when it runs, and the run says why
                top = name.partition(".")[0]
                is_relative = level > 0
                if is_relative or _is_own_file(top, _file_of(top)):
                    yield __import__(name, function.__globals__, None, wanted, level)

    def _is_own(self, module: Mapping[str, Any]) -> bool:
        name = module.get("__name__", "")
        file = module.get("__file__")
        if not file or name == "__main__":
            return name not in sys.modules or name == "__main__"
        is_own = _is_own_file(name, file)
        if is_own and name in sys.modules and sys.modules[name] not in self.modules:
            self.modules.append(sys.modules[name])
        return is_own

    def _with_file(self, text: str) -> object:
        """The checksum of the file that a text names, or else the text."""
        if text not in self._files:
            self._files[text] = self._checksum_of(text)
        return self._files[text] or text

    def _checksum_of(self, text: str) -> list[str]:
        """A list of one, so that no text is taken for it; empty if the text names no file."""
        if len(text) >= _LONGEST_PATH:
            return []
        for path in (self._folder / text, Path(text)):
            if os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises for some names
                with path.open("rb") as file:
                    return [hashlib.file_digest(file, "sha256").hexdigest()]
        return []


def _file_of(module: str) -> str:
    return getattr(find_spec(module), "origin", None) or "built-in"


def _digest_of_walk(walked: object) -> str:
    return digest(_PLUG_IN_NAME.sub("plug-in", repr(walked)).encode())


def _model_defaults(kind: type) -> dict[str, Any]:
    """The defaults of a Pydantic model, which are not among its class's own members."""
    if not issubclass(kind, BaseModel):
        return {}
    return {name: (each.default, each.default_factory) for name, each in kind.model_fields.items()}


def is_own_class(kind: type) -> bool:
    """Whether the user wrote a class. One whose module cannot be found came from a plug-in."""
    module = sys.modules.get(kind.__module__)
    if module is None or kind.__module__ == "__main__":
        return True
    return _is_own_file(kind.__module__, getattr(module, "__file__", None) or "built-in")


def _is_own_file(module: str, file: str) -> bool:
    libraries = (sysconfig.get_path("stdlib"), f"{_PACKAGE}{os.sep}")
    is_library = file in ("built-in", "frozen") or "-packages" in file or file.startswith(libraries)
    return not (is_library or module.startswith("rollsim."))


def _members(names: Mapping[str, Any]) -> dict[str, Any]:
    """The members of a class or module, without Python's own bookkeeping."""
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
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            found += _imports(inner)
    return found


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
