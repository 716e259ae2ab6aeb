"""The `learn` command."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from rollsim.cli.common import FAILED, plain_errors
from rollsim.inputs.errors import InputError, printable, shown, suggest
from rollsim.teaching.lessons import FOLDER, GAME, HEAD, LESSONS

_INSTALL = 'In rollsim\'s checkout, run: pip install ".[learn]". Anywhere else: pip install marimo'
_SECONDS_TO_STOP = 5  # that the server gets before it is killed


def learn(
    lesson: Annotated[
        str | None, typer.Argument(help=f"One of: {', '.join(LESSONS)}.", show_default="all")
    ] = None,
    copy: Annotated[
        Path | None,
        typer.Option(
            help="Write editable copies to this folder, and open nothing.", show_default=False
        ),
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="On 127.0.0.1.", show_default="a free one")
    ] = None,
    browser: Annotated[
        bool, typer.Option(help="Open the browser, or only print the address.")
    ] = True,
) -> None:
    """Open lessons with sliders in the browser.

    They are served to this computer alone, and work offline.
    """
    with plain_errors("learn"):
        if lesson is not None and lesson not in LESSONS:
            raise InputError(f"{shown(lesson)} is no lesson. {suggest(lesson, LESSONS)}")
        names = [lesson] if lesson else list(LESSONS)
        if copy:
            sources = _notebooks(names)
            if not lesson:
                sources[GAME.name] = GAME
            written = _copy(sources, copy)
        elif not find_spec("marimo"):
            raise InputError(f"the lessons need marimo, which is not installed. {_INSTALL}")
    if copy:
        print(printable(f"Wrote {', '.join(path.name for path in written)} to {copy}."))
        print(printable(f"To edit a lesson: marimo edit {written[0]}"))
        return
    raise typer.Exit(_serve(names, port, browser))


def _notebooks(names: Iterable[str]) -> dict[str, Path]:
    """The lessons' files by the names of their copies, which are numbered in course order."""
    return {f"{LESSONS.index(name) + 1}_{name}.py": FOLDER / f"{name}.py" for name in names}


def _copy(sources: dict[str, Path], folder: Path) -> list[Path]:
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{str(folder)!r} is a file. Name a folder.", "--copy")
    for name in sources:
        if os.path.lexists(folder / name):
            raise InputError(
                f"{str(folder / name)!r} exists, and is left as it is. Name another folder.",
                "--copy",
            )
    folder.mkdir(parents=True, exist_ok=True)
    for name, source in sources.items():
        with (folder / name).open("xb") as file:
            file.write(source.read_bytes())
    if not os.path.lexists(folder / HEAD.name):  # all lessons in a folder share it
        (folder / HEAD.name).write_bytes(HEAD.read_bytes())
    return [folder / name for name in sources]


def _serve(names: list[str], port: int | None, browser: bool) -> int:
    """Run marimo on the lessons until it is stopped, and return the exit code.

    It serves copies, since marimo writes beside a notebook. Python and Numba are likewise kept from
    writing beside rollsim's modules.
    """
    options = ["--host", "127.0.0.1", "--include-code", "--no-sandbox"]
    if not browser:
        options.append("--headless")
    if port:
        options += ["--port", str(port)]
    with TemporaryDirectory(prefix="rollsim-lessons-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch, "lessons")
        notebooks = _copy(_notebooks(names), folder)
        served = notebooks[0] if len(names) == 1 else folder
        command = [sys.executable, "-B", "-m", "marimo", "run", *options, str(served)]
        env = {"NUMBA_CACHE_DIR": str(Path(scratch, "numba")), **os.environ}
        print("Starting the lessons. Ctrl-C stops them.", flush=True)
        with subprocess.Popen(command, cwd=folder, env=env, stdin=subprocess.DEVNULL) as server:
            return _wait_for(server)


def _wait_for(server: subprocess.Popen[bytes]) -> int:
    # A kill must not leave the server behind.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return FAILED if server.wait() else 0
    except KeyboardInterrupt:
        server.terminate()
        try:
            server.wait(_SECONDS_TO_STOP)
        except (subprocess.TimeoutExpired, KeyboardInterrupt):
            server.kill()
        return 0
