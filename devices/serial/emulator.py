"""Play an emulated board on a pseudo-terminal or a TCP port."""

import contextlib
import os
import socket
import time
from collections.abc import Iterator
from typing import Protocol

from devices.playback import STEP_S, Playback
from devices.serial.board import EmulatedBoard

OPENING_S = 0.2  # a host empties its buffer just after opening the port
READ_BYTES = 1024


class Wire(Protocol):
    """The board's end of a connection."""

    address: str

    def exchange(self, output: bytes) -> bytes | None:
        """Send `output`, and return what the host has sent; None if there is no host."""
        ...


class PtyWire:
    """A pseudo-terminal, which the host opens as it would a serial port. Not on Windows."""

    def __init__(self, stack: contextlib.ExitStack) -> None:
        import tty

        self._master, slave = os.openpty()
        stack.callback(os.close, self._master)
        tty.setraw(slave)
        self.address = os.ttyname(slave)
        os.close(slave)
        os.set_blocking(self._master, False)

    def exchange(self, output: bytes) -> bytes | None:
        """Send and receive. As on a real line, what the host has no room for is lost."""
        with contextlib.suppress(OSError):
            os.write(self._master, output)
        try:
            return os.read(self._master, READ_BYTES) or None
        except BlockingIOError:
            return b""
        except OSError:
            return None


class TcpWire:
    """A loopback port, which the host opens as a pyserial URL."""

    def __init__(self, stack: contextlib.ExitStack, port: int) -> None:
        self._server = stack.enter_context(socket.create_server(("127.0.0.1", port)))
        self._server.setblocking(False)
        self.address = f"socket://127.0.0.1:{self._server.getsockname()[1]}"
        self._host: socket.socket | None = None
        stack.callback(self._hang_up)

    def exchange(self, output: bytes) -> bytes | None:
        """Send and receive. As on a real line, what the host has no room for is lost."""
        try:
            if self._host is None:
                self._host, _ = self._server.accept()
                self._host.setblocking(False)
                self._host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._host.send(output)
            if command := self._host.recv(READ_BYTES):
                return command
        except BlockingIOError:
            return None if self._host is None else b""
        except OSError:
            pass
        self._hang_up()
        return None

    def _hang_up(self) -> None:
        if self._host is not None:
            self._host.close()
            self._host = None


def play_board(board: EmulatedBoard, wire: Wire, playback: Playback) -> Iterator[None]:
    """Play the signal to its end, yielding at each step. It waits while nobody listens."""
    output, listening_from_s = b"", time.monotonic()
    while not playback.ended:
        command = wire.exchange(output)
        if command is None:
            listening_from_s = time.monotonic() + OPENING_S
        output = board.hear(command) if command else b""
        if board.streaming and time.monotonic() > listening_from_s:
            output += b"".join(map(board.encode, playback.due().tolist()))
        else:
            playback.pause()
        time.sleep(STEP_S)
        yield
    wire.exchange(output)
    time.sleep(OPENING_S)  # closing a pseudo-terminal discards what has not been read
