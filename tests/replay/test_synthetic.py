import itertools

import numpy as np
import pytest
from scipy import signal

import hrv
from replay.synthetic import SyntheticSubject, parse_synthetic
from tests.signals import synthetic_ecg, times


def test_the_known_beats_are_at_the_r_peaks():
    ecg, beats = synthetic_ecg(35, rate_hz=1000, noise_mv=0)
    peaks, _ = signal.find_peaks(ecg, height=0.7)
    assert peaks / 1000 == pytest.approx(times(beats), abs=0.001)


@pytest.mark.parametrize(("setting", "hz"), [("resp_ms", 0.25), ("lf_ms", 0.1)])
def test_each_rhythm_has_the_size_and_frequency_that_was_set(setting, hz):
    subject = SyntheticSubject(**{"resp_ms": 0, "lf_ms": 0, "drift_ms": 0, setting: 40}, hr_bpm=60)
    rr_ms = np.diff(times(itertools.islice(subject.beats(), 3000))) * 1000
    frequencies_hz, power = signal.welch(rr_ms, fs=1, nperseg=100)
    assert rr_ms.mean() == pytest.approx(1000, abs=2)
    assert rr_ms.std() == pytest.approx(40 / np.sqrt(2), rel=0.03)
    assert frequencies_hz[power.argmax()] == pytest.approx(hz, abs=0.011)


def test_ectopy_and_noise_are_as_set():
    origins = [b.origin for b in itertools.islice(SyntheticSubject(pvc_pct=10).beats(), 5000)]
    assert origins.count("ventricular") / origins.count("sinus") == pytest.approx(0.1, abs=0.015)
    noisy, clean = (synthetic_ecg(20, noise_mv=mv)[0] for mv in (0.2, 0))
    assert (noisy - clean).std() == pytest.approx(0.2, rel=0.03)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("hr=60", "choose from hr_bpm"), ("hr_bpm=x", "takes a number"), ("hr_bpm=nan", "from 20 to")],
)
def test_a_wrong_setting_is_named(text, cause):
    with pytest.raises(hrv.InputError, match=cause):
        parse_synthetic(text, None, hrv.ADULT)
