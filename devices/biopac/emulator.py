"""An emulated AcqKnowledge: a respiration channel, and an ECG at half of the base rate."""

import contextlib
import copy
import socket
import threading
import time
from collections.abc import Iterator
from typing import Any
from xmlrpc.client import Fault
from xmlrpc.server import SimpleXMLRPCServer

from devices.biopac.samples import sample_dtype
from devices.playback import STEP_S, Playback

LOOPBACK = "127.0.0.1"
LABELS = ("RSP100C", "ECG100C")
DIVIDERS = (8, 2)
ECG = LABELS.index("ECG100C")
MP150 = 150
SHORT_FULL_SCALE = 32_767
OPERATOR_DELAY_S = 1.0


class EmulatedAcqKnowledge:
    """Answers on a loopback port. Like the real one, it reads its settings when acquisition starts.

    Only the ECG can be delivered, and only over a single TCP connection.
    """

    def __init__(self, stack: contextlib.ExitStack, port: int, playback: Playback) -> None:
        self._playback = playback
        self.acquiring = False
        self.calls: list[str] = []
        self.settings: dict[str, Any] = {
            "TransportType": "udp",
            "DataConnectionMethod": "multiple",
            "DataConnectionHostname": "",
            "SingleConnectionModePort": 15020,
            "DataDeliveryEnabled": [False] * len(LABELS),
            "DataType": [{"type": "double", "endian": "little"}] * len(LABELS),
        }
        self._at_start = copy.deepcopy(self.settings)
        server = SimpleXMLRPCServer((LOOPBACK, port), logRequests=False)
        stack.callback(server.server_close)
        server.register_introspection_functions()
        server.register_instance(self)
        self.address = f"biopac://{LOOPBACK}:{server.server_address[1]}"
        serving = threading.Thread(target=server.serve_forever, args=[0.05], daemon=True)
        serving.start()
        stack.callback(serving.join)
        stack.callback(server.shutdown)

    def toggle(self) -> None:
        """Press Start or Stop."""
        self._at_start = copy.deepcopy(self.settings)
        self.acquiring = not self.acquiring

    def play(self, operator: bool) -> Iterator[None]:
        """Play the signal to its end, yielding at each step.

        With `operator`, Start is pressed a moment after a client has asked for the ECG.
        """
        asked_s = time.monotonic()
        while not self._playback.ended:
            if self.acquiring:
                yield from self._acquire()
            elif not (operator and self.settings["DataDeliveryEnabled"][ECG]):
                asked_s = time.monotonic()
            elif time.monotonic() - asked_s > OPERATOR_DELAY_S:
                self.toggle()
            time.sleep(STEP_S)
            yield

    def _acquire(self) -> Iterator[None]:
        settings = self._at_start
        wanted = (settings["TransportType"], settings["DataConnectionMethod"]) == ("tcp", "single")
        if not (
            wanted and settings["DataDeliveryEnabled"] == [label == LABELS[ECG] for label in LABELS]
        ):
            return
        dtype = sample_dtype(settings["DataType"][ECG])
        scale = SHORT_FULL_SCALE if dtype.kind == "i" else 1.0
        self._playback.pause()
        address = (LOOPBACK, settings["SingleConnectionModePort"])
        with contextlib.suppress(OSError), socket.create_connection(address) as connection:
            unsent = b""
            while self.acquiring and self._at_start is settings and not self._playback.ended:
                unsent += (scale * self._playback.due().clip(-1, 1)).astype(dtype).tobytes()
                connection.sendall(unsent[:-1])  # real writes also end in the middle of a sample
                unsent = unsent[-1:]
                time.sleep(STEP_S)
                yield
            connection.sendall(unsent)
        if self._at_start is settings:
            self.acquiring = False

    def _dispatch(self, method: str, arguments: tuple[Any, ...]) -> object:
        method = method.removeprefix("acq.")
        self.calls = [*self.calls[-999:], method]
        channel = (
            arguments[0].get("index") if arguments and isinstance(arguments[0], dict) else None
        )
        setting = method.removeprefix("get").removeprefix("change")
        if setting in self.settings:
            holder, key = (
                (self.settings, setting) if channel is None else (self.settings[setting], channel)
            )
            if method.startswith("get"):
                return holder[key]
            holder[key] = arguments[-1]
            return 0
        if method == "toggleAcquisition":
            self.toggle()
            return 0
        answers = {
            "getMPUnitType": MP150,
            "getEnabledChannels": list(range(len(LABELS))) if arguments == ("analog",) else [],
            "getChannelLabel": LABELS[channel or 0],
            "getSamplingRate": float(self._playback.rate_hz * DIVIDERS[ECG]),
            "getDownsamplingDivider": DIVIDERS[channel or 0],
            "getAcquisitionInProgress": self.acquiring,
            "setDataConnectionTimeoutSec": 0,
        }
        if method not in answers:
            raise Fault(1, f"{method} is not emulated")
        return answers[method]
