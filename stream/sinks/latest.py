"""The latest that is known of a subject, for whatever shows it to people."""

from collections import deque
from dataclasses import dataclass, field

from stream.groups import Group
from stream.messages import Message
from stream.source import State
from stream.windows import Beats

KEPT_INTERVALS = 300  # enough for the widest terminal
PULSE_BEATS = 5


@dataclass
class Latest:
    """One subject's state, intervals, metrics and raised alerts."""

    name: str
    t: float = 0.0
    synthetic: bool = False
    state: str = State.CONNECTING
    reason: str | None = None
    intervals: deque[Message] = field(default_factory=lambda: deque(maxlen=KEPT_INTERVALS))
    metrics: dict[str, Message] = field(default_factory=dict)
    alerts: dict[str, str] = field(default_factory=dict)  # the reason for each raised rule
    normal_count: int = 0
    counted_at: dict[str, int] = field(default_factory=dict)  # at each group's last message

    def note(self, message: Message) -> None:
        """Take in the subject's next message."""
        self.t = max(self.t, message["t"])
        match message["type"]:
            case "settings":
                self.synthetic = message.get("synthetic", False)
            case "status":
                self.state, self.reason = message["state"], message["reason"]
            case "alert":
                # A new dictionary, as the drawing thread may be reading the old one.
                alerts = self.alerts | {message["rule"]: message["reason"]}
                if not message["active"]:
                    del alerts[message["rule"]]
                self.alerts = alerts
            case "rr":
                self.intervals.append(message)
                self.normal_count += message["label"] == "normal"
            case "metrics":
                self.metrics[message["group"]] = message
                self.counted_at[message["group"]] = self.normal_count

    @property
    def title(self) -> str:
        """The name, and a warning if nobody is behind it."""
        return f"{self.name} (SYNTHETIC)" if self.synthetic else self.name

    def pulse(self) -> str:
        """Return the rate of the last few real beats, or dashes."""
        last = list(self.intervals)[-PULSE_BEATS:]
        rr_ms = [rr["rr_ms"] for rr in last if rr["label"] in ("normal", "ectopic", "irregular")]
        if self.state != State.STREAMING or not rr_ms:
            return "--"
        return f"{60_000 * len(rr_ms) / sum(rr_ms):.0f}"

    def fill_pct(self, group: Group) -> float:
        """Return how full a window is by now, which may be minutes after its last message."""
        fill_pct: float = self.metrics[group.name]["fill_pct"]
        if isinstance(group.window, Beats):
            since = self.normal_count - self.counted_at.get(group.name, self.normal_count)
            fill_pct += 100 * since / group.window.count
        return min(fill_pct, 99)
