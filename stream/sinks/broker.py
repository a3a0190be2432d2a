"""An MQTT broker inside the process, for those who have none. It listens on loopback only."""

import contextlib
import socket
from collections.abc import AsyncIterator

import amqtt.broker
import amqtt.errors

from stream.sinks.base import SinkError
from stream.sinks.mqtt import Broker

LOOPBACK = "127.0.0.1"
USUAL_PORT = 1883


@contextlib.asynccontextmanager
async def embedded_broker() -> AsyncIterator[Broker]:
    """Run a broker on MQTT's usual port or, if that is taken, on any free one."""
    for port in (USUAL_PORT, _free_port(), _free_port()):
        broker = amqtt.broker.Broker(
            {
                "listeners": {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}},
                "plugins": {
                    "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
                },
            }
        )
        try:
            await broker.start()
        except amqtt.errors.BrokerError:
            continue
        try:
            yield Broker(LOOPBACK, port)
        finally:
            await broker.shutdown()
        return
    raise SinkError("the embedded MQTT broker found no free port")


def _free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])
