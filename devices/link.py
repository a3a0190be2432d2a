"""The adapter contract: a link is one connection to a device, from opening to failure."""

from collections.abc import AsyncGenerator, Callable
from dataclasses import dataclass
from typing import TypeAlias

from hrv.errors import HrvError
from stream.source import Event

SILENCE_S = 5.0


class LinkError(HrvError):
    """The link failed, and may work if tried again. The text says what to check."""


class SetupError(HrvError):
    """No retry will help until the user changes something. The text says what."""


@dataclass(frozen=True, slots=True)
class Patience:
    """Tells the watchdog that the link is alive, and how long it may now be silent."""

    seconds: float = SILENCE_S


LinkEvents: TypeAlias = AsyncGenerator[Event | Patience, None]
Link: TypeAlias = Callable[[], LinkEvents]
"""Each call connects afresh, yields until it raises, and cleans up however it is left."""
