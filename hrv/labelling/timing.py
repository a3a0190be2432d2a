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
from hrv.labelling.shape import Sighting
from hrv.profiles import Profile


class Threshold(NamedTuple):
    """A multiple of the subject's beat-to-beat variability, held between two limits."""

    multiple: float
    floor: float
    ceiling: float

    def at(self, variability: float) -> float:
        """Return the threshold for a subject of this variability."""
        return min(max(self.multiple * variability, self.floor), self.ceiling)


# Breathing makes round troughs and sharp peaks; a premature beat makes a sharp trough.
TROUGH = Threshold(2.8, 0.075, 0.25)  # below both neighbours
DROP = Threshold(5.0, 0.18, 0.45)  # below the rhythm, with no need of a rebound
PEAK = Threshold(7.0, 0.2, 0.5)  # above the rhythm and the next interval
JUMP = Threshold(10.0, 0.3, 0.62)  # above the rhythm, whatever follows
WHOLE = Threshold(2.0, 0.1, 0.25)  # how nearly pieces must add up to an interval
SUSPECT = 0.5  # of those for an early beat, for a beat whose shape is suspect too
SLIVER = 0.6  # of an interval: the most that the shorter of its two pieces can be
BORDERLINE = 1.2  # within this factor of a threshold, a verdict could have gone the other way
PAUSE = math.log(1.7)  # above the rhythm: a beat has dropped out
PAUSE_MEMORY_BEATS = 2000
PUNCTUAL = 0.8  # of the rhythm

VARIABILITY_BEATS = 48
VARIABILITY_QUANTILE = 0.75
FIRST_VARIABILITY = 0.06  # generous, until there are changes to learn from
MAX_VARIABILITY_AT_1_S = 0.11  # it falls with the square of the interval, as vagal tone does
MIN_CHANGES = 8
RHYTHM_BEATS = 5
NEW_RHYTHM_BEATS = 6  # so many steady intervals in a row are a new rate, not a run of ectopy
STEADY = 0.15
SMOOTH = 0.25  # autocorrelation from one interval to the next


class Verdict(NamedTuple):
    """A label, and what doubt it leaves. See `Interval`."""

    label: Label
    borderline: bool = False
    pause: bool = False

    @property
    def spoils_next(self) -> bool:
        """Whether it is a verdict on the beat that ends the interval and so starts the next."""
        return self.label in (Label.ECTOPIC, Label.EXTRA) or (
            self.label == Label.NORMAL and self.borderline
        )


class TimingRules:
    """Judges each interval, given the next few."""

    def __init__(self, profile: Profile) -> None:
        self._to_adult_s = profile.tempo / 1000
        self._normal_ms: deque[float] = deque(maxlen=RHYTHM_BEATS)
        self._latest_ms: deque[float] = deque(maxlen=NEW_RHYTHM_BEATS)
        self._changes: deque[float] = deque(maxlen=VARIABILITY_BEATS)
        self._since_normal = 1
        self._since_pause = PAUSE_MEMORY_BEATS
        self._spoilt: Verdict | None = None  # by the beat that starts the next interval

    def restart(self) -> None:
        """Forget the rate, but not the variability: the heart has gone unseen for a while."""
        self._normal_ms.clear()
        self._latest_ms.clear()
        self._spoilt = None

    def judge(self, rr_ms: float, next_ms: Sequence[float], seen: Sighting) -> Verdict:
        """Return the verdict on an interval. Then `note` must be told its final label."""
        self._latest_ms.append(rr_ms)
        nearby_ms = [*self._latest_ms, *next_ms]
        if self._since_normal >= NEW_RHYTHM_BEATS and _is_steady(nearby_ms):
            self._normal_ms.clear()
            self._spoilt = None
        variability = self._variability()
        own = self._own_verdict(rr_ms, next_ms, seen, variability)
        if own.label != Label.NORMAL and not seen.suspect:
            own = self._own_verdict(
                rr_ms, next_ms, seen, max(variability, _smooth_swing(nearby_ms))
            )
        self._since_pause = (
            0 if own.pause and seen.real and seen.after_calm else self._since_pause + 1
        )

        spoilt, self._spoilt = self._spoilt, own if own.spoils_next else None
        if spoilt is None or (spoilt.label == Label.NORMAL and own.label != Label.NORMAL):
            return own
        if spoilt.label == Label.EXTRA:
            self._spoilt = None  # the second piece ends on a true beat
        elif own.label == Label.EXTRA:
            self._spoilt = Verdict(Label.ECTOPIC)  # a run at twice the rate, not a false beat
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
        follows_normal = self._since_normal == 0
        rhythm_ms = median(self._normal_ms or [rr_ms, *next_ms])
        before_ms = self._normal_ms[-1] if self._normal_ms and follows_normal else rhythm_ms
        after_ms = next_ms[0] if next_ms else rhythm_ms
        if not seen.real and _is_split(rr_ms, next_ms, before_ms, WHOLE.at(variability)):
            return Verdict(Label.EXTRA)
        pause_prone = self._since_pause < PAUSE_MEMORY_BEATS
        if seen.faint and pause_prone and follows_normal and rr_ms > PUNCTUAL * rhythm_ms:
            return Verdict(Label.NOISE, pause=True)  # where a beat is due, noise passes for one

        rise = math.log(rr_ms / max(before_ms, rhythm_ms))
        peak = min(rise, math.log(rr_ms / after_ms)) / PEAK.at(variability)
        lateness = max(peak, rise / JUMP.at(variability))
        if seen.other_p_wave and lateness > SUSPECT and rise < PAUSE:
            return Verdict(Label.ECTOPIC)  # an escape beat
        if lateness > 1:
            # In a clean ECG no beat was overlooked: the heart did wait, and some would count that.
            # Pauses recur, so after one, a long interval in noise is taken for another.
            waited = pause_prone or (seen.real and seen.after_calm and follows_normal)
            return Verdict(Label.MISSED, waited or lateness < BORDERLINE, waited and rise >= PAUSE)

        drop = math.log(min(before_ms, rhythm_ms) / rr_ms) / DROP.at(variability)
        trough = math.log(min(before_ms, after_ms) / rr_ms) / TROUGH.at(variability)
        earliness = max(drop, trough) / (SUSPECT if seen.suspect else 1.0)
        label = Label.ECTOPIC if earliness > 1 else Label.NORMAL
        return Verdict(label, 1 / BORDERLINE < earliness < BORDERLINE)

    def _variability(self) -> float:
        if len(self._changes) < MIN_CHANGES:
            return FIRST_VARIABILITY
        learnt = sorted(self._changes)[int(VARIABILITY_QUANTILE * len(self._changes))]
        rr_s = max(self._normal_ms or self._latest_ms) * self._to_adult_s
        return min(learnt, MAX_VARIABILITY_AT_1_S * rr_s**2)


def _is_split(rr_ms: float, next_ms: Sequence[float], whole_ms: float, tolerance: float) -> bool:
    """Tell whether this interval and the next are the two pieces of one."""
    if not next_ms or abs(math.log((rr_ms + next_ms[0]) / whole_ms)) > tolerance:
        return False
    shorter_ms, longer_ms = sorted((rr_ms, next_ms[0]))
    rhythm_resumes = len(next_ms) < 2 or next_ms[1] > SLIVER * whole_ms
    return shorter_ms < SLIVER * whole_ms and longer_ms < whole_ms and rhythm_resumes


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
