import shutil

import kernels
import pytest
import scipy.linalg  # noqa: F401  (loads its own BLAS, for the limit below)
from hypothesis import HealthCheck, Phase, settings
from threadpoolctl import threadpool_limits
from typer.testing import CliRunner

from rollsim.cli.main import app

# Each example is a whole study, so shrinking a failure would take many minutes.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("seeded")
# With a test on every core, threads that wait for each other make small matrices ten times slower.
threadpool_limits(1, "blas")


def pytest_configure(config):
    starts_workers = config.getoption("numprocesses", None) and not hasattr(config, "workerinput")
    if starts_workers:
        kernels.compile_all()


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Calls `rollsim` in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def without_dp(monkeypatch):
    """Or `conic` would have dp's plan to fall back on, and pass with no solver at all."""
    monkeypatch.setattr("rollsim.planners.mip.conic.plan_of_dp", lambda *_: None)


@pytest.fixture
def page():
    """A tab of the system's Chromium.

    A console error fails the test, as does a request that leaves this machine.
    """
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on the PATH: install Debian's chromium package")
    from playwright.sync_api import sync_playwright

    faults, local = [], ("file:", "data:", "blob:", "http://127.0.0.1:")

    def guard(route):
        if route.request.url.startswith(local):
            return route.continue_()
        faults.append(f"asked for {route.request.url}")
        return route.abort()

    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=chromium, args=["--disable-gpu", "--disable-quic"]
        )
        tab = browser.new_page()
        tab.route("**/*", guard)
        tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
        tab.on("pageerror", lambda error: faults.append(str(error)))
        yield tab
        browser.close()
    assert faults == []
