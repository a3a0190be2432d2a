"""From `[NAME=]SOURCE` on the command line to an opened subject."""

import codecs
import contextlib
import itertools
import logging
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from hrv.detection.detector import check_rate
from hrv.errors import InputError
from hrvmon.errors import UsageError
from hrvmon.options import Reading
from hrvmon.session import Subject
from hrvmon.terminal import progress_bars
from replay.errors import ReplayError
from replay.interval_file import open_intervals
from replay.pacing import play
from replay.recording import Recording
from replay.synthetic import open_synthetic, parse_synthetic
from replay.wfdb_header import RECORD_SUFFIXES, find_record
from replay.wfdb_labels import open_labels
from replay.wfdb_signal import open_signal
from stream.messages import MAX_SUBJECT_LENGTH, check_subject, may_be_in_subject
from stream.runner import Pace

logger = logging.getLogger(__name__)

PHYSIONET = "physionet:"
SNIFFED_BYTES = 4096


class _Kind(Enum):
    """A kind of source, and the options that apply to it."""

    SYNTHETIC = ("--rate",)
    RECORD = ("--channel", "--annotator")
    INTERVAL_FILE = ()


@dataclass(frozen=True, slots=True)
class _Request:
    given_name: str | None
    source: str
    kind: _Kind
    stem: str


def open_subjects(arguments: Sequence[str], reading: Reading) -> list[Subject]:
    """Open every source, so that a mistake in any shows before the first one starts."""
    requests = [_parse(argument) for argument in arguments]
    _check_options(requests, reading)
    subjects = []
    for name, request in zip(_names(requests), requests, strict=True):
        recording = _open(request, reading)
        logger.info("%s: %s", name, recording.summary)
        settings = {
            "source": request.source if request.kind is _Kind.SYNTHETIC else request.stem,
            "synthetic": request.kind is _Kind.SYNTHETIC,
            "channel": recording.channel,
            "rate_hz": recording.rate_hz,
            "annotator": reading.annotator if request.kind is _Kind.RECORD else None,
        }
        source = play(recording.blocks, reading.speed, reading.duration_s)
        pace = Pace.MAX if reading.speed == math.inf else Pace.REPLAY
        subjects.append(Subject(name, source, settings, reading.profile, pace))
    return subjects


def _parse(argument: str) -> _Request:
    name, equals, source = argument.partition("=")
    if not equals or name.startswith("sim:") or _is_on_disk(argument):
        return _Request(None, argument, *_classify(argument))
    try:
        check_subject(name)
    except InputError as error:
        raise UsageError(str(error)) from None
    return _Request(name, source, *_classify(source))


def _is_on_disk(text: str) -> bool:
    return os.path.exists(text) or os.path.exists(f"{text}.hea")  # noqa: PTH110 (never raises)


def _classify(source: str) -> tuple[_Kind, str]:
    """Return a source's kind and the name that its subject has by default."""
    if source == "sim" or source.startswith("sim:"):
        return _Kind.SYNTHETIC, "sim"
    if source.startswith(PHYSIONET):
        if "/" not in source.strip("/"):
            raise UsageError(f"{source} names no record; write it like physionet:mitdb/100")
        return _Kind.RECORD, source.rpartition("/")[2]
    path = Path(source)
    if not _is_on_disk(source):
        raise ReplayError(f"{source}: no such file or WFDB record")
    if record := find_record(path):
        return _Kind.RECORD, record.name
    if path.is_dir():
        raise ReplayError(f"{source} is a folder; name a record or a file in it")
    if path.suffix and find_record(path.with_suffix("")) and _is_binary(path):
        remedy = f"{path.with_suffix('')} --annotator {path.suffix[1:]}"
        raise UsageError(f"{source} is a label file; to replay its beats, write {remedy}")
    if path.suffix.lower() in RECORD_SUFFIXES and _is_binary(path):
        raise ReplayError(f"{source} cannot be read without its header, {path.stem}.hea")
    return _Kind.INTERVAL_FILE, path.stem


def _is_binary(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        head = file.read(SNIFFED_BYTES)
        return (
            not head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            and min(head, default=9) < 9
        )
    return False


def _check_options(requests: Sequence[_Request], reading: Reading) -> None:
    applicable = {option for request in requests for option in request.kind.value}
    for option, value, applies_to in (
        ("--channel", reading.channel, "WFDB records"),
        ("--annotator", reading.annotator, "WFDB records"),
        ("--rate", reading.rate_hz, "sim; a recording states its own"),
    ):
        if value is not None and option not in applicable:
            raise UsageError(f"{option} applies only to {applies_to}")
    if reading.annotator is not None:
        if reading.channel is not None:
            raise UsageError("--channel cannot apply with --annotator, which reads no signal")
        extension = reading.annotator
        if f".{extension}" in RECORD_SUFFIXES or not extension.replace("_", "").isalnum():
            raise UsageError("--annotator takes a label file's extension, such as atr")


def _names(requests: Sequence[_Request]) -> list[str]:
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


def _open(request: _Request, reading: Reading) -> Recording:
    if request.kind is _Kind.INTERVAL_FILE:
        return open_intervals(Path(request.source), reading.profile)
    if request.kind is _Kind.SYNTHETIC:
        try:
            subject = parse_synthetic(
                request.source[len("sim:") :], reading.rate_hz, reading.profile
            )
            check_rate(subject.rate_hz, reading.profile)
        except InputError as error:
            raise UsageError(f"sim: {error}") from None
        return open_synthetic(subject)
    record = _local_record(request.source, reading.annotator)
    if reading.annotator is not None:
        return open_labels(record, reading.annotator)
    recording = open_signal(record, reading.channel, reading.duration_s)
    try:
        check_rate(recording.rate_hz or 0.0, reading.profile)
    except InputError as error:
        raise ReplayError(f"{record}: {error}") from None
    return recording


def _local_record(source: str, annotator: str | None) -> Path:
    if not source.startswith(PHYSIONET):
        return find_record(Path(source)) or Path(source)
    from replay.physionet import Database

    database, _, record = source.removeprefix(PHYSIONET).partition("/")
    with progress_bars() as progress:
        return Database(database, progress).fetch_for_replay(record, annotator)
