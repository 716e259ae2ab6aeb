import pkgutil

import pytest

from rollsim.planners.mip import instance
from rollsim.solvers.process import SOLVER_PROCESS


@pytest.fixture
def in_process(monkeypatch):
    """Solves where a test can see it."""
    monkeypatch.setattr(SOLVER_PROCESS, "start", lambda: None)
    monkeypatch.setattr(
        SOLVER_PROCESS,
        "call",
        lambda path, job, _: pkgutil.resolve_name(f"rollsim.planners.{path}")(job),
    )
    instance.FORMULAS.clear()
