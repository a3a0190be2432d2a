"""Publish one subject's messages to an MQTT broker, at QoS 1, through any outage.

A subject has a connection of its own because MQTT allows one last will for each, and the will has
to replace that subject's retained status.
"""

import asyncio
import contextlib
import itertools
import logging
import random
import socket
from collections import deque
from dataclasses import dataclass

import aiomqtt

from stream.messages import RETAINED_TYPES, VERSION, Message, to_json, topic
from stream.sinks.base import Sink, SinkError
from stream.source import State

logger = logging.getLogger(__name__)

QOS = 1
IN_FLIGHT = 20  # unacknowledged publishes; what paho and Mosquitto allow by default
KEEPALIVE_S = 10  # the broker sends the will after one and a half of these
TIMEOUT_S = 10.0
RETRY_S = (0.1, 3.0)  # first and longest
FIRST_CONTACT_S = 5.0  # how long a source at full speed waits for a broker that was never there
WILL_REASON = "the monitor died or lost the broker; its retained values are stale"


@dataclass(frozen=True, slots=True)
class Broker:
    """Where a broker listens."""

    host: str
    port: int
    tls: bool = False

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


class MqttSink(Sink):
    """A message stays queued until the broker has acknowledged it, so it may arrive twice."""

    def __init__(self, broker: Broker, subject: str) -> None:
        super().__init__(f"the MQTT broker at {broker}")
        self._broker = broker
        self._subject = subject
        self._retained: dict[str, Message] = {}
        self._ever_connected = asyncio.Event()
        self._trouble: str | None = None

    async def drain(self) -> None:
        """Wait until the queue is short. A broker that never answers is a failure."""
        if not self._ever_connected.is_set():
            try:
                await asyncio.wait_for(self._ever_connected.wait(), FIRST_CONTACT_S)
            except TimeoutError:
                self._give_up()
                raise SinkError(f"gave up on {self.name}: {self._trouble or 'no answer'}") from None
        await super().drain()

    async def run(self) -> None:
        """Connect, publish, and connect again whenever the link fails."""
        retry_s = RETRY_S[0]
        while True:
            try:
                await self._connect_and_publish()
            except* aiomqtt.MqttError as errors:
                if self._trouble is None:
                    retry_s = RETRY_S[0]
                    self._report(errors.exceptions[0])
            await asyncio.sleep(retry_s * random.uniform(0.5, 1))
            retry_s = min(2 * retry_s, RETRY_S[1])

    def _report(self, error: Exception) -> None:
        self._trouble = str(error)
        if self._ever_connected.is_set():
            logger.warning("lost %s; keeping its messages until it is back", self.name)
        else:
            logger.warning(
                "cannot reach %s: %s. Is it running? Trying again", self.name, self._trouble
            )

    async def _connect_and_publish(self) -> None:
        client = self._new_client()  # a used one would resend its old publishes out of order
        await client.__aenter__()
        try:
            if self._trouble is not None:
                logger.info("reached %s", self.name)
            self._trouble = None
            self._ever_connected.set()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(_until_disconnected(client))
                tasks.create_task(self._publish_queue(client, tasks))
        finally:
            # A frozen broker answers no goodbye, and that must not hide why we are leaving.
            client.timeout = 1.0
            with contextlib.suppress(aiomqtt.MqttError):
                await client.__aexit__(None, None, None)

    def _new_client(self) -> aiomqtt.Client:
        will = {
            "v": VERSION,
            "type": "status",
            "subject": self._subject,
            **dict.fromkeys(("seq", "t", "ts")),
            "state": State.ENDED.value,
            "reason": WILL_REASON,
        }
        client = aiomqtt.Client(
            self._broker.host,
            self._broker.port,
            will=aiomqtt.Will(topic(will), to_json(will), QOS, retain=True),
            keepalive=KEEPALIVE_S,
            timeout=TIMEOUT_S,
            tls_params=aiomqtt.TLSParameters() if self._broker.tls else None,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        client.pending_calls_threshold = IN_FLIGHT
        return client

    async def _publish_queue(self, client: aiomqtt.Client, tasks: asyncio.TaskGroup) -> None:
        # The will has replaced our status, or a restarted broker has forgotten everything.
        for message in sorted(self._retained.values(), key=lambda message: message["seq"]):
            await _publish(client, message)
        # The window slides: in batches, each would end by waiting out TCP's delayed ACK.
        in_flight: deque[asyncio.Task[None]] = deque()
        while True:
            await self._await_messages()
            for message in itertools.islice(self._queue, len(in_flight), IN_FLIGHT):
                in_flight.append(tasks.create_task(_publish(client, message)))
            await in_flight.popleft()
            if self._queue[0]["type"] in RETAINED_TYPES:
                self._retained[topic(self._queue[0])] = self._queue[0]
            self._delivered(1)


async def _publish(client: aiomqtt.Client, message: Message) -> None:
    await client.publish(topic(message), to_json(message), QOS, message["type"] in RETAINED_TYPES)


async def _until_disconnected(client: aiomqtt.Client) -> None:
    """Raise as soon as the link drops, rather than when a publish times out."""
    async for _ in client.messages:
        pass
