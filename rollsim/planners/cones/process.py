"""Keeps the solvers in a process of their own, so that one that aborts or hangs takes no study with it."""

import atexit
import os
import pickle
import pkgutil
import signal
import subprocess
import sys
import threading
import time
from typing import Any

import cloudpickle

from rollsim.model.errors import InputError, SolverError, describe

_JOBS_A_PROCESS = 2_000  # SCIP's memory grows with each solve
_STARTING_SECONDS = 120
_GRACE_SECONDS = 120  # for compiling, and for a solver that overruns its limit


class SolverProcess:
    """It starts on first use, and again after a crash."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._jobs, self._owner, self._lock = 0, os.getpid(), threading.RLock()
        atexit.register(self.stop)

    def start(self) -> None:
        with self._lock:
            if self._owner != os.getpid():  # after a fork, it is the parent's
                self._process, self._owner = None, os.getpid()
            if self._process and self._process.poll() is None and self._jobs < _JOBS_A_PROCESS:
                return
            self.stop()
            self._jobs, self._process = (
                0,
                subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                ),
            )
            self._exchange(None, _STARTING_SECONDS)

    def call(self, function: str, argument: Any, time_limit: float) -> Any:
        """A function, by its path within `planners`. It is stopped if it goes far past its time limit."""
        with self._lock:
            self.start()
            self._jobs += 1
            return self._exchange((function, argument), 2 * time_limit + _GRACE_SECONDS)

    def stop(self) -> None:
        process, self._process = self._process, None
        if process and self._owner == os.getpid():
            process.kill()
            process.communicate()

    def _exchange(self, request: Any, seconds: float) -> Any:
        process, hung = self._process, threading.Event()
        assert process and process.stdin and process.stdout  # noqa: PT018

        def give_up() -> None:
            hung.set()
            process.kill()

        watchdog = threading.Timer(min(seconds, threading.TIMEOUT_MAX), give_up)
        watchdog.daemon = True
        watchdog.start()
        try:
            if request:
                cloudpickle.dump(request, process.stdin)
                process.stdin.flush()
            reply = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            status = process.wait()
            self.stop()
            how = "did not stop at its time limit" if hung.is_set() else f"crashed with exit status {status}"
            raise SolverError(f"the solver {how}") from None
        except BaseException:  # such as Ctrl-C; its answer would come to the next caller
            self.stop()
            raise
        finally:
            watchdog.cancel()
        if isinstance(reply, Exception):
            raise reply
        return reply


def _end_with(parent: int) -> None:
    """A study that is killed cannot stop its solver."""
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _serve() -> None:
    threading.Thread(target=_end_with, args=[os.getppid()], daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the study decides when to stop
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not pass for an answer
    reply: Any = None
    try:
        import cvxpy  # noqa: F401 - now, so that no solve is timed with it
    except Exception as error:
        reply = SolverError(f"the solvers do not load: {describe(error)}")
    while True:
        pickle.dump(reply, replies)
        replies.flush()
        try:
            function, argument = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        try:
            reply = pkgutil.resolve_name(f"rollsim.planners.{function}")(argument)
        except Exception as error:
            reply = error if isinstance(error, InputError | SolverError) else SolverError(describe(error))


if __name__ == "__main__":
    _serve()
else:
    SOLVER_PROCESS = SolverProcess()
