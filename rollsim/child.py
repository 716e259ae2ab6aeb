"""A Python process that calls functions on request, so that one that aborts or hangs takes no study with it."""

import atexit
import os
import pickle
import pkgutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from typing import Any, BinaryIO

import cloudpickle

STARTING_SECONDS = 120
_ALIVE, _BETWEEN_SIGNS = "still at work", 0.1  # seconds

# In the child alone.
_replies: BinaryIO | None = None
_last_sign = 0.0


class Crashed(RuntimeError):
    """The process ended before it answered."""


class Hung(Crashed):
    """It gave no sign for too long, and was killed."""


class Child:
    """It starts on first use, and again after a crash. `preparation` names a function that it calls first."""

    def __init__(self, preparation: str, environment: Mapping[str, str] = {}, quiet: bool = False) -> None:
        self._preparation, self._environment, self._quiet = preparation, environment, quiet
        self._process: subprocess.Popen[bytes] | None = None
        self._calls, self._owner, self._lock = 0, os.getpid(), threading.RLock()

    def start(self) -> None:
        with self._lock:
            if self._owner != os.getpid():  # after a fork, it is the parent's
                self._process, self._owner = None, os.getpid()
            if self._process and self._process.poll() is None:
                return
            self.stop()
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"import {__name__}; {__name__}.serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL if self._quiet else None,
                env={**self._environment, **os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            )
            atexit.register(self.stop)
            try:
                self._exchange((self._preparation, ()), STARTING_SECONDS)
            except Exception:
                self.stop()
                raise

    def ask(self, function: str, argument: Any, patience: float | None) -> Any:
        """Call a function by its dotted path. `patience` is the most seconds from one sign of life to the next."""
        with self._lock:
            self.start()
            self._calls += 1
            return self._exchange((function, (argument,)), patience)

    def kill(self) -> None:
        """From any thread."""
        if (process := self._process) and self._owner == os.getpid():
            process.kill()

    def stop(self) -> None:
        self.kill()
        process, self._process, self._calls = self._process, None, 0
        if process and self._owner == os.getpid():
            atexit.unregister(self.stop)
            process.communicate()

    def _exchange(self, request: Any, patience: float | None) -> Any:
        process, hung = self._process, threading.Event()
        assert process and process.stdin and process.stdout  # noqa: PT018
        message, reply = cloudpickle.dumps(request), _ALIVE

        def give_up() -> None:
            hung.set()
            process.kill()

        while isinstance(reply, str) and reply == _ALIVE:
            watchdog = threading.Timer(min((patience or 0) + _BETWEEN_SIGNS, threading.TIMEOUT_MAX), give_up)
            watchdog.daemon = True
            if patience:
                watchdog.start()
            try:
                process.stdin.write(message)
                process.stdin.flush()
                message, reply = b"", pickle.load(process.stdout)
            except (EOFError, OSError, pickle.UnpicklingError):
                status = process.wait()
                self.stop()
                raise Hung() if hung.is_set() else Crashed(f"crashed with exit status {status}") from None
            except BaseException:  # such as Ctrl-C; its answer would come to the next caller
                self.stop()
                raise
            finally:
                watchdog.cancel()
        if isinstance(reply, Exception):
            raise reply
        return reply


def sign_of_life() -> None:
    """Tells a waiting parent, if there is one, that the work goes on."""
    global _last_sign
    if _replies and time.monotonic() > _last_sign + _BETWEEN_SIGNS:
        _last_sign = time.monotonic()
        _reply(_ALIVE)


def _reply(answer: Any) -> None:
    assert _replies
    sys.stdout.flush()
    _replies.write(pickle.dumps(answer, pickle.HIGHEST_PROTOCOL))
    _replies.flush()


def _end_with(parent: int) -> None:
    """A study that is killed cannot stop its children."""
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def serve() -> None:
    global _replies
    threading.Thread(target=_end_with, args=[os.getppid()], daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the study decides when to stop
    # What a solver or a policy prints must not pass for an answer, nor may it read the requests.
    requests, _replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    try:
        while True:
            function, arguments = pickle.load(requests)
            try:
                answer = pkgutil.resolve_name(function)(*arguments)
            except Exception as error:
                answer = error
            _reply(answer)
    except (EOFError, BrokenPipeError):
        os._exit(0)
