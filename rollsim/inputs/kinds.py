"""Finds a class by the name that a study file gives it: a built-in kind, or `file.py:Class`."""

import hashlib
import importlib
import inspect
import pkgutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType
from typing import Any, Generic, TypeVar

import cloudpickle

from rollsim.inputs.errors import InputError, describe, shown, suggest, under
from rollsim.inputs.spec import Spec, key_text

Kind = TypeVar("Kind")

_folder: ContextVar[Path] = ContextVar("folder", default=Path())


@contextmanager
def relative_to(folder: Path) -> Iterator[None]:
    """Within the block, paths are relative to `folder`."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def find_file(name: str) -> Path:
    # A study file saved on Windows should open anywhere.
    path = _folder.get() / Path(name.replace("\\", "/")).expanduser()
    if not path.is_file():
        raise InputError(f"there is no file {str(path)!r}. Paths are relative to the study file.")
    return path


def import_all(package: str) -> None:
    """Import every module of a package, so that a new file needs no entry in a list."""
    for module in pkgutil.iter_modules(getattr(importlib.import_module(package), "__path__", [])):
        importlib.import_module(f"{package}.{module.name}")


class Kinds(Generic[Kind]):
    """The subclasses of `base` that set `kind`, such as those in the modules of `package`."""

    def __init__(self, base: Any, noun: str, package: str) -> None:
        self.base = base
        self.noun = noun
        self.package = package
        self._imported = False

    def known(self) -> dict[str, type[Kind]]:
        """The built-in classes, by kind."""
        if not self._imported:
            import_all(self.package)
            self._imported = True
        found: dict[str, type[Kind]] = {}
        classes = [self.base]
        for each in classes:
            classes += each.__subclasses__()
            if vars(each).get("kind") and each.__module__.startswith("rollsim."):
                found[each.kind] = each
        return dict(sorted(found.items()))

    def find(self, name: Any) -> type[Kind]:
        """The class of a built-in kind, or the user's own that is named as `file.py:Class`."""
        known = self.known()
        if isinstance(name, str) and name in known:
            return known[name]
        if not isinstance(name, str) or ".py" not in name:
            raise InputError(f"{shown(name)} is not a known {self.noun}. {suggest(name, known)}")
        file, _, wanted = name.rpartition(":")
        if not file.endswith(".py"):
            raise InputError(f"{shown(name)} names no class. Write it as 'file.py:ClassName'.")
        module = load_module(find_file(file))
        classes = {
            key: value
            for key, value in vars(module).items()
            if isinstance(value, type)
            and issubclass(value, self.base)
            and not inspect.isabstract(value)
        }
        if wanted not in classes:
            remedy = "See docs/extending.md for what to subclass."
            if classes:
                remedy = suggest(wanted, classes)
            raise InputError(
                f"{file!r} has no complete {self.noun} class {shown(wanted)}. {remedy}"
            )
        return classes[wanted]

    def build(self, table: Any) -> Kind:
        """An instance from `{kind = ..., other keys}`; an instance passes as it is."""
        if isinstance(table, self.base):
            return table
        if not isinstance(table, Mapping) or "kind" not in table:
            raise InputError(
                f"{shown(table)} names no kind of {self.noun}. "
                f"Give a table whose kind is one of {', '.join(self.known())}."
            )
        keys = dict(table)
        with under("kind"):
            chosen = self.find(keys.pop("kind"))
        return construct(chosen, keys)


def construct(chosen: type[Kind], keys: dict[str, Any]) -> Kind:
    """Call a class with a study file's keys. A plain class gets the messages that a Spec gives."""
    if not issubclass(chosen, Spec):
        parameters = inspect.signature(chosen).parameters
        if all(each.kind is not each.VAR_KEYWORD for each in parameters.values()):
            for key in keys:
                if key not in parameters:
                    raise InputError(f"unknown key. {suggest(key, parameters)}", key_text(key))
    try:
        return chosen(**keys)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{chosen.__name__} refused {shown(keys)}: {describe(error)}") from error


def load_module(path: Path) -> ModuleType:
    """A user's Python file as a module. It is run once for each text that it has."""
    source = path.read_bytes()
    name = f"rollsim_plugin_{hashlib.sha256(bytes(path.resolve()) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        module = ModuleType(name)
        sys.modules[name] = module
        module.__file__ = str(path)
        try:
            with _neighbours_importable(path.resolve().parent):
                exec(compile(source, path, "exec"), vars(module))
        except Exception as error:
            del sys.modules[name]
            raise InputError(
                f"{str(path)!r} does not load: {describe(error)}. Correct the file."
            ) from error
        cloudpickle.register_pickle_by_value(module)  # workers cannot import it by name
    return sys.modules[name]


@contextmanager
def _neighbours_importable(folder: Path) -> Iterator[None]:
    """Within the block, the modules in `folder` can be imported.

    Afterwards they are forgotten, so they reach workers by value, and two studies' `helpers.py`
    never mix.
    """
    before = set(sys.modules)
    sys.path.append(str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        for name in sys.modules.keys() - before:
            if Path(getattr(sys.modules[name], "__file__", None) or "") == folder / f"{name}.py":
                del sys.modules[name]
