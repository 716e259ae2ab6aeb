"""Compiles Numba's kernels into their cache, so that no worker of the tests does it again."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).parents[1]


def compile_all():
    """A folder to a process, the largest first."""
    by_folder = {}
    for path in sorted((ROOT / "rollsim").rglob("*.py")):
        if "\n@entry(" in path.read_text("utf-8"):
            module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            by_folder.setdefault(path.parent, []).append(module)
    folders = sorted(by_folder, key=_size, reverse=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(_import, (by_folder[folder] for folder in folders)))


def _size(folder):
    return sum(path.read_text("utf-8").count("kernel\n") for path in folder.glob("*.py"))


def _import(modules):
    code = f"import {', '.join(modules)}"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True)
