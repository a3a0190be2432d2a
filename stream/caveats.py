"""Reasons to doubt a window's values that go beyond how much of it was left out."""

import math
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from hrv.arrays import Flags, Floats
from stream.ring import NORMAL
from stream.windows import Window

Caveat: TypeAlias = Callable[[Window, Mapping[str, float]], str | None]

TOLERANCE = 0.1  # RMSSD counts as right within 10 %,
TOLERANCE_MS = 3.0  # or within 3 ms
JITTER_GAIN = 6  # timing errors of variance v add 6 v to the mean square successive difference


def swamped_by_jitter(window: Window, _: Mapping[str, float]) -> str | None:
    """Object if errors in timing the beats may account for much of the beat-to-beat change."""
    normal = window.intervals["label"] == NORMAL
    variance = float(np.square(window.intervals["jitter_ms"][normal]).mean())
    rmssd_ms = _rmssd(window.intervals["rr_ms"], normal)
    if _differ(rmssd_ms, math.sqrt(max(rmssd_ms**2 - JITTER_GAIN * variance, 0.0))):
        return f"noise blurs the beats' timing by about {math.sqrt(variance):.0f} ms"
    return None


def holds_pauses(window: Window, _: Mapping[str, float]) -> str | None:
    """Object if the heart paused: one convention counts that interval, and another does not."""
    if window.intervals["pause"].any():
        return "pauses were left out; with them RMSSD would be far higher"
    return None


def hangs_on_borderline(window: Window, _: Mapping[str, float]) -> str | None:
    """Object if RMSSD would be another number had the borderline verdicts gone the other way."""
    rr_ms, borderline = window.intervals["rr_ms"], window.intervals["borderline"]
    normal = window.intervals["label"] == NORMAL
    if borderline.any() and not window.intervals["pause"].any():
        rmssd_ms = _rmssd(rr_ms, normal)
        for kept in (normal | borderline, normal & ~borderline):
            if _differ(rmssd_ms, _rmssd(rr_ms, kept)):
                return "RMSSD hangs on a few intervals that may or may not be normal"
    return None


def coarse_clock(window: Window, parameters: Mapping[str, float]) -> str | None:
    """Object if the source times its beats more coarsely than the grid that they are counted on."""
    if window.resolution_ms > parameters["grid_ms"]:
        return (
            f"not comparable: the source's {window.resolution_ms:.1f} ms steps are coarser than "
            f"the {parameters['grid_ms']:g} ms grid"
        )
    return None


def _rmssd(rr_ms: Floats, kept: Flags) -> float:
    steps_ms = np.diff(rr_ms)[kept[1:] & kept[:-1]]
    return math.sqrt(np.square(steps_ms).mean()) if len(steps_ms) else 0.0


def _differ(published_ms: float, other_ms: float) -> bool:
    return abs(published_ms - other_ms) > max(TOLERANCE * other_ms, TOLERANCE_MS)
