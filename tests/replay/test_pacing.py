import asyncio
import math

import numpy as np
import pytest

from replay import pacing
from replay.pacing import play
from stream import EcgChunk, Gap, Intervals


@pytest.fixture
async def clock(monkeypatch):
    """A wall clock on which every sleep overruns, as real ones do."""
    now_s = [100.0]

    async def oversleep(delay_s):
        now_s[0] += max(delay_s, 0) + 0.003

    monkeypatch.setattr(asyncio.get_running_loop(), "time", lambda: now_s[0])
    monkeypatch.setattr(pacing.asyncio, "sleep", oversleep)
    return lambda: now_s[0] - 100


@pytest.mark.parametrize("speed", [0.5, 1, 40])
async def test_no_sample_comes_early_and_lateness_does_not_add_up(clock, speed):
    samples = 0
    async for chunk in play(iter([EcgChunk(np.zeros(3601), 360)] * 6), speed):
        samples += len(chunk.samples)
        assert 0 <= clock() - samples / 360 / speed < 0.01
    assert samples == 6 * 3601


async def test_intervals_come_when_their_beat_does(clock):
    blocks = iter([Gap(2.5), Intervals([800, 1000, 900])])
    arrivals_s = [clock() async for event in play(blocks, 1) if isinstance(event, Intervals)]
    assert arrivals_s == pytest.approx([3.3, 4.3, 5.2], abs=0.01)


async def test_a_rush_takes_no_time(clock):
    async for _ in play(iter([EcgChunk(np.zeros(25_000), 250)]), 1, duration_s=93, rush_s=90):
        pass
    assert clock() == pytest.approx(3, abs=0.01)


async def test_the_duration_cuts_each_kind_of_block():
    async def played(block):
        return [event async for event in play(iter([block] * 9), math.inf, duration_s=2.5)]

    assert sum(len(e.samples) for e in await played(EcgChunk(np.zeros(100), 128))) == 320
    assert sum(len(e.rr_ms) for e in await played(Intervals([800, 800]))) == 3
    assert sum(e.duration_s for e in await played(Gap(2))) == 2.5
