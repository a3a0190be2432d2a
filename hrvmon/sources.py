"""From `[NAME=]SOURCE` on the command line to an opened subject."""

import contextlib
import itertools
import logging
import math
import re
from collections.abc import AsyncIterator, Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from hrv.errors import InputError
from hrvmon import live_sources, recorded_sources
from hrvmon.analysis import Analysis
from hrvmon.config import MqttTable
from hrvmon.errors import UsageError
from hrvmon.options import Reading
from hrvmon.request import Kind, Request
from hrvmon.session import Subject
from replay.pacing import play
from stream.cutting import limited
from stream.liveness import with_outages
from stream.messages import MAX_SUBJECT_LENGTH, Message, check_subject, may_be_in_subject
from stream.runner import Pace
from stream.store import StoreReader

logger = logging.getLogger(__name__)

_SCHEME = re.compile(r"(sim|physionet|serial|ble|polar|biopac|mqtts?):")


class Wish(NamedTuple):
    """A source, how it is to be read and analysed, and how to word an error in opening it."""

    request: Request
    reading: Reading
    analysis: Analysis
    wording: Callable[[], contextlib.AbstractContextManager[None]] = contextlib.nullcontext


def open_subjects(
    wishes: Sequence[Wish], login: MqttTable
) -> tuple[list[Subject], list[AsyncIterator[Subject]]]:
    """Open every source, so that a mistake in any shows before the first one starts.

    Returns the subjects, and for each forwarded source those that will arrive.
    """
    requests = [wish.request for wish in wishes]
    devices = live_sources.Devices(requests)
    subjects, arrivals = [], []
    for name, wish in zip(_names(requests), wishes, strict=True):
        with wish.wording():
            if wish.request.kind is Kind.FORWARDED:
                from hrvmon.forwarded_sources import open_forwarded

                arrivals.append(open_forwarded(wish.request, wish.reading, wish.analysis, login))
            else:
                subjects.append(_open(name, wish, devices))
    return subjects, arrivals


def _open(name: str, wish: Wish, devices: live_sources.Devices) -> Subject:
    request, reading, analysis, _ = wish
    profile, pace = reading.profile, Pace.MAX if reading.speed == math.inf else Pace.REPLAY
    settings: Message = {
        "source": request.stem if request.kind in (Kind.RECORD, Kind.FILE) else request.source,
        "synthetic": request.kind is Kind.SYNTHETIC,
        "annotator": reading.annotator if request.kind is Kind.RECORD else None,
    }
    if request.kind.is_live:
        source = limited(with_outages(devices.open(name, request, reading)), reading.duration_s)
        return Subject(
            name, source, settings, profile, Pace.LIVE, analysis.groups(), analysis.rules
        )
    recording = recorded_sources.open_recording(request, reading)
    logger.info("%s: %s", name, recording.summary)
    settings |= {"channel": recording.channel, "rate_hz": recording.rate_hz}
    if request.kind is Kind.STORED:
        about = StoreReader(Path(request.source)).about
        settings, analysis = about["source"], analysis.over(Analysis.from_recording(about))
    source = play(recording.blocks, reading.speed or 1.0, reading.duration_s)
    profile = reading.profile_for(recording.profile)
    return Subject(name, source, settings, profile, pace, analysis.groups(), analysis.rules)


def has_scheme(source: str) -> bool:
    """Tell whether a source is something other than a path."""
    return source == "sim" or bool(_SCHEME.match(source))


def parse_request(argument: str) -> Request:
    """Split off the name, and tell what kind of source the rest is."""
    name, equals, source = argument.partition("=")
    if not equals or has_scheme(argument) or recorded_sources.is_on_disk(argument):
        return classify(argument)
    try:
        check_subject(name)
    except InputError as error:
        raise UsageError(str(error)) from None
    return classify(source)._replace(given_name=name)


def check_options(requests: Sequence[Request], reading: Reading) -> None:
    """Refuse an option that applies to none of the sources."""
    kinds = {request.kind for request in requests}
    for option, value, takers in (
        ("--speed", reading.speed, (Kind.SYNTHETIC, Kind.RECORD, Kind.FILE, Kind.STORED)),
        ("--shard", reading.shard, (Kind.FORWARDED,)),
        ("--channel", reading.channel, (Kind.RECORD, Kind.FILE, Kind.SERIAL, Kind.BIOPAC)),
        ("--annotator", reading.annotator, (Kind.RECORD,)),
        ("--rate", reading.rate_hz, (Kind.SYNTHETIC, Kind.FILE, Kind.SERIAL)),
        ("--format", reading.serial_format, (Kind.SERIAL,)),
        ("--baud", reading.baud, (Kind.SERIAL,)),
        ("--start-acquisition", reading.start_acquisition or None, (Kind.BIOPAC,)),
    ):
        if value is not None and kinds.isdisjoint(takers):
            raise UsageError(f"{option} applies only to {', '.join(k.value for k in takers)}")


def classify(source: str) -> Request:
    """Tell what kind of source this is."""
    if source.startswith(("mqtt:", "mqtts:")):
        return Request(source, Kind.FORWARDED, source.rpartition("/")[2])
    return live_sources.classify(source) or recorded_sources.classify(source)


def _names(requests: Sequence[Request]) -> list[str]:
    """Return a different name for each subject: its own, or else its stem, numbered if need be."""
    given = [request.given_name for request in requests if request.given_name]
    taken = set(given)
    if len(taken) < len(given):
        raise UsageError(f"two subjects are called {max(given, key=given.count)!r}")
    names = []
    for request in requests:
        stem = "".join(c if may_be_in_subject(c) else "_" for c in request.stem)
        stem = stem[: MAX_SUBJECT_LENGTH - len("-1000")]
        choices = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
        names.append(request.given_name or next(name for name in choices if name not in taken))
        taken.add(names[-1])
    return names
