"""What every reader returns."""

from collections.abc import Iterator
from typing import NamedTuple

from stream.source import Event


class Recording(NamedTuple):
    """An opened recording: what will be read from it, and the blocks, which are read lazily."""

    summary: str  # one line for the log, so that no choice is silent
    blocks: Iterator[Event]
    channel: str | None = None
    rate_hz: float | None = None
