"""The scenarios that come with rollsim."""

import os
from pathlib import Path

from rollsim.inputs.errors import InputError, shown, suggest


def shipped_scenarios() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[2]
    folder = package / "scenarios"  # in a wheel
    if not folder.is_dir():
        folder = package.parent / "scenarios"  # in a checkout
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def copy_scenario(name: str, target: Path) -> list[Path]:
    """Copy a scenario and its sales file, if it has one. Returns what was written."""
    shipped = shipped_scenarios()
    if name not in shipped:
        raise InputError(
            f"{shown(name)} is no shipped scenario. {suggest(name, shipped)}", "--from"
        )
    if target.is_dir():
        target /= "study.toml"
    study = target if target.suffix else target.with_suffix(".toml")
    copies = {study: shipped[name].read_bytes()}
    sales = shipped[name].with_suffix(".csv")
    if sales.exists():
        beside = target.with_name(sales.name)
        if not beside.is_file() or beside.read_bytes() != sales.read_bytes():
            copies[beside] = sales.read_bytes()
    for path in copies:
        if os.path.lexists(path):
            raise InputError(
                f"{str(path)!r} exists, and is left as it is. Name another file or folder."
            )
    target.parent.mkdir(parents=True, exist_ok=True)
    for path, content in copies.items():
        with path.open("xb") as file:
            file.write(content)
    return list(copies)
