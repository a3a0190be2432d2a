"""BITalino (r)evolution, over its Bluetooth or USB serial port.

Read as one little-endian number, a frame holds from the top: a counter, a CRC and the digital
lines, 4 bits each, then the channels. Only the ECG's is asked for, so a frame is 3 bytes.
"""

from devices.link import SetupError
from devices.serial.board import Board, EmulatedBoard, Greeting
from devices.serial.framing import Frame, FrameParser, Parser, take
from devices.serial.port import Port

FRAME_BYTES = 3
VALUE_SHIFT, VALUE_MASK = 2, 0x3FF
CRC_POLYNOMIAL = 0x13
STOP, VERSION, START = 0x00, 0x07, 0x01
RATE_COMMANDS = {100.0: 0x83, 1000.0: 0xC3}  # it also has 1 and 10 Hz, too slow for an ECG
PAUSE_S = 0.1  # the maker's client waits this long before each command
PROOF = 5  # there are no sync bytes, and chance passes the CRC one time in 16


class Bitalino(Board):
    """The ECG sensor of the ready-made board is wired to A2."""

    name = "bitalino"
    bauds = (115_200,)
    rate_hz = 1000.0
    channels = tuple(f"A{number}" for number in range(1, 7))
    usual_channel = 1
    stop_command = bytes([STOP])

    def new_parser(self) -> Parser:
        """Return a parser for one-channel frames."""
        return FrameParser(_decode, counter_period=16, proof=PROOF)

    def check_rate(self, rate_hz: float) -> None:
        """Refuse a rate that the board does not have."""
        if rate_hz not in RATE_COMMANDS:
            raise SetupError(f"a BITalino samples at 100 or 1000 Hz, not {rate_hz:g}")

    async def start(self, port: Port, rate_hz: float | None) -> Greeting:
        """Stop whatever it was doing, set the rate, and start the one channel."""
        heard = b""
        for command in (STOP, VERSION, RATE_COMMANDS[rate_hz or self.rate_hz]):
            heard += await port.ask(bytes([command]), PAUSE_S, lambda _: False)
        port.write(bytes([START | 4 << (self.channel or 0)]))
        _, found, version = heard.partition(b"BITalino")
        name = (found + version.partition(b"\n")[0]).decode("ascii", "ignore").strip()[:40]
        return Greeting(b"" if found else heard, name or None)


def crc4(frame: bytes | bytearray) -> int:
    """Return the CRC of a frame of any length, whose own CRC is taken as 0."""
    remainder = int.from_bytes(frame) & ~0xF
    for shift in range(8 * len(frame) - 5, -1, -1):
        if remainder >> (shift + 4):
            remainder ^= CRC_POLYNOMIAL << shift
    return remainder


def _decode(buffer: bytearray, at: int) -> Frame | None:
    frame = take(buffer, at, FRAME_BYTES)
    if crc4(frame) != frame[-1] & 0xF:
        return None
    value = int.from_bytes(frame, "little") >> VALUE_SHIFT & VALUE_MASK
    return Frame(FRAME_BYTES, frame[-1] >> 4, value)


class EmulatedBitalino(EmulatedBoard):
    """Plays the ECG on whichever single channel is started, at the rate that it was made with."""

    streaming = False

    def hear(self, command: bytes) -> bytes:
        """Obey stop, version and start."""
        reply = b""
        for byte in command:
            if byte == VERSION and not self.streaming:
                reply += b"BITalino_v5.2\n"
            elif byte == STOP or byte & 0b11 == START:
                self.streaming = byte != STOP
        return reply

    def _frame(self, number: int, signed: int) -> bytes:
        frame = bytearray(
            ((number % 16) << 20 | (512 + signed) << VALUE_SHIFT).to_bytes(3, "little")
        )
        frame[-1] |= crc4(frame)
        return bytes(frame)
