"""Read the ECG of an EDF or BDF file, through edfio."""

import logging
import warnings
from collections.abc import Iterator
from pathlib import Path

import edfio

from hrv.errors import InputError
from replay.errors import ReplayError
from replay.recording import Recording
from stream.channels import choose_channel
from stream.source import EcgChunk, Event

logger = logging.getLogger(__name__)

BLOCK_S = 120


def open_edf(path: Path, channel: str | None, is_bdf: bool) -> Recording:
    """Open the file. An EDF is read in blocks; edfio reads a BDF whole."""
    try:
        with warnings.catch_warnings(record=True, action="always") as doubts:
            read = edfio.read_bdf if is_bdf else edfio.read_edf
            file = read(path, header_encoding="latin-1")
        names = [signal.label for signal in file.signals]
        signal = file.signals[index := choose_channel(names, channel)]
        rate_hz, duration_s = signal.sampling_frequency, file.duration
        is_interrupted = file.reserved.endswith("+D") and not file.is_continuous
    except InputError as error:
        raise ReplayError(f"{path}: {error}") from None
    except Exception as error:  # edfio has no error of its own
        raise ReplayError(f"{path} is a damaged EDF or BDF file: {error}") from None
    if is_interrupted:
        raise ReplayError(
            f"{path} has interruptions (EDF+D); convert it to EDF+C, as EDFbrowser can"
        )
    for doubt in doubts:
        logger.warning("%s: %s", path, doubt.message)
    done = 0.0

    def blocks() -> Iterator[Event]:
        nonlocal done
        for start_s in range(0, int(duration_s) + 1, BLOCK_S):
            stop_s = min(start_s + BLOCK_S, duration_s)
            if stop_s > start_s:
                done = stop_s / duration_s
                with warnings.catch_warnings(action="ignore"):  # of a unit, which does not matter
                    samples = signal.get_data_slice(start_s, stop_s)
                yield EcgChunk(samples, rate_hz)

    summary = f"channel {index} {names[index]!r} at {rate_hz:g} Hz"
    return Recording(summary, blocks(), names[index], rate_hz, lambda: done)
