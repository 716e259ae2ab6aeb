"""Runs the tests with the lowest version of each package that pyproject.toml allows.

    python3.11 .ci/lowest.py [--keep FOLDER] [pytest's arguments]

Use the lowest Python allowed too, since old releases have no wheels for a newer one.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def lowest_versions() -> list[str]:
    """Each lower bound as an exact version, so that one which cannot be installed is an error."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    requirements = list(project["dependencies"])
    for extra in project["optional-dependencies"].values():
        requirements += extra
    pins = []
    for requirement in requirements:
        package, semicolon, marker = requirement.partition(";")
        if ">=" in package:
            pins.append(package.replace(">=", "==") + semicolon + marker)
    return pins


def run_tests(folder: Path, arguments: list[str]) -> int:
    """Install into `folder`, and give pytest's exit status."""
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    if not (folder / "pyvenv.cfg").exists():
        venv.create(folder, with_pip=True)
    install = [python, "-m", "pip", "install", "--quiet", "--no-compile", "--prefer-binary"]
    if status := subprocess.call([*install, "--editable", f"{ROOT}[test]", *lowest_versions()]):
        return status
    # The kernels of two versions of Numba would overwrite each other beside the source.
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "kernels")}
    return subprocess.call([python, "-m", "pytest", *arguments], cwd=ROOT, env=environment)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument(
        "--keep", type=Path, metavar="FOLDER", help="keep the environment here, for the next run"
    )
    options, for_pytest = parser.parse_known_args()
    if options.keep:
        return run_tests(options.keep.resolve(), for_pytest)
    with tempfile.TemporaryDirectory(prefix="rollsim-lowest-") as scratch:
        return run_tests(Path(scratch), for_pytest)


if __name__ == "__main__":
    sys.exit(main())
