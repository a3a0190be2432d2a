"""What an interval's length says, beside its neighbours'.

The classes and the idea of thresholds that follow the subject's own variability are Lipponen and
Tarvainen's (J Med Eng Technol 43(3), 2019). Here the thresholds trail, so that three later
intervals are enough; they are learnt from normal intervals only, so that bigeminy cannot raise
them; and they have floors and ceilings. Changes are logarithms of ratios, so 0.1 is about 10 %.
"""

import itertools
import math
from collections import deque
from collections.abc import Sequence
from statistics import fmean, median
from typing import NamedTuple

from hrv.labelling.labels import Label


class Threshold(NamedTuple):
    """A multiple of the subject's beat-to-beat variability, held between two limits."""

    multiple: float
    floor: float
    ceiling: float

    def at(self, variability: float) -> float:
        """Return the threshold for a subject of this variability."""
        return min(max(self.multiple * variability, self.floor), self.ceiling)


# Breathing makes round troughs and sharp peaks; a premature beat makes a sharp trough.
TROUGH = Threshold(2.8, 0.075, 0.3)  # below both neighbours
DROP = Threshold(5.0, 0.18, 0.45)  # below the rhythm, with no need of a rebound
PEAK = Threshold(7.0, 0.2, 0.5)  # above the rhythm and the next interval
JUMP = Threshold(10.0, 0.3, 0.55)  # above the rhythm, whatever follows
WHOLE = Threshold(2.0, 0.1, 0.25)  # how nearly pieces must add up to an interval
SUSPECT = 0.5  # of those for an early beat, for a beat whose shape is suspect too
SLIVER = 0.6  # of an interval: the most that the shorter of its two pieces can be
BORDERLINE = 1.2  # within this factor of a threshold, a verdict could have gone the other way

VARIABILITY_BEATS = 48
VARIABILITY_QUANTILE = 0.75
FIRST_VARIABILITY = 0.06  # generous, until there are changes to learn from
MIN_CHANGES = 8
RHYTHM_BEATS = 5
NEW_RHYTHM_BEATS = 6  # so many steady intervals in a row are a new rate, not a run of ectopy
STEADY = 0.15
SMOOTH = 0.25  # autocorrelation from one interval to the next


class Verdict(NamedTuple):
    """A label, and whether it was a near thing."""

    label: Label
    borderline: bool = False


class Sighting(NamedTuple):
    """What an ECG showed of the beat that ends an interval."""

    real: bool = False  # it has the shape of a beat, so it is no false detection
    suspect: bool = False  # its QRS complex or its P wave is a little unlike the others'


class TimingRules:
    """Judges each interval, given the next few."""

    def __init__(self) -> None:
        self._normal_ms: deque[float] = deque(maxlen=RHYTHM_BEATS)
        self._latest_ms: deque[float] = deque(maxlen=NEW_RHYTHM_BEATS)
        self._changes: deque[float] = deque(maxlen=VARIABILITY_BEATS)
        self._since_normal = 1
        self._spoilt: Verdict | None = None  # by the beat that starts the next interval

    def restart(self) -> None:
        """Forget the rate, but not the variability: the heart has gone unseen for a while."""
        self._normal_ms.clear()
        self._latest_ms.clear()
        self._spoilt = None

    def judge(self, rr_ms: float, next_ms: Sequence[float], seen: Sighting) -> Verdict:
        """Return the verdict on an interval. Then `note` must be told its final label."""
        self._latest_ms.append(rr_ms)
        if self._since_normal >= NEW_RHYTHM_BEATS and _is_steady([*self._latest_ms, *next_ms]):
            self._normal_ms.clear()
            self._spoilt = None
        variability = self._variability()
        own = self._own_verdict(rr_ms, next_ms, seen, variability)
        if own.label != Label.NORMAL and not seen.suspect:
            swing = _smooth_swing([*self._latest_ms, *next_ms])
            own = self._own_verdict(rr_ms, next_ms, seen, max(variability, swing))
        spoilt, self._spoilt = self._spoilt, None
        early_beat = own.label in (Label.ECTOPIC, Label.EXTRA) or (
            own.label == Label.NORMAL and own.borderline
        )
        if early_beat:
            self._spoilt = own
        if spoilt is None or (spoilt.label == Label.NORMAL and own.label != Label.NORMAL):
            return own
        if spoilt.label == Label.EXTRA:
            self._spoilt = None
        return spoilt

    def note(self, rr_ms: float, label: Label) -> None:
        """Learn from the interval that was just judged."""
        if label != Label.NORMAL:
            self._since_normal += 1
            return
        if self._since_normal == 0 and self._normal_ms:
            self._changes.append(abs(math.log(rr_ms / self._normal_ms[-1])))
        self._normal_ms.append(rr_ms)
        self._since_normal = 0

    def _own_verdict(
        self, rr_ms: float, next_ms: Sequence[float], seen: Sighting, variability: float
    ) -> Verdict:
        rhythm_ms = median(self._normal_ms or [rr_ms, *next_ms])
        before_ms = self._normal_ms[-1] if self._normal_ms else rhythm_ms
        after_ms = next_ms[0] if next_ms else rhythm_ms
        if self._since_normal:
            before_ms = rhythm_ms

        drop = math.log(min(before_ms, rhythm_ms) / rr_ms) / DROP.at(variability)
        trough = math.log(min(before_ms, after_ms) / rr_ms) / TROUGH.at(variability)
        earliness = max(drop, trough) / (SUSPECT if seen.suspect else 1.0)
        rise = math.log(rr_ms / max(before_ms, rhythm_ms))
        peak = min(rise, math.log(rr_ms / after_ms)) / PEAK.at(variability)
        lateness = max(peak, rise / JUMP.at(variability))

        pieces = abs(math.log((rr_ms + after_ms) / before_ms)) < WHOLE.at(variability)
        split = max(rr_ms, after_ms) < before_ms and min(rr_ms, after_ms) < SLIVER * before_ms
        resumes = len(next_ms) < 2 or next_ms[1] > SLIVER * before_ms
        if pieces and split and resumes and not seen.real:
            return Verdict(Label.EXTRA)
        if lateness > 1:
            # In a clean ECG no beat was overlooked: the heart did pause, and some would count that.
            true_pause = seen.real and self._since_normal == 0
            return Verdict(Label.MISSED, true_pause or lateness < BORDERLINE)
        label = Label.ECTOPIC if earliness > 1 else Label.NORMAL
        return Verdict(label, 1 / BORDERLINE < earliness < BORDERLINE)

    def _variability(self) -> float:
        if len(self._changes) < MIN_CHANGES:
            return FIRST_VARIABILITY
        return sorted(self._changes)[int(VARIABILITY_QUANTILE * len(self._changes))]


def _is_steady(rr_ms: Sequence[float]) -> bool:
    return math.log(max(rr_ms) / min(rr_ms)) < STEADY


def _smooth_swing(rr_ms: Sequence[float]) -> float:
    """Return the median change if the intervals swing smoothly, and otherwise 0.

    Deep breathing can begin at once, before the thresholds have learnt it. It rises and falls over
    several beats, where ectopy zigzags and a run of fast beats is flat.
    """
    mean_ms = fmean(rr_ms)
    power = sum((rr - mean_ms) ** 2 for rr in rr_ms)
    pairs = list(itertools.pairwise(rr_ms))
    if sum((a - mean_ms) * (b - mean_ms) for a, b in pairs) <= SMOOTH * power:
        return 0.0
    return median(abs(math.log(a / b)) for a, b in pairs)
