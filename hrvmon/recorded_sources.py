"""Recognise and open files, PhysioNet records and the synthetic subject."""

import codecs
import contextlib
import os
from pathlib import Path

from hrv.detection.detector import check_rate
from hrv.errors import InputError
from hrvmon.errors import UsageError
from hrvmon.options import Reading
from hrvmon.request import Kind, Request
from hrvmon.terminal import progress_bars
from replay.errors import ReplayError
from replay.files import open_file
from replay.recording import Recording
from replay.stored import open_stored
from replay.synthetic import open_synthetic, parse_synthetic
from replay.wfdb_header import RECORD_SUFFIXES, find_record
from replay.wfdb_labels import open_labels
from replay.wfdb_signal import open_signal
from stream.store import StoreReader, is_store

PHYSIONET = "physionet:"
OWN_FORMATS = (".edf", ".bdf", ".acq")  # no label files, even beside a WFDB header
SNIFFED_BYTES = 4096


def is_on_disk(text: str) -> bool:
    """Tell whether `text` names a file, a folder or a record."""
    return os.path.exists(text) or os.path.exists(f"{text}.hea")  # noqa: PTH110 (never raises)


def classify(source: str) -> Request:
    """Tell what kind of recording a source is, or why it is none."""
    if source == "sim" or source.startswith("sim:"):
        return Request(source, Kind.SYNTHETIC, "sim")
    if source.startswith(PHYSIONET):
        if "/" not in source.strip("/"):
            raise UsageError(f"{source} names no record; write it like physionet:mitdb/100")
        return Request(source, Kind.RECORD, source.rpartition("/")[2])
    return _classify_path(source)


def _classify_path(source: str) -> Request:
    path = Path(source)
    if not is_on_disk(source):
        raise ReplayError(f"{source}: no such file or WFDB record")
    if is_store(path):
        return Request(source, Kind.STORED, StoreReader(path).about["subject"])
    if record := find_record(path):
        return Request(source, Kind.RECORD, record.name)
    if path.is_dir():
        raise ReplayError(f"{source} is a folder; name a record or a file in it")
    if path.is_char_device():
        raise UsageError(f"{source} is a device; for a serial board write serial:{source}")
    if path.suffix.lower() in OWN_FORMATS:
        return Request(source, Kind.FILE, path.stem)
    if path.suffix and find_record(path.with_suffix("")) and _is_binary(path):
        remedy = f"{path.with_suffix('')} --annotator {path.suffix[1:]}"
        raise UsageError(f"{source} is a label file; to replay its beats, write {remedy}")
    if path.suffix.lower() in RECORD_SUFFIXES and _is_binary(path):
        raise ReplayError(f"{source} cannot be read without its header, {path.stem}.hea")
    return Request(source, Kind.FILE, path.stem)


def open_recording(request: Request, reading: Reading) -> Recording:
    """Open a source that `classify` recognised."""
    if request.kind is Kind.FILE:
        path = Path(request.source)
        return _checked(
            open_file(path, reading.profile, reading.channel, reading.rate_hz), path, reading
        )
    if request.kind is Kind.STORED:
        return open_stored(StoreReader(Path(request.source)))
    if request.kind is Kind.SYNTHETIC:
        try:
            subject = parse_synthetic(
                request.source[len("sim:") :], reading.rate_hz, reading.profile
            )
            check_rate(subject.rate_hz, reading.profile)
        except InputError as error:
            raise UsageError(f"sim: {error}") from None
        return open_synthetic(subject)
    if (extension := reading.annotator) is not None:
        if reading.channel is not None:
            raise UsageError("--channel cannot apply with --annotator, which reads no signal")
        if f".{extension}" in RECORD_SUFFIXES or not extension.replace("_", "").isalnum():
            raise UsageError("--annotator takes a label file's extension, such as atr")
        return open_labels(_local_record(request.source, extension), extension)
    record = _local_record(request.source, None)
    return _checked(open_signal(record, reading.channel, reading.duration_s), record, reading)


def _checked(recording: Recording, path: Path, reading: Reading) -> Recording:
    if recording.rate_hz is not None:
        try:
            check_rate(recording.rate_hz, reading.profile)
        except InputError as error:
            raise ReplayError(f"{path}: {error}") from None
    return recording


def _is_binary(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        head = file.read(SNIFFED_BYTES)
        is_utf16 = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return not is_utf16 and any(byte < ord("\t") for byte in head)
    return False


def _local_record(source: str, annotator: str | None) -> Path:
    if not source.startswith(PHYSIONET):
        return find_record(Path(source)) or Path(source)
    from replay.physionet import Database

    database, _, record = source.removeprefix(PHYSIONET).partition("/")
    with progress_bars() as progress:
        return Database(database, progress).fetch_for_replay(record, annotator)
