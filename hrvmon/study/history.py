"""Run a whole file through the live monitor, and keep every labelled interval."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from rich.progress import Progress

from hrv.jit import Records
from hrv.labelling.labels import Interval
from hrv.profiles import Profile
from hrvmon import recorded_sources
from hrvmon.options import Reading
from replay.errors import ReplayError
from stream.messages import Message
from stream.monitor import Monitor
from stream.ring import INTERVAL, as_row
from stream.source import Doubt, Intervals, State

logger = logging.getLogger(__name__)

LABELLING_S = 60.0  # read past the end, so that the last intervals are judged as in a whole run


@dataclass(frozen=True, slots=True)
class History:
    """A file's intervals, and what else bears on their values."""

    source: str
    summary: str
    profile: Profile
    intervals: Records
    duration_s: float
    resolution_ms: float
    markers: Sequence[tuple[float, str]]
    doubts: Sequence[tuple[float, str | None]]  # each holds from its time until the next


class Stretch(NamedTuple):
    """A part of a file, and the marker that begins it."""

    start_s: float
    end_s: float
    marker: str | None = None


def read_history(source: str, reading: Reading, progress: Progress) -> History:
    """Read a file to its end, or to `reading.duration_s`."""
    recording = recorded_sources.open_recording(recorded_sources.classify(source), reading)
    logger.info("%s: %s", source, recording.summary)
    profile = reading.profile_for(recording.profile)
    kept: list[Interval] = []
    monitor = Monitor([], profile, on_interval=kept.append)
    parts = [np.empty(0, INTERVAL)]
    notes: list[Message] = []
    doubts: list[tuple[float, str | None]] = []
    resolution_ms = 0.0

    def gather(outputs: Sequence[object]) -> None:
        notes.extend(
            m for m in outputs if isinstance(m, dict) and m["type"] in ("marker", "status")
        )
        if kept:
            parts.append(np.array(list(map(as_row, kept)), INTERVAL))
            kept.clear()

    bar = progress.add_task(source[-40:], total=1 if recording.share_read else None)
    try:
        for event in recording.blocks:
            if isinstance(event, Doubt):
                doubts.append((monitor.now_s, event.reason))
            elif isinstance(event, Intervals):
                resolution_ms = event.resolution_ms
            gather(monitor.feed(event))
            progress.update(bar, completed=recording.share_read() if recording.share_read else 0)
            if monitor.now_s > reading.duration_s + LABELLING_S:
                break
        gather(monitor.finish())
    finally:
        progress.remove_task(bar)
    intervals = np.concatenate(parts)
    _require_heartbeat(
        source, recording.summary, notes, len(intervals), recording.rate_hz is not None
    )
    markers = [(note["t"], note["text"]) for note in notes if note["type"] == "marker"]
    return History(
        source, recording.summary, profile, intervals, monitor.now_s, resolution_ms, markers, doubts
    )


def _require_heartbeat(
    source: str, summary: str, notes: list[Message], count: int, is_ecg: bool
) -> None:
    if count and not (is_ecg and all(note.get("state") != State.STREAMING for note in notes)):
        return
    cause = next((f": {note['reason']}" for note in notes if note.get("reason")), "")
    raise ReplayError(
        f"{source}: no heartbeat in it ({summary}){cause}. Check --channel, --rate and --profile"
    )


def stretches(history: History, start_s: float, end_s: float, by_markers: bool) -> list[Stretch]:
    """Return the part from `start_s` to `end_s`, whole or cut at each marker."""
    end_s = min(end_s, history.duration_s)
    if start_s >= end_s:
        raise ReplayError(f"{history.source} ends at {math.floor(end_s)} s, before --start")
    if by_markers and not history.markers:
        logger.warning("%s has no markers, so it is one stretch", history.source)
    starts: dict[float, str | None] = {start_s: None}
    for t, text in history.markers if by_markers else ():
        if t < end_s:
            starts[max(t, start_s)] = text
    ends_s = [*list(starts)[1:], end_s]
    return [Stretch(t, end, text) for (t, text), end in zip(starts.items(), ends_s, strict=True)]
