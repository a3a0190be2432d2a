"""What is known of one serial format: how to start its board, and how to play one."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from devices.serial.framing import Parser
from devices.serial.port import Port


class Greeting(NamedTuple):
    """What starting a board revealed. `leftover` is whatever arrived meanwhile, frames included."""

    leftover: bytes = b""
    device: str | None = None
    rate_hz: float | None = None


class Board(ABC):
    """The host's side of a format.

    Attributes
    ----------
    bauds
        Tried in turn, unless the user names one.
    rate_hz
        The usual rate, or None if only the board or the user can tell.
    channels
        Their names, in order. `channel` is an index into them, or None for the usual one.
    """

    name: ClassVar[str]
    bauds: ClassVar[tuple[int, ...]]
    rate_hz: ClassVar[float | None] = None
    channels: ClassVar[tuple[str, ...]]
    usual_channel: ClassVar[int | None] = 0
    stop_command: ClassVar[bytes] = b""

    def __init__(self, channel: int | None = None) -> None:
        self.channel = self.usual_channel if channel is None else channel

    @abstractmethod
    def new_parser(self) -> Parser:
        """Return a parser for the chosen channel."""

    def check_rate(self, rate_hz: float) -> None:  # noqa: B027
        """Refuse a rate that the board cannot be set to."""

    async def start(self, port: Port, rate_hz: float | None) -> Greeting:  # noqa: ARG002
        """Make the board stream. Most do so by themselves."""
        return Greeting()


class EmulatedBoard(ABC):
    """The board's side of a format.

    Attributes
    ----------
    bits
        The resolution of its converter.
    """

    bits: ClassVar[int] = 10
    streaming = True

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self._sent = 0

    def hear(self, command: bytes) -> bytes:  # noqa: ARG002
        """Obey the host's bytes, and return the reply."""
        return b""

    def encode(self, level: float) -> bytes:
        """Return the next frame, for a level from -1 to 1."""
        half = 1 << (self.bits - 1)
        self._sent += 1
        return self._frame(self._sent - 1, min(max(round(level * half), -half), half - 1))

    @abstractmethod
    def _frame(self, number: int, signed: int) -> bytes:
        """Return frame `number`, with `signed` counts from mid-scale on the usual channel."""
