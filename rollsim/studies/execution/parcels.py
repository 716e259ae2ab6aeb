"""Objects that may have to travel. In one process they are never packed, so they need not be fit for it."""

import pickle
from collections.abc import Iterable
from contextlib import ExitStack
from functools import lru_cache
from types import ModuleType
from typing import Any, Generic, TypeVar

import cloudpickle

from rollsim.model.errors import InputError, describe

Content = TypeVar("Content")
_unpack = lru_cache(maxsize=8)(pickle.loads)  # so that a worker keeps its models and answers from batch to batch


class Parcel(Generic[Content]):
    """`modules` are the user's own, which travel whole since a worker may not have them."""

    def __init__(
        self, content: Content | None, modules: Iterable[ModuleType] = (), packed: bytes | None = None
    ) -> None:
        self._content, self._modules, self._packed = content, modules, packed

    @property
    def content(self) -> Content:
        return _unpack(self._packed) if self._content is None else self._content

    @property
    def packed(self) -> bytes:
        if self._packed is None:
            with ExitStack() as undo:
                for module in self._modules:
                    if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                        cloudpickle.register_pickle_by_value(module)
                        undo.callback(cloudpickle.unregister_pickle_by_value, module)
                try:
                    self._packed = cloudpickle.dumps(self._content)
                except Exception as error:
                    raise CannotTravel(
                        f"it cannot be sent between processes ({describe(error)}). "
                        "Open files and connections where they are used, or call it from Python with jobs=1."
                    ) from error
        return self._packed

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (None, (), self.packed)


class CannotTravel(InputError):
    pass
