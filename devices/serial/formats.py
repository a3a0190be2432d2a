"""The serial formats, by the name that `--format` takes."""

from typing import NamedTuple

from devices.serial.bitalino import Bitalino, EmulatedBitalino
from devices.serial.board import Board, EmulatedBoard
from devices.serial.chords import Chords, EmulatedChords
from devices.serial.cyton import Cyton, EmulatedCyton
from devices.serial.olimex import EmulatedOlimex, Olimex
from devices.serial.protocentral import EmulatedProtoCentral, ProtoCentral
from devices.serial.text import EmulatedText, Text


class Format(NamedTuple):
    """The two sides of a format."""

    board: type[Board]
    emulator: type[EmulatedBoard]


FORMATS = {
    board.name: Format(board, emulator)
    for board, emulator in (
        (Text, EmulatedText),
        (Olimex, EmulatedOlimex),
        (Bitalino, EmulatedBitalino),
        (Cyton, EmulatedCyton),
        (Chords, EmulatedChords),
        (ProtoCentral, EmulatedProtoCentral),
    )
}
