"""Other Python detectors, each with its defaults. All of them see the whole record at once."""

from collections.abc import Callable

import neurokit2
import numpy as np
import sleepecg
from numpy.typing import ArrayLike
from wfdb import processing

from benchmarks.records import Lead
from hrv.arrays import Floats


def _in_seconds(peaks: ArrayLike, lead: Lead) -> Floats:
    return np.asarray(peaks, np.float64) / lead.rate_hz


def _sleepecg(lead: Lead) -> Floats:
    return _in_seconds(sleepecg.detect_heartbeats(lead.samples, lead.rate_hz), lead)


def _neurokit(lead: Lead) -> Floats:
    cleaned = neurokit2.ecg_clean(lead.samples, sampling_rate=round(lead.rate_hz))
    peaks = neurokit2.ecg_findpeaks(cleaned, sampling_rate=round(lead.rate_hz))["ECG_R_Peaks"]
    return _in_seconds(peaks, lead)


def _xqrs(lead: Lead) -> Floats:
    peaks = processing.xqrs_detect(lead.samples, lead.rate_hz, verbose=False)
    return _in_seconds(peaks, lead)


PEERS: dict[str, Callable[[Lead], Floats]] = {
    "sleepecg": _sleepecg,
    "NeuroKit2": _neurokit,
    "XQRS": _xqrs,
}
