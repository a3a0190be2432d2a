"""The options of `hrvmon run`, checked and typed."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from hrv.errors import InputError
from hrv.profiles import PROFILES, Profile
from hrvmon.config import read_metric_settings
from hrvmon.errors import UsageError
from stream.groups import Group, select_groups
from stream.sinks.mqtt import Broker

DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True, slots=True)
class Reading:
    """How the sources are read."""

    speed: float | None
    duration_s: float
    profile: Profile
    channel: str | None = None
    rate_hz: float | None = None
    annotator: str | None = None
    serial_format: str | None = None
    baud: int | None = None
    start_acquisition: bool = False


@dataclass(frozen=True, slots=True)
class Outputs:
    """Where the messages go."""

    broker: Broker | Literal["embedded"] | None
    jsonl: str | None = None
    quiet: bool = False


def parse_speed(text: str | None) -> float | None:
    """Return `--speed`; `max` is infinity."""
    if text is None:
        return None
    try:
        speed = math.inf if text == "max" else float(text)
    except ValueError:
        speed = math.nan
    if not speed > 0:
        raise UsageError(f"--speed takes a number above 0, or max, not {text!r}")
    return speed


def parse_duration_s(duration_s: float | None) -> float:
    """Return `--duration`; none is infinity."""
    if duration_s is not None and not duration_s > 0:
        raise UsageError(f"--duration takes a number of seconds above 0, not {duration_s:g}")
    return duration_s or math.inf


def parse_profile(name: str) -> Profile:
    """Return `--profile`."""
    if name not in PROFILES:
        raise UsageError(f"--profile takes one of {', '.join(PROFILES)}, not {name!r}")
    return PROFILES[name]


def parse_groups(text: str | None, config: Path | None) -> tuple[Group, ...]:
    """Return `--metrics`, with the settings of `--config`."""
    settings = read_metric_settings(config) if config else None
    if text == "none":
        return ()
    try:
        everything = text is None or text == "all"
        return select_groups(
            None if everything else [n.strip() for n in str(text).split(",")], settings
        )
    except InputError as error:
        raise UsageError(f"--metrics: {error}") from None


def parse_broker(text: str | None) -> Broker | Literal["embedded"] | None:
    """Return `--mqtt`. The text is never repeated in an error, as it may hold a password."""
    if text is None:
        return None
    if text == "embedded":
        return "embedded"
    if "@" in text:
        raise UsageError("--mqtt takes no user name or password")
    try:
        url = urlsplit(text)
        port = DEFAULT_PORTS[url.scheme] if url.port is None else url.port
        host = (url.hostname or "").encode("idna").decode()
        if url.scheme in DEFAULT_PORTS and host and port and not (url.path.strip("/") or url.query):
            return Broker(host, port, tls=url.scheme == "mqtts")
    except (ValueError, KeyError):
        pass
    raise UsageError("--mqtt takes mqtt://HOST[:PORT], mqtts://HOST[:PORT] or embedded")
