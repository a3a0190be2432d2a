"""OpenBCI's Cyton, through its USB dongle."""

from devices.serial.board import Board, EmulatedBoard, Greeting
from devices.serial.framing import Frame, FrameParser, Parser, take
from devices.serial.port import Port

FRAME_BYTES = 33
HEADER, FOOTERS = 0xA0, range(0xC0, 0xD0)
STOP, RESET, EIGHT_CHANNELS, BEGIN = b"s", b"v", b"c", b"b"
END_OF_REPLY = b"$$$"
RESET_S, DETACH_S, STOP_S = 3.0, 1.0, 0.1


class Cyton(Board):
    """Opening the port does not reset this board, so it may be found in any state."""

    name = "cyton"
    bauds = (115_200,)
    rate_hz = 250.0
    channels = tuple(f"N{number}P" for number in range(1, 9))
    stop_command = STOP

    def new_parser(self) -> Parser:
        """Return a parser for the chosen channel."""
        return FrameParser(self._decode, counter_period=256)

    async def start(self, port: Port, rate_hz: float | None) -> Greeting:  # noqa: ARG002
        """Reset the board and start it."""
        heard = await port.ask(STOP, STOP_S, lambda _: False)
        heard += await port.ask(RESET, RESET_S, lambda reply: END_OF_REPLY in reply)
        if b"Daisy" in heard:  # with it attached, frames take turns between the two boards
            await port.ask(EIGHT_CHANNELS, DETACH_S, lambda reply: END_OF_REPLY in reply)
        port.write(BEGIN)
        return Greeting(b"" if b"OpenBCI" in heard else heard)

    def _decode(self, buffer: bytearray, at: int) -> Frame | None:
        frame = take(buffer, at, FRAME_BYTES)
        if frame[0] != HEADER or frame[-1] not in FOOTERS:
            return None
        start = 2 + 3 * (self.channel or 0)
        return Frame(FRAME_BYTES, frame[1], int.from_bytes(frame[start : start + 3], signed=True))


class EmulatedCyton(EmulatedBoard):
    """The ECG is on the first channel."""

    bits = 24
    streaming = False

    def hear(self, command: bytes) -> bytes:
        """Obey reset, begin and stop."""
        reply = b""
        for letter in command:
            if letter in STOP + RESET + BEGIN:
                self.streaming = letter in BEGIN
            if letter in RESET:
                reply += b"OpenBCI V3 8-16 channel\nFirmware: v3.1.2\n" + END_OF_REPLY
        return reply

    def _frame(self, number: int, signed: int) -> bytes:
        start = bytes([HEADER, number % 256]) + signed.to_bytes(3, signed=True)
        return start.ljust(FRAME_BYTES - 1, b"\0") + bytes([FOOTERS[0]])
