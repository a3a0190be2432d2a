"""From bytes to samples, for any binary format: find the frames, and count the lost ones."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

MAX_UNREAD_FRAMES = 100_000


class Parser(Protocol):
    """Turns bytes, in any split, into samples. Lost and spoilt samples are NaN.

    Attributes
    ----------
    counter_period
        The counter's modulus. A loss of a multiple of it cannot be seen here; 1 without a counter.
    stated_rate_hz
        The rate, if the stream tells it.
    """

    counter_period: int
    stated_rate_hz: float | None

    def feed(self, data: bytes) -> list[float]:
        """Return the samples that `data` completes."""
        ...


class Frame(NamedTuple):
    """One well-formed frame."""

    length: int
    counter: int
    value: float


class IncompleteError(Exception):
    """More bytes are needed to tell whether a frame starts here."""


Decode = Callable[[bytearray, int], Frame | None]
"""Returns the frame that starts at an offset, or None if none does."""


def take(buffer: bytearray, start: int, length: int) -> bytearray:
    """Return the bytes of a possible frame, once they have all arrived."""
    if start + length > len(buffer):
        raise IncompleteError
    return buffer[start : start + length]


class FrameParser:
    """Trusts a frame that follows on from the last. Otherwise it waits for `proof` in a row.

    Few formats have a checksum, so after any surprise that run is the evidence of being in step.
    """

    stated_rate_hz: float | None = None

    def __init__(self, decode: Decode, counter_period: int, proof: int = 3) -> None:
        self.counter_period = counter_period
        self._decode, self._proof = decode, proof
        self._buffer = bytearray()
        self._expected: int | None = None
        self._skipped = 0

    def feed(self, data: bytes) -> list[float]:
        """Return the samples that `data` completes."""
        self._buffer += data
        samples: list[float] = []
        at = 0
        try:
            while True:
                frame = self._decode(self._buffer, at)
                if frame and not self._skipped and frame.counter == self._expected:
                    samples.append(frame.value)
                elif frame and self._is_proven(frame, at):
                    samples += self._resume(frame)
                else:
                    at, self._skipped = at + 1, self._skipped + 1
                    continue
                at, self._skipped = at + frame.length, 0
                self._expected = (frame.counter + 1) % self.counter_period
        except IncompleteError:
            del self._buffer[:at]
        return samples

    def _is_proven(self, frame: Frame, at: int) -> bool:
        for _ in range(self._proof - 1):
            at += frame.length
            following = self._decode(self._buffer, at)
            if not following or following.counter != (frame.counter + 1) % self.counter_period:
                return False
            frame = following
        return True

    def _resume(self, frame: Frame) -> list[float]:
        if self._expected is None:
            return [frame.value]
        lost = (frame.counter - self._expected) % self.counter_period
        # The counter may have gone round while the frames were unreadable.
        unread = min(self._skipped // frame.length, MAX_UNREAD_FRAMES)
        lost += max(unread - lost, 0) // self.counter_period * self.counter_period
        # Even if none seems lost, nothing vouches for the timing across this place.
        return [math.nan] * lost + [frame.value if lost else math.nan]
