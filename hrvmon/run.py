"""`hrvmon run`: open the sources and the sinks, and run a session on them."""

import asyncio
import contextlib
import gc
import logging
import sys
import threading
from collections.abc import Sequence
from pathlib import Path

from rich.console import Console

from hrvmon.options import Outputs, Reading
from hrvmon.session import Session, Subject
from hrvmon.sources import open_subjects
from hrvmon.terminal import exit_at_once_on_signal, for_the_shell, on_stop_signal
from stream.groups import Group
from stream.messages import TOPIC_PREFIX, Message, is_curve, to_json
from stream.sinks.base import Sink, SinkError
from stream.sinks.console import ConsoleSink
from stream.sinks.display import PlainLines
from stream.sinks.lines import LineSink
from stream.sinks.mqtt import Broker, MqttSink
from stream.warm_up import compile_kernels

logger = logging.getLogger(__name__)

SLOW_START_S = 3.0  # loading compiled kernels takes far less


def run_monitor(
    sources: Sequence[str], reading: Reading, groups: Sequence[Group], outputs: Outputs
) -> bool:
    """Monitor the sources named on the command line. Return whether nothing failed."""
    return run_subjects(open_subjects(sources, reading), groups, outputs)


def run_subjects(subjects: Sequence[Subject], groups: Sequence[Group], outputs: Outputs) -> bool:
    """Monitor opened subjects. Return whether nothing failed."""
    # aiomqtt needs a selector loop, which is not the default on Windows.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(_run(subjects, groups, outputs))


async def _run(subjects: Sequence[Subject], groups: Sequence[Group], outputs: Outputs) -> bool:
    names = [subject.name for subject in subjects]
    async with contextlib.AsyncExitStack() as stack:
        shared = [_jsonl_sink(outputs.jsonl, stack)] if outputs.jsonl else []
        _compile(groups)
        broker, hint = outputs.broker, ""
        if broker == "embedded":
            from stream.sinks.broker import embedded_broker

            broker = await stack.enter_async_context(embedded_broker())
            hint = f"Try: {_subscribe_command(broker)}"
        if not outputs.quiet and outputs.jsonl != "-" and sys.stdout is not None:
            shared.append(_console_sink(names, groups, hint))
        if hint and not any(isinstance(sink, ConsoleSink) for sink in shared):
            logger.log(logging.WARNING if outputs.quiet else logging.INFO, "%s", hint)
        sinks = {name: [*shared, MqttSink(broker, name)] if broker else shared for name in names}
        session = Session(subjects, groups, sinks)
        loop = asyncio.get_running_loop()
        stack.enter_context(on_stop_signal(lambda: loop.call_soon_threadsafe(session.stop)))
        return await session.run()


def _compile(groups: Sequence[Group]) -> None:
    notice = threading.Timer(
        SLOW_START_S, logger.info, ["compiling for this computer; only the first start takes long"]
    )
    notice.start()
    with exit_at_once_on_signal():
        compile_kernels(groups)
    notice.cancel()
    gc.freeze()  # or each full collection would pause the beats to search the libraries' objects


def _jsonl_sink(target: str, stack: contextlib.AsyncExitStack) -> Sink:
    if target == "-":
        return LineSink("standard output", sys.stdout.fileno(), _json_line)
    path = Path(target)
    try:
        file = stack.enter_context(path.open("ab", buffering=0))
    except OSError as error:
        raise SinkError(f"cannot write to {target}: {error.strerror}") from None
    if path.is_file() and file.tell() > 0:
        with path.open("rb") as earlier:
            if earlier.read(1) != b"{":
                raise SinkError(f"{target} exists and is not JSON Lines; choose another name")
            logger.info("%s exists; appending to it", target)
            earlier.seek(file.tell() - 1)
            if earlier.read(1) != b"\n":  # a killed run may have left half a line
                file.write(b"\n")
    return LineSink(target, file.fileno(), _json_line)


def _json_line(message: Message) -> str | None:
    return None if is_curve(message) else to_json(message)


def _console_sink(names: Sequence[str], groups: Sequence[Group], footer: str) -> Sink:
    console = Console()
    if sys.stdout.isatty() and not console.is_dumb_terminal:
        return ConsoleSink(console, names, groups, footer)
    return LineSink("standard output", sys.stdout.fileno(), PlainLines(groups))


def _subscribe_command(broker: Broker) -> str:
    topics = for_the_shell(f"{TOPIC_PREFIX}/#")
    return f"mosquitto_sub -h {broker.host} -p {broker.port} -t {topics} -v"
