"""Watch a supervised link from a test, and judge what comes out."""

import asyncio
import contextlib
import gc
import threading

import numpy as np
import psutil

import stream
from devices.supervisor import supervised
from tests.messages import column, where
from tests.processes import PATIENCE_S


class Watching:
    """A live monitor on a link, running in the background."""

    def __init__(self, link, groups=()):
        self.messages = []
        self._seen = 0
        self._stream = stream.watch(supervised("s", link), groups=groups, live=True)
        self._arrival = asyncio.Event()

    async def __aenter__(self):
        self._task = asyncio.create_task(self._collect())
        self._task.add_done_callback(lambda _: self._arrival.set())
        return self

    async def __aexit__(self, *_):
        self._task.cancel()
        await asyncio.wait([self._task])

    async def _collect(self):
        async with contextlib.aclosing(self._stream):
            async for message in self._stream:
                self.messages.append(message)
                self._arrival.set()

    async def until(self, condition=None, **wanted):
        """Return the next message with these values; raise what the monitor raised, if it did."""
        async with asyncio.timeout(PATIENCE_S):
            while True:
                while self._seen < len(self.messages):
                    self._seen += 1
                    message = self.messages[self._seen - 1]
                    if where([message], **wanted) and (condition is None or condition(message)):
                        return message
                if self._task.done():
                    self._task.result()
                self._arrival.clear()
                await self._arrival.wait()

    async def reason(self, text):
        return await self.until(lambda m: text in (m["reason"] or ""), type="status")


def assert_beats_of_replay(messages, replayed_s):
    found_s = np.array(column(where(messages, type="beat"), "t"))
    count = min(len(found_s), len(replayed_s))
    assert abs(len(found_s) - len(replayed_s)) <= 1  # the signal may end inside its last beat
    assert np.abs(found_s[:count] - replayed_s[:count]).max() < 0.02
    assert np.sqrt(np.mean(np.diff(found_s[:count] - replayed_s[:count]) ** 2)) < 0.002
    assert not where(messages, label="gap")


def assert_no_wrong_normal_interval(messages, true_ms, at_least):
    """Each run of normal intervals must be a run of the true ones, to within 2 ms."""
    runs = [[]]
    for rr in where(messages, type="rr"):
        runs[-1].append(rr["rr_ms"]) if rr["label"] == "normal" else runs.append([])
    for run in filter(None, runs):
        stretches = np.lib.stride_tricks.sliding_window_view(true_ms, len(run))
        assert np.abs(stretches - run).max(axis=1).min() < 2, run
    assert sum(map(len, runs)) >= at_least


def resources():
    """Count tasks, descriptors, and threads other than asyncio's own pool."""
    gc.collect()
    threads = [t for t in threading.enumerate() if not t.name.startswith("asyncio_")]
    return len(asyncio.all_tasks()), len(threads), psutil.Process().num_fds()
