"""Messages as lines of text in a file or a pipe."""

import asyncio
import concurrent.futures
import errno
import os
import threading
from collections.abc import Callable

from stream.messages import Message
from stream.sinks.base import Sink, SinkError


class ReaderGoneError(SinkError):
    """The other end of the pipe was closed, as `head` does when it has seen enough."""


class LineSink(Sink):
    """Writes a line for each message to an open file descriptor, unbuffered.

    `to_line` may return None to pass a message over.
    """

    def __init__(
        self, name: str, descriptor: int, to_line: Callable[[Message], str | None]
    ) -> None:
        super().__init__(name)
        self._descriptor = descriptor
        self._to_line = to_line

    async def run(self) -> None:
        """Write whatever is queued, batch by batch."""
        while True:
            await self._await_messages()
            count = len(self._queue)
            text = "".join(f"{line}\n" for line in map(self._to_line, self._queue) if line)
            try:
                if text:
                    await _write_in_thread(self._descriptor, text.encode())
            except OSError as error:
                if error.errno in (errno.EPIPE, errno.EINVAL):  # Windows says EINVAL
                    raise ReaderGoneError(f"{self.name} was closed") from None
                raise SinkError(f"cannot write to {self.name}: {error.strerror}") from None
            self._delivered(count)

    def _closing_patience_s(self) -> None:
        """Wait for ever: a pager may sit on a full pipe for as long as its user reads."""


def _write_in_thread(descriptor: int, data: bytes) -> asyncio.Future[None]:
    """Write from a daemon thread: a pool's thread, stuck on a full pipe, would block the exit."""
    done: concurrent.futures.Future[None] = concurrent.futures.Future()
    done.set_running_or_notify_cancel()

    def write() -> None:
        try:
            rest = memoryview(data)
            while rest:
                rest = rest[os.write(descriptor, rest) :]
        except OSError as error:
            done.set_exception(error)
        else:
            done.set_result(None)

    threading.Thread(target=write, daemon=True).start()
    return asyncio.wrap_future(done)
