"""Bring any ECG to the detector's working rate, without its offset, holes or mains hum."""

import math

import numpy as np

from hrv.arrays import Floats
from hrv.jit import Record, kernel, new_record, summing_kernel

MAINS_HZ = (50.0, 60.0)
NOTCH_WIDTH_HZ = 5.0  # settles in 0.2 s, and covers a grid that is 1 % off its frequency
SINC_ZEROS = 4  # on each side; each costs one sample of delay
SINC_CUTOFF = 0.45  # of the lower of the two rates
KAISER_BETA = 5.0  # about 54 dB in the stop band
PHASES = 128  # rounding to the nearest phase mistimes a sample by at most 0.04 ms
MAX_SAMPLE = 1e30  # beyond this a sample is a corrupt number, in any unit
NEGLIGIBLE = 1e-100  # added, so that a dying echo ends here and never becomes a slow subnormal

_STATE = np.dtype(
    [
        ("received", np.int64),
        ("produced", np.int64),
        ("in_hole", np.bool_),
        ("offset", np.float64),
        ("held", np.float64),
        ("notch_memory", np.float64, (len(MAINS_HZ), 2)),
    ],
    align=True,
)


class Conditioner:
    """A causal resampler and notch filter. Output sample `n` stands at time `n / to_hz`."""

    def __init__(self, from_hz: float, to_hz: float, notch: bool = True) -> None:
        self._step = from_hz / to_hz
        self._taps = _interpolation_taps(self._step)
        self._notches = np.array([_notch(hz, to_hz) for hz in MAINS_HZ if notch]).reshape(-1, 3)
        self._history = np.zeros(self._taps.shape[1])
        self._state = new_record(_STATE)
        self._state["in_hole"] = True

    def push(self, samples: Floats) -> Floats:
        """Return the output samples that `samples` complete."""
        return _condition(
            self._state, self._history, self._taps, self._notches, self._step, samples
        )


def _interpolation_taps(step: float) -> Floats:
    """Return a windowed sinc for each fractional position between two input samples."""
    stretch = max(step, 1.0)
    half = math.ceil(SINC_ZEROS * stretch)
    distance = np.arange(1 - half, half + 1) - np.arange(PHASES)[:, None] / PHASES
    window = np.i0(KAISER_BETA * np.sqrt(1 - (distance / half) ** 2))
    taps: Floats = np.sinc(2 * SINC_CUTOFF * distance / stretch) * window
    taps /= taps.sum(axis=1, keepdims=True)
    return taps


def _notch(notch_hz: float, rate_hz: float) -> tuple[float, float, float]:
    """Return b0 (= b2), b1 (= a1) and a2 of `scipy.signal.iirnotch`, which is slow to import."""
    gain = 1 / (1 + math.tan(math.pi * NOTCH_WIDTH_HZ / rate_hz))
    return gain, -2 * gain * math.cos(2 * math.pi * notch_hz / rate_hz), 2 * gain - 1


@kernel
def _condition(
    state: Record, history: Floats, taps: Floats, notches: Floats, step: float, samples: Floats
) -> Floats:
    width = len(history)
    signal = np.empty(width + len(samples))
    for i in range(width):
        signal[i] = history[i]
    _close_holes(state, samples, signal[width:])
    resampled = _resample(state, taps, step, signal)
    for i in range(width):
        history[i] = signal[len(samples) + i]
    if len(notches):
        _remove_mains(state.notch_memory, notches, resampled)
    return resampled


@kernel
def _close_holes(state: Record, samples: Floats, closed: Floats) -> None:
    """Hold the level through invalid samples, and resume from it: a step would ring."""
    in_hole, offset, held = state.in_hole, state.offset, state.held
    invalid = 0
    for i in range(len(samples)):
        closed[i] = samples[i] - offset
        invalid += not abs(samples[i]) < MAX_SAMPLE
    if len(samples) and not (invalid or in_hole):
        state.held = closed[-1]
        return
    for i in range(len(samples)):
        if abs(samples[i]) < MAX_SAMPLE:
            if in_hole:
                in_hole, offset = False, samples[i] - held
            held = samples[i] - offset
        else:
            in_hole = True
        closed[i] = held
    state.in_hole, state.offset, state.held = in_hole, offset, held


@summing_kernel
def _resample(state: Record, taps: Floats, step: float, signal: Floats) -> Floats:
    width, produced = taps.shape[1], state.produced
    shift = 1 - width // 2 - (state.received - width)
    state.received += len(signal) - width
    resampled = np.empty(int((len(signal) - width) / step) + 2)
    count = 0
    while True:
        phases = int((produced + count) * step * PHASES + 0.5)
        first, phase = np.uint64(phases // PHASES + shift), np.uint64(phases % PHASES)
        if int(first) + width > len(signal):
            break
        total = 0.0
        for k in range(np.uint64(width)):  # unsigned, which spares numba its check for negatives
            total += taps[phase, k] * signal[first + k]
        resampled[count] = total
        count += 1
    state.produced += count
    return resampled[:count]


@summing_kernel
def _remove_mains(memory: Floats, notches: Floats, signal: Floats) -> None:
    """Run both notches in one loop: each sample waits on the last, but the two overlap."""
    (b0, b1, a2), (c0, c1, d2) = notches[0], notches[1]
    (near, far), (second_near, second_far) = memory[0], memory[1]
    for i in range(len(signal)):
        value = signal[i] + NEGLIGIBLE
        once = b0 * value + near
        near, far = (b1 * value + far) - b1 * once, b0 * value - a2 * once
        twice = c0 * once + second_near
        second_near, second_far = (c1 * once + second_far) - c1 * twice, c0 * once - d2 * twice
        signal[i] = twice
    memory[0, 0], memory[0, 1], memory[1, 0], memory[1, 1] = near, far, second_near, second_far
