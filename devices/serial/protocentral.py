"""ProtoCentral's ADS1292R breakout, with its example sketch. There is no counter."""

import struct

from devices.serial.board import Board, EmulatedBoard
from devices.serial.framing import Frame, FrameParser, Parser, take

START, DATA_PACKET, END = b"\x0a\xfa", 2, b"\x00\x0b"
HEADER = struct.Struct("<2sHB")  # start, payload length, packet type
PAYLOAD = struct.Struct("<hhHHx")  # ECG, respiration, breaths a minute, beats a minute
PAYLOAD_BYTES = range(2, 65)


class ProtoCentral(Board):
    """Free-running, after a text banner."""

    name = "protocentral"
    bauds = (57_600,)
    rate_hz = 125.0
    channels = ("ECG",)

    def new_parser(self) -> Parser:
        """Return a parser for the ECG."""
        return FrameParser(_decode, counter_period=1, proof=2)


def _decode(buffer: bytearray, at: int) -> Frame | None:
    start, payload_bytes, kind = HEADER.unpack(take(buffer, at, HEADER.size))
    if start != START or kind != DATA_PACKET or payload_bytes not in PAYLOAD_BYTES:
        return None
    frame = take(buffer, at, HEADER.size + payload_bytes + len(END))
    if not frame.endswith(END):
        return None
    return Frame(len(frame), 0, struct.unpack_from("<h", frame, HEADER.size)[0])


class EmulatedProtoCentral(EmulatedBoard):
    """Sends no respiration or rates."""

    bits = 16

    def _frame(self, number: int, signed: int) -> bytes:
        banner = b"" if number else b"Initialization is done\r\n"
        header = HEADER.pack(START, PAYLOAD.size, DATA_PACKET)
        return banner + header + PAYLOAD.pack(signed, 0, 0, 0) + END
