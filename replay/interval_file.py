"""Read a text file with one beat-to-beat interval on each line."""

import codecs
import math
from pathlib import Path

import numpy as np

from hrv.arrays import Floats
from hrv.profiles import Profile
from replay.errors import ReplayError
from replay.recording import Recording
from stream.source import Intervals

MAX_BYTES = 64 * 2**20  # about two months of beats
EXPECTED = "a source file is a WFDB record, or a list with one interval on each line"
COMMON_CLOCKS_HZ = (100, 125, 128, 200, 250, 256, 360, 500)
TRACE_VALUES = 60_000
TRACE_STRIDES = (1, 3)  # a fast recorder's noise hides the runs until it is thinned out
TRACE_MIN_STEPS = 500
TRACE_CORRELATION = 0.15
TRACE_KURTOSIS = 7.0
MAX_VALUE = 1e9
ROUNDING_MS = 0.51  # files often hold whole milliseconds
ENOUGH_VALUES = 12  # to tell a pattern from chance


def open_intervals(path: Path, profile: Profile) -> Recording:
    """Open the file. The unit, s or ms, follows from the median."""
    numbers = np.array(_read_numbers(path))
    if len(numbers) == 0:
        raise ReplayError(f"{path} holds no intervals")
    if len(numbers) >= ENOUGH_VALUES and (np.diff(numbers) > 0).all():
        raise ReplayError(f"{path} only ever rises, like beat times; {EXPECTED}")
    if _looks_sampled(numbers):
        raise ReplayError(f"{path} looks like a sampled ECG, not like intervals; {EXPECTED}")
    median = float(np.median(numbers))
    for unit, to_ms in (("s", 1000.0), ("ms", 1.0)):
        if profile.min_rr_ms <= median * to_ms <= profile.max_rr_ms:
            rr_ms = numbers * to_ms
            blocks = iter([Intervals(rr_ms, _resolution_ms(rr_ms))])
            return Recording(f"{len(rr_ms)} intervals in {unit}", blocks)
    raise ReplayError(
        f"{path} holds no {profile.name} intervals in s or ms: its median is {median:g}. "
        "Averaged heart rates cannot be used; for another species set --profile"
    )


def _looks_sampled(numbers: Floats) -> bool:
    """Tell whether the numbers are a trace, whose ADC counts can pass for milliseconds.

    An ECG's steps are rare and come in smooth runs, its complexes. Intervals also jump rarely, at
    ectopic beats, but jump straight back; and where they move smoothly, they do so all the time.
    """
    for stride in TRACE_STRIDES:
        steps = np.diff(numbers[:TRACE_VALUES:stride])
        if len(steps) >= TRACE_MIN_STEPS and (power := steps @ steps) > 0:
            kurtosis = len(steps) * np.sum(steps**4) / power**2
            if steps[1:] @ steps[:-1] > TRACE_CORRELATION * power and kurtosis > TRACE_KURTOSIS:
                return True
    return False


def _read_numbers(path: Path) -> list[float]:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise ReplayError(
                f"{path} is over {MAX_BYTES >> 20} MB, too large for an interval list"
            )
        data = path.read_bytes()
    except OSError as error:
        raise ReplayError(f"cannot read {path}: {error.strerror}") from None
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    numbers: list[float] = []
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    for line_number, line in enumerate(text.splitlines(), start=1):
        cell = line.partition("#")[0].strip(' \t\xa0,;"')
        if not cell or (not numbers and cell[0].isalpha()):  # a title stands above the numbers
            continue
        try:
            number = float(cell.replace(",", "."))
        except ValueError:
            number = math.nan
        if not 0 < number < MAX_VALUE:
            raise ReplayError(
                f"{path}, line {line_number}: {cell[:30]!r} is not an interval; {EXPECTED}"
            )
        numbers.append(number)
    return numbers


def _resolution_ms(rr_ms: Floats) -> float:
    """Return the step of the coarsest common clock that all the values lie on, or 0."""
    values_ms = np.unique(rr_ms)
    for clock_hz in COMMON_CLOCKS_HZ if len(values_ms) >= ENOUGH_VALUES else ():
        step_ms = 1000 / clock_hz
        if np.abs(values_ms - step_ms * np.round(values_ms / step_ms)).max() <= ROUNDING_MS:
            return step_ms
    return 0.0
