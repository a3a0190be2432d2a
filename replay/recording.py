"""What every reader returns."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from hrv.profiles import Profile
from stream.source import Event


class Recording(NamedTuple):
    """An opened recording: what will be read from it, and the blocks, which are read lazily."""

    summary: str  # one line for the log, so that no choice is silent
    blocks: Iterator[Event]
    channel: str | None = None
    rate_hz: float | None = None
    share_read: Callable[[], float] | None = None  # from 0 to 1, for a progress bar
    profile: Profile | None = None  # if the file knows its kind of subject
