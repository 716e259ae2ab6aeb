"""Messages through pipes and queues, and a wait for them that Ctrl-C ends on every system."""

import math
import struct
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO, TypeVar

Message = TypeVar("Message")

# On Windows, Ctrl-C interrupts no wait for a lock or a pipe. It is only heard between two waits.
_LONGEST_WAIT = 0.2  # seconds
_LENGTH = struct.Struct("!Q")  # goes before each message
_LARGEST_READ = 2**16  # bytes, which is what a pipe holds


def wait_for(queue: SimpleQueue[Message], seconds: float | None = None) -> Message:
    """The queue's next message. Raises `Empty` if none comes in time."""
    deadline = math.inf if seconds is None else time.monotonic() + seconds
    while (left := deadline - time.monotonic()) > 0:
        with suppress(Empty):
            return queue.get(timeout=min(left, _LONGEST_WAIT))
    return queue.get_nowait()


def send(pipe: IO[bytes], message: bytes) -> None:
    """Write a message to an unbuffered pipe, which may take it in parts."""
    rest = memoryview(_LENGTH.pack(len(message)) + message)
    while rest:
        rest = rest[pipe.write(rest) :]


class Inbox(SimpleQueue[bytearray | None]):
    """The messages of a pipe, and then None when its other end is closed."""

    def listen_to(self, pipe: IO[bytes], at_end: Callable[[], None] | None = None) -> None:
        """Read an unbuffered pipe in a thread, which closes it at the end."""
        threading.Thread(target=self._fill, args=(pipe, at_end), daemon=True).start()

    def _fill(self, pipe: IO[bytes], at_end: Callable[[], None] | None) -> None:
        try:
            with pipe, suppress(EOFError, OSError):
                while True:
                    (length,) = _LENGTH.unpack(_read(pipe, _LENGTH.size))
                    self.put(_read(pipe, length))
        finally:
            self.put(None)
            if at_end:
                at_end()


def _read(pipe: IO[bytes], length: int) -> bytearray:
    content = bytearray()
    while len(content) < length:
        part = pipe.read(min(length - len(content), _LARGEST_READ))
        if not part:
            raise EOFError
        content += part
    return content
