"""A source as the user wrote it, before it is opened."""

from enum import Enum
from typing import NamedTuple


class Kind(Enum):
    """The kinds of source, as messages name them."""

    SYNTHETIC = "sim"
    RECORD = "WFDB records"
    FILE = "other files"
    STORED = "recordings"
    FORWARDED = "mqtt://"
    SERIAL = "serial:"
    STRAP = "ble:"
    POLAR = "polar:"
    BIOPAC = "biopac://"

    @property
    def is_live(self) -> bool:
        """Whether it is a device, which cannot wait."""
        return self in (Kind.SERIAL, Kind.STRAP, Kind.POLAR, Kind.BIOPAC)


class Request(NamedTuple):
    """A source, and the name that its subject has unless one is given."""

    source: str
    kind: Kind
    stem: str
    given_name: str | None = None
