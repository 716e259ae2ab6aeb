"""Kernels compile whether or not their cache can be kept."""

import errno
import runpy

import numpy as np
import pytest
from numba.core import caching, config

KERNEL = """
from rollsim.solvers.compiling import entry

@entry("void(f8[::1])", slow_for="doubling")
def double(values):
    values[0] *= 2
"""


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setattr(config, "CACHE_DIR", "")
    (tmp_path / "doubling.py").write_text(KERNEL)
    return tmp_path / "doubling.py"


def doubled(source):
    values = np.array([21.0])
    runpy.run_path(str(source))["double"](values)
    return values[0]


def test_a_kernel_is_kept_beside_its_source(source, caplog):
    assert doubled(source) == 42
    assert list(source.parent.glob("__pycache__/*.nbc"))
    assert "Later runs will not wait" in caplog.text


def test_a_read_only_install_with_no_home_compiles_each_time(source, monkeypatch, caplog):
    # Files in place of the folders stop root too, as permissions would not.
    (source.parent / "__pycache__").touch()
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(source))
    assert doubled(source) == 42
    assert "unless NUMBA_CACHE_DIR names a folder" in caplog.text


def test_a_full_disk_loses_no_kernel(source, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "save", refuse)
    assert doubled(source) == 42
