"""Compile the kernels before a source opens, so that no signal waits for the compiler."""

import dataclasses
import functools

import numpy as np

from hrv.profiles import ADULT
from stream.groups import GROUPS
from stream.monitor import Monitor
from stream.source import EcgChunk, Intervals

REHEARSAL_BEATS = 80


@functools.cache
def compile_kernels() -> None:
    """Run every kernel once. The first time compiles them; later they load from numba's cache."""
    eager = [
        dataclasses.replace(group, hop_s=60.0, min_beats=REHEARSAL_BEATS // 2, slow=False)
        for group in GROUPS
    ]
    monitor = Monitor(eager, ADULT)
    monitor.feed(Intervals(1000 + 30 * np.sin(np.arange(REHEARSAL_BEATS))))
    monitor.feed(EcgChunk(np.zeros(250), 250.0))
