"""A real broker and a real subscriber, as child processes."""

import getpass
import json
import socket
import subprocess

from tests.processes import Lines, wait_until


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Mosquitto:
    def __init__(self, program, folder):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._config = folder / "mosquitto.conf"
        self._command = [program, "-c", self._config]
        self._write_config("")

    def _write_config(self, more):
        # Started as root, Mosquitto would become a user who cannot read the test's folder.
        self._config.write_text(
            f"user {getpass.getuser()}\nper_listener_settings true\nmax_queued_messages 100000\n"
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n{more}"
        )

    def add_listener(self, settings):
        """Restart with a second listener, and return its port."""
        self.stop()
        port = free_port()
        self._write_config(f"listener {port} 127.0.0.1\n{settings}\n")
        self.start()
        wait_until(lambda: is_listening(port))
        return port

    def publish(self, topic, payload, *options):
        command = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(self.port), "-q", "1", "-s"]
        subprocess.run([*command, "-t", topic, *options], input=payload, check=True)

    def start(self):
        self.process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        wait_until(lambda: is_listening(self.port))

    def stop(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


class Subscriber:
    """`mosquitto_sub` on every hrvmon topic. Entering it waits until it is subscribed."""

    def __init__(self, port, host="127.0.0.1"):
        self._address = ["-h", host, "-p", str(port)]

    def __enter__(self):
        subprocess.run(
            ["mosquitto_pub", *self._address, "-t", "ready", "-m", "{}", "-r"], check=True
        )
        topics = ["-t", "hrv/#", "-t", "ready"]
        self._process = subprocess.Popen(
            ["mosquitto_sub", *self._address, *topics, "-q", "1", "-F", "%t\t%r\t%q\t%p"],
            stdout=subprocess.PIPE,
            encoding="utf-8",
        )
        self._lines = Lines(self._process.stdout)
        self._lines.wait_for("ready\t")
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def messages(self):
        """Return the messages so far, each with its `_topic`, `_retained` and `_qos`."""
        rows = [line.split("\t") for line in list(self._lines.seen) if line.startswith("hrv/")]
        return [
            json.loads(payload) | {"_topic": topic, "_retained": retained == "1", "_qos": int(qos)}
            for topic, retained, qos, payload in rows
        ]

    def wait_for(self, text):
        self._lines.wait_for(text)
