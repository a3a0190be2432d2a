"""Olimex's EKG-EMG shield and OpenEEG's ModularEEG: packet format 2."""

import struct

from devices.serial.board import Board, EmulatedBoard
from devices.serial.framing import Frame, FrameParser, Parser, take

SYNC = b"\xa5\x5a\x02"
LAYOUT = struct.Struct(">3sB6HB")  # sync, counter, channels, switches
MID_SCALE = 512


class Olimex(Board):
    """Free-running."""

    name = "olimex"
    bauds = (57_600,)
    rate_hz = 250.0  # nominally 256, but Olimex's sketch sets a timer of whole milliseconds
    channels = tuple(f"ch{number}" for number in range(1, 7))

    def new_parser(self) -> Parser:
        """Return a parser for the chosen channel."""
        return FrameParser(self._decode, counter_period=256)

    def _decode(self, buffer: bytearray, at: int) -> Frame | None:
        sync, counter, *values, _ = LAYOUT.unpack(take(buffer, at, LAYOUT.size))
        return Frame(LAYOUT.size, counter, values[self.channel or 0]) if sync == SYNC else None


class EmulatedOlimex(EmulatedBoard):
    """The ECG is on the first channel."""

    def _frame(self, number: int, signed: int) -> bytes:
        return LAYOUT.pack(SYNC, number % 256, MID_SCALE + signed, *[MID_SCALE] * 5, 1)
