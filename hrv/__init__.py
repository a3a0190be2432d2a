"""The mathematics of heart-rate variability: R-peak detection and metrics. Intervals are in ms."""

from hrv.beats import Beat
from hrv.detection.detector import BeatDetector
from hrv.errors import HrvError, InputError
from hrv.metrics.delay_vectors import DvvResult, dvv
from hrv.metrics.detrended import detrended_sd
from hrv.metrics.entropy import approximate_entropy, sample_entropy
from hrv.metrics.patterns import pattern_repeatability
from hrv.profiles import ADULT, NEONATE, RODENT

__all__ = [
    "ADULT",
    "NEONATE",
    "RODENT",
    "Beat",
    "BeatDetector",
    "DvvResult",
    "HrvError",
    "InputError",
    "approximate_entropy",
    "detrended_sd",
    "dvv",
    "pattern_repeatability",
    "sample_entropy",
]
