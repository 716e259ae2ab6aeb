"""A process that calls functions on request, so that an abort or a hang ends no study."""

import atexit
import os
import pickle
import pkgutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from queue import Empty
from typing import IO, Any, NamedTuple

import cloudpickle

from rollsim.solvers.messages import Inbox, send, wait_for

STARTING_SECONDS = 120
_SECONDS_BETWEEN_SIGNS = 0.1

Listener = Callable[[Any], None]

# In the child alone.
_replies: IO[bytes] | None = None
_last_sign = 0.0


class Crashed(RuntimeError):
    """The process ended before it answered."""


class Hung(Crashed):
    """The process gave no sign for too long, and was killed."""


class _StillAtWork(NamedTuple):
    news: Any


class Child:
    """The process, which starts on first use, and again after a crash.

    `preparation` names a function that it calls first.
    """

    def __init__(
        self, preparation: str, environment: Mapping[str, str] = {}, quiet: bool = False
    ) -> None:
        self._preparation = preparation
        self._environment = environment
        self._quiet = quiet
        self._process: subprocess.Popen[bytes] | None = None
        self._inbox = Inbox()
        self._calls = 0
        self._owner = os.getpid()
        self._lock = threading.RLock()

    def start(self) -> None:
        with self._lock:
            if self._owner != os.getpid():  # after a fork, it is the parent's
                self._process = None
                self._owner = os.getpid()
            if self._process and self._process.poll() is None:
                return
            self.stop()
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"import {__name__}; {__name__}.serve()"],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL if self._quiet else None,
                env={
                    **self._environment,
                    **os.environ,
                    "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
                },
            )
            assert self._process.stdout
            self._inbox = Inbox()
            self._inbox.listen_to(self._process.stdout)
            atexit.register(self.stop)
            try:
                self._exchange((self._preparation, ()), STARTING_SECONDS)
            except Exception:
                self.stop()
                raise

    def ask(
        self, function: str, argument: Any, patience: float | None, listener: Listener | None = None
    ) -> Any:
        """Call a function by its dotted path.

        `patience` is the most seconds from one sign of life to the next. `listener` gets what the
        function passes to `tell_parent`.
        """
        with self._lock:
            self.start()
            self._calls += 1
            return self._exchange((function, (argument,)), patience, listener)

    def kill(self) -> None:
        """End the process. Any thread may call this."""
        if (process := self._process) and self._owner == os.getpid():
            process.kill()

    def stop(self) -> None:
        self.kill()
        process = self._process
        self._process = None
        self._calls = 0
        if process and process.stdin and self._owner == os.getpid():
            atexit.unregister(self.stop)
            process.stdin.close()
            process.wait()

    def _exchange(
        self, request: Any, patience: float | None, listener: Listener | None = None
    ) -> Any:
        process = self._process
        assert process and process.stdin  # noqa: PT018
        message = cloudpickle.dumps(request)
        try:
            with suppress(OSError):  # the child has died, and the inbox will say so
                send(process.stdin, message)
            reply = self._next_reply(process, patience)
            while isinstance(reply, _StillAtWork):
                if listener and reply.news is not None:
                    listener(reply.news)
                reply = self._next_reply(process, patience)
        except BaseException:  # after a Ctrl-C too, or the answer would come to the next caller
            self.stop()
            raise
        if isinstance(reply, Exception):
            raise reply
        return reply

    def _next_reply(self, process: subprocess.Popen[bytes], patience: float | None) -> Any:
        try:
            message = wait_for(self._inbox, patience + _SECONDS_BETWEEN_SIGNS if patience else None)
        except Empty:
            raise Hung() from None
        if message is None:
            raise Crashed(f"crashed with exit status {process.wait()}")
        return pickle.loads(message)


def sign_of_life() -> None:
    """Tells a waiting parent, if there is one, that the work goes on."""
    if time.monotonic() > _last_sign + _SECONDS_BETWEEN_SIGNS:
        tell_parent(None)


def tell_parent(news: Any) -> None:
    """A sign of life that carries news of the work."""
    global _last_sign
    if _replies:
        _last_sign = time.monotonic()
        _reply(_StillAtWork(news))


def _reply(answer: Any) -> None:
    assert _replies
    sys.stdout.flush()
    send(_replies, pickle.dumps(answer, pickle.HIGHEST_PROTOCOL))


def serve() -> None:
    global _replies
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the study decides when to stop
    # What a solver or a policy prints must not pass for an answer, nor may it read the requests.
    requests = os.fdopen(os.dup(0), "rb", buffering=0)
    _replies = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    # A study that is killed cannot stop its children. But every system then closes its end of the
    # pipe.
    inbox = Inbox()
    inbox.listen_to(requests, at_end=lambda: os._exit(0))
    with suppress(BrokenPipeError):
        while message := inbox.get():
            function, arguments = pickle.loads(message)
            try:
                answer = pkgutil.resolve_name(function)(*arguments)
            except Exception as error:
                answer = error
            _reply(answer)
    os._exit(0)
