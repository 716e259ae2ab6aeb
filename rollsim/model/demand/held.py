"""A key's value that is too large, or too unsteady inside, to be written out or compared."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Held:
    """An array or a library's object. The manifest shows its label; a stored run, its digest."""

    content: Any = field(compare=False)
    label: str
    digest: str

    def __repr__(self) -> str:
        return self.label
