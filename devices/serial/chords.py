"""Upside Down Labs' Chords firmware, on many boards."""

import re
import struct

from devices.link import SetupError
from devices.serial.board import Board, EmulatedBoard, Greeting
from devices.serial.framing import Frame, FrameParser, Parser, take
from devices.serial.port import Port

SYNC, END = b"\xc7\x7c", 0x01
OVERHEAD_BYTES = 4  # sync, counter, end
MAX_CHANNELS = 16
# Some firmware reads a command until the line has been quiet for 1 s, and an Arduino takes about
# 2 s to boot once its port is opened.
REPLY_S, ATTEMPTS = 1.4, 4
RATES_HZ = {
    **dict.fromkeys(("UNO-R3", "UNO-CLONE", "GENUINO-UNO", "NANO-CLASSIC", "NANO-CLONE"), 250.0),
    **dict.fromkeys(("MEGA-2560-R3", "MEGA-2560-CLONE"), 250.0),
    **dict.fromkeys(("UNO-R4", "GIGA-R1", "RPI-PICO-RP2040", "NPG-LITE"), 500.0),
    **dict.fromkeys(("STM32F4-BLACK-PILL", "STM32G4-CORE-BOARD"), 500.0),
}
_NAME = re.compile(rb"([A-Z][A-Z0-9]+(?:-[A-Z0-9]+)+)\r?\n")


class Chords(Board):
    """The board's name gives the rate. The frames give their own length, so any board works."""

    name = "chords"
    bauds = (230_400, 115_200)
    channels = tuple(f"A{number}" for number in range(MAX_CHANNELS))
    stop_command = b"STOP\n"

    def new_parser(self) -> Parser:
        """Return a parser for the chosen channel."""
        return FrameParser(_Decoder(self.channel or 0), counter_period=256)

    async def start(self, port: Port, rate_hz: float | None) -> Greeting:  # noqa: ARG002
        """Ask the board's name and start it."""
        heard, name = b"", None
        for _ in range(ATTEMPTS):
            heard += await port.ask(b"WHORU\n", REPLY_S, _NAME.search)
            if found := _NAME.search(heard):
                heard, name = b"", found[1].decode()
            if name or self.new_parser().feed(heard):
                break
        port.write(b"START\n")
        return Greeting(heard, name, RATES_HZ.get(name or ""))


class _Decoder:
    """Learns the frame's length from two frames in a row."""

    def __init__(self, channel: int) -> None:
        self._channel = channel
        self._length = 0

    def __call__(self, buffer: bytearray, at: int) -> Frame | None:
        if take(buffer, at, len(SYNC)) != SYNC:
            return None
        self._length = self._length or _measure(buffer, at)
        if not self._length or (frame := take(buffer, at, self._length))[-1] != END:
            return None
        count = (self._length - OVERHEAD_BYTES) // 2
        if self._channel >= count:
            raise SetupError(
                f"this board has {count} channels, A0 to A{count - 1}; check --channel"
            )
        return Frame(
            self._length, frame[2], struct.unpack_from(">H", frame, 3 + 2 * self._channel)[0]
        )


def _measure(buffer: bytearray, at: int) -> int:
    counter = take(buffer, at, 3)[2]
    for length in range(OVERHEAD_BYTES + 2, OVERHEAD_BYTES + 2 * MAX_CHANNELS + 1, 2):
        seams = (bytes([END, *SYNC, (counter + k) % 256]) for k in (1, 2))
        if all(take(buffer, at + k * length - 1, 4) == seam for k, seam in enumerate(seams, 1)):
            return length
    return 0


class EmulatedChords(EmulatedBoard):
    """An UNO R4 at 500 Hz and otherwise an R3, with the ECG on A0."""

    streaming = False
    _line = b""

    def hear(self, command: bytes) -> bytes:
        """Obey whole lines. Like the R4's firmware, it halts on any byte."""
        *lines, self._line = (self._line + command)[-100:].split(b"\n")
        self.streaming = lines[-1:] == [b"START"]
        name = b"UNO-R4\r\n" if self.rate_hz == RATES_HZ["UNO-R4"] else b"UNO-R3\r\n"
        return name * lines.count(b"WHORU")

    def _frame(self, number: int, signed: int) -> bytes:
        return SYNC + struct.pack(">B6HB", number % 256, 512 + signed, *[512] * 5, END)
