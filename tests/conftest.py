import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from rollsim.cli.main import app

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Calls `rollsim` in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def without_twin(monkeypatch):
    """Or `conic` would have dp's plan to fall back on, and pass with no solver at all."""
    monkeypatch.setattr("rollsim.planners.conic.twins_plan", lambda *_: None)
