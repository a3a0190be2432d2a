"""Turn a recording's blocks into a source that runs at a chosen speed."""

import asyncio
import math
from collections.abc import AsyncIterator, Iterator
from dataclasses import replace

import numpy as np

from stream.source import EcgChunk, Event, Gap, Intervals

STEP_S = 0.02  # of wall time, between the pieces of a paced replay
LONGEST_PIECE_S = 20.0  # of signal; bounds how long one subject holds the event loop
TIE_S = 1e-9


async def play(
    blocks: Iterator[Event], speed: float, duration_s: float = math.inf, rush_s: float = 0.0
) -> AsyncIterator[Event]:
    """Yield `blocks` in small pieces, each when its last sample would have been measured.

    Each piece is due at a time counted from the start, so delays do not add up.

    Parameters
    ----------
    blocks
        Read in a thread, so they may block on a disk.
    speed
        Signal seconds for each wall second; infinite for no waiting.
    duration_s
        Stop after this much signal.
    rush_s
        Play this much at full speed first.
    """
    loop = asyncio.get_running_loop()
    signal_s, started_s = 0.0, None
    while signal_s < duration_s - TIE_S and (block := await asyncio.to_thread(next, blocks, None)):
        rest: Event | None = block
        while rest is not None:
            rushing = signal_s < rush_s - TIE_S
            if started_s is None and not rushing:
                started_s = loop.time()
            step_s = min(rush_s - signal_s if rushing else STEP_S * speed, LONGEST_PIECE_S)
            piece, length_s, rest = _split(rest, step_s, duration_s - signal_s)
            if piece is None:
                return
            signal_s += length_s
            if started_s is not None:
                await asyncio.sleep(started_s + (signal_s - rush_s) / speed - loop.time())
            yield piece


def _split(event: Event, step_s: float, left_s: float) -> tuple[Event | None, float, Event | None]:
    """Return about `step_s` of an event but at most `left_s`, its length, and the rest."""
    match event:
        case EcgChunk(rate_hz=rate_hz):
            samples = np.asarray(event.samples)
            count = int(min(max(step_s * rate_hz, 1), left_s * rate_hz + 0.5, len(samples)))
            head, tail = (EcgChunk(part, rate_hz) for part in np.split(samples, [count]))
            return head if count else None, count / rate_hz, tail if count < len(samples) else None
        case Intervals():
            return _split_intervals(event, step_s, left_s)
        case Gap(duration_s=gap_s):
            # Gaps are not cut finer than seconds: an ECG's gap must stay a whole number of samples.
            length_s = min(gap_s, float(math.ceil(step_s)), left_s)
            rest = Gap(gap_s - length_s) if gap_s - length_s > TIE_S else None
            return Gap(length_s) if length_s > TIE_S else None, length_s, rest
        case _:
            return event, 0.0, None


def _split_intervals(
    event: Intervals, step_s: float, left_s: float
) -> tuple[Event | None, float, Event | None]:
    rr_ms, labels = np.asarray(event.rr_ms), event.labels
    count, length_s = 0, 0.0
    while count < len(rr_ms) and length_s < step_s and length_s + rr_ms[count] / 1000 <= left_s:
        length_s += float(rr_ms[count]) / 1000
        count += 1
    head, tail = (
        replace(event, rr_ms=rr_ms[part], labels=labels and labels[part])
        for part in (slice(count), slice(count, None))
    )
    return head if count else None, length_s, tail if count < len(rr_ms) else None
