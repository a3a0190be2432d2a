"""From `[NAME=]SOURCE` on the command line to an opened subject."""

import itertools
import logging
import math
import re
from collections.abc import Sequence

from hrv.errors import InputError
from hrvmon import live_sources, recorded_sources
from hrvmon.errors import UsageError
from hrvmon.options import Reading
from hrvmon.request import Kind, Request
from hrvmon.session import Subject
from replay.pacing import play
from stream.cutting import limited
from stream.liveness import with_outages
from stream.messages import MAX_SUBJECT_LENGTH, Message, check_subject, may_be_in_subject
from stream.runner import Pace

logger = logging.getLogger(__name__)

_SCHEME = re.compile(r"(sim|physionet|serial|ble|polar|biopac):")


def open_subjects(arguments: Sequence[str], reading: Reading) -> list[Subject]:
    """Open every source, so that a mistake in any shows before the first one starts."""
    requests = [parse_request(argument) for argument in arguments]
    check_options(requests, reading)
    devices = live_sources.Devices(requests, reading)
    subjects = []
    for name, request in zip(_names(requests), requests, strict=True):
        settings: Message = {
            "source": request.stem if request.kind in (Kind.RECORD, Kind.LIST) else request.source,
            "synthetic": request.kind is Kind.SYNTHETIC,
            "annotator": reading.annotator if request.kind is Kind.RECORD else None,
        }
        if request.kind.is_live:
            source = limited(with_outages(devices.open(name, request)), reading.duration_s)
            pace = Pace.LIVE
        else:
            recording = recorded_sources.open_recording(request, reading)
            logger.info("%s: %s", name, recording.summary)
            settings |= {"channel": recording.channel, "rate_hz": recording.rate_hz}
            source = play(recording.blocks, reading.speed or 1.0, reading.duration_s)
            pace = Pace.MAX if reading.speed == math.inf else Pace.REPLAY
        subjects.append(Subject(name, source, settings, reading.profile, pace))
    return subjects


def parse_request(argument: str) -> Request:
    """Split off the name, and tell what kind of source the rest is."""
    name, equals, source = argument.partition("=")
    if not equals or _SCHEME.match(argument) or recorded_sources.is_on_disk(argument):
        return _classify(argument)
    try:
        check_subject(name)
    except InputError as error:
        raise UsageError(str(error)) from None
    return _classify(source)._replace(given_name=name)


def check_options(requests: Sequence[Request], reading: Reading) -> None:
    """Refuse an option that applies to none of the sources."""
    kinds = {request.kind for request in requests}
    for option, value, takers in (
        ("--speed", reading.speed, (Kind.SYNTHETIC, Kind.RECORD, Kind.LIST)),
        ("--channel", reading.channel, (Kind.RECORD, Kind.SERIAL, Kind.BIOPAC)),
        ("--annotator", reading.annotator, (Kind.RECORD,)),
        ("--rate", reading.rate_hz, (Kind.SYNTHETIC, Kind.SERIAL)),
        ("--format", reading.serial_format, (Kind.SERIAL,)),
        ("--baud", reading.baud, (Kind.SERIAL,)),
        ("--start-acquisition", reading.start_acquisition or None, (Kind.BIOPAC,)),
    ):
        if value is not None and kinds.isdisjoint(takers):
            raise UsageError(f"{option} applies only to {', '.join(k.value for k in takers)}")


def _classify(source: str) -> Request:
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
