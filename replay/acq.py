"""Read the ECG of a BIOPAC AcqKnowledge file, through bioread."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import bioread

from hrv.errors import InputError
from replay.errors import ReplayError
from replay.recording import Recording
from stream.channels import choose_channel
from stream.source import EcgChunk, Event

BLOCK_SAMPLES = 65_536


def open_acq(path: Path, channel: str | None) -> Recording:
    """Open the file. Only the ECG is loaded, in its stored form: 2 or 8 bytes a sample."""
    with _errors(path):
        names = [channel.name for channel in bioread.read_headers(str(path)).channels]
        if not names:
            raise ValueError("it lists no channels")
        index = choose_channel(names, channel)
        ecg = bioread.read(str(path), [index]).channels[index]
        raw, rate_hz = ecg.raw_data, float(ecg.samples_per_second)
        scale, offset = (1, 0) if raw.dtype.kind == "f" else (ecg.raw_scale_factor, ecg.raw_offset)
    done = 0.0

    def blocks() -> Iterator[Event]:
        nonlocal done
        for start in range(0, len(raw), BLOCK_SAMPLES):
            done = start / len(raw)
            yield EcgChunk(raw[start : start + BLOCK_SAMPLES] * float(scale) + offset, rate_hz)

    summary = f"channel {index} {names[index]!r} at {rate_hz:g} Hz"
    return Recording(summary, blocks(), names[index], rate_hz, lambda: done)


@contextlib.contextmanager
def _errors(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise ReplayError(f"{path}: {error}") from None
    except Exception as error:  # bioread has no error of its own
        raise ReplayError(f"{path} cannot be read as an AcqKnowledge file: {error}") from None
