"""Compare production planning policies under uncertainty: cost, service and nervousness.

The public names are those of `rollsim.api`. They load on first use, so that the command starts
quickly.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    if name[0] != "_" or name == "__all__":
        api = import_module("rollsim.api")
        if name in (*api.__all__, "__all__"):
            return getattr(api, name)
    raise AttributeError(f"module 'rollsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*import_module("rollsim.api").__all__, "__version__"]
