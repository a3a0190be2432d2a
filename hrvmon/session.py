"""A session: subjects and sinks, run together until the sources end or the user stops them."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass

from hrv.errors import HrvError
from hrv.profiles import Profile
from stream.groups import Group
from stream.messages import Message
from stream.monitor import Monitor
from stream.runner import Pace, Runner
from stream.sinks.base import Sink
from stream.sinks.lines import ReaderGoneError
from stream.source import Source

logger = logging.getLogger(__name__)

INTERRUPTED_PATIENCE_S = 3.0  # for the sinks to empty, once the user has asked to stop
RECANCEL_S = 2.0  # longer than a sink takes to say goodbye

Send = Callable[[Message], None]


@dataclass(frozen=True, slots=True)
class Subject:
    """An opened source, and how it is to be monitored."""

    name: str
    source: Source
    settings: Message  # what the `settings` message says of the source
    profile: Profile
    pace: Pace
    gate: Callable[[Send], Send] | None = None  # stands between the monitor and the sinks


class Session:
    """One subject's or one sink's failure is logged, and the others carry on."""

    def __init__(
        self,
        subjects: Sequence[Subject],
        groups: Sequence[Group],
        sinks: Mapping[str, Sequence[Sink]],
    ) -> None:
        self._subjects = subjects
        self._groups = groups
        self._sinks_of = sinks
        self._sinks = list(dict.fromkeys(sink for own in sinks.values() for sink in own))
        self._working_sinks = len(self._sinks)
        self._stopping = asyncio.Event()
        self._succeeded = True

    def stop(self) -> None:
        """Ask the session to end. What is already computed is still delivered."""
        self._stopping.set()

    async def run(self) -> bool:
        """Run to the end, and return whether nothing failed."""
        serving = [asyncio.create_task(self._serve(sink), name=sink.name) for sink in self._sinks]
        try:
            monitors = [self._monitor(subject) for subject in self._subjects]
            await self._until_done_or_stopped(monitors, patience_s=0.0)
            flushes = [sink.flush() for sink in self._sinks]
            await self._until_done_or_stopped(flushes, INTERRUPTED_PATIENCE_S)
        finally:
            # In Python 3.11 a library's wait_for can swallow a cancellation, so it is repeated.
            while serving := [task for task in serving if task.cancel()]:
                await asyncio.wait(serving, timeout=RECANCEL_S)
        return self._succeeded

    async def _until_done_or_stopped(
        self, work: Sequence[Awaitable[None]], patience_s: float
    ) -> None:
        async def out_of_patience() -> None:
            await self._stopping.wait()
            await asyncio.sleep(patience_s)

        tasks = [asyncio.create_task(self._contained(job)) for job in work]
        done = asyncio.create_task(_all_done(tasks))
        stopped = asyncio.create_task(out_of_patience())
        try:
            await asyncio.wait([done, stopped], return_when=asyncio.FIRST_COMPLETED)
        finally:
            await _cancel([*tasks, done, stopped])

    async def _monitor(self, subject: Subject) -> None:
        sinks = self._sinks_of[subject.name]

        def send(message: Message) -> None:
            for sink in sinks:
                sink.send(message)

        async def drain() -> None:
            for sink in sinks:
                await sink.drain()

        monitor = Monitor(self._groups, subject.profile)
        gated = subject.gate(send) if subject.gate else send
        runner = Runner(subject.name, monitor, subject.pace, gated, drain)
        await runner.run(subject.source, subject.settings)

    async def _serve(self, sink: Sink) -> None:
        await self._contained(sink.serve())
        self._working_sinks -= 1
        if self._working_sinks == 0:
            self.stop()

    async def _contained(self, job: Awaitable[None]) -> None:
        try:
            await job
        except ReaderGoneError:
            self.stop()
        except Exception as error:
            self._succeeded = False
            logger.error("%s", error, exc_info=not isinstance(error, HrvError))


async def _all_done(tasks: Sequence[asyncio.Task[None]]) -> None:
    if tasks:
        await asyncio.wait(tasks)


async def _cancel(tasks: Sequence[asyncio.Task[None]]) -> None:
    """Cancel tasks and wait for them. Their clean-up is left to finish."""
    for task in tasks:
        task.cancel()
    await _all_done(tasks)
