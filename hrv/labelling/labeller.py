"""`Labeller`: beats in, labelled intervals out, three beats later."""

import math
from collections import deque
from typing import NamedTuple

from hrv.beats import Beat
from hrv.labelling.irregularity import IrregularityWatch
from hrv.labelling.labels import Interval, Label
from hrv.labelling.shape import ShapeRules, Sighting
from hrv.labelling.timing import TimingRules
from hrv.profiles import Profile

LOOKAHEAD = 3


class _End(NamedTuple):
    """A beat, as the end of one interval and the start of the next."""

    t: float
    origin: Label
    shape: int | None


class _Pending(NamedTuple):
    """An interval, with all that can be said of it before the next ones come."""

    t: float
    rr_ms: float
    label: Label
    seen: Sighting
    jitter_ms: float


class Labeller:
    """Combines what the source, the beats' shapes, the rhythm and the timing say."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._shape = ShapeRules()
        self._timing = TimingRules(profile)
        self._rhythm = IrregularityWatch(profile)
        self._pending: deque[_Pending] = deque()
        self._last: _End | None = None

    @property
    def settled_s(self) -> float:
        """The time up to which every interval that was pushed has been returned."""
        return math.nextafter(self._pending[0].t, -math.inf) if self._pending else math.inf

    def push(self, beat: Beat, known: Label = Label.NORMAL) -> list[Interval]:
        """Take the next beat. If `known` is not normal, it is the label of the interval it ends."""
        morphology = beat.morphology
        seen = self._shape.judge(morphology)
        end = _End(beat.t, seen.origin, morphology.shape if morphology else None)
        start, self._last = self._last, end
        if start is None:
            return []
        rr_ms = 1000 * (end.t - start.t)
        label = known if known != Label.NORMAL else _by_shape(start, end)
        if label == Label.NORMAL:
            self._rhythm.note(rr_ms, self._shape.shows_p_waves, self._shape.lacks_p_waves)
        jitter_ms = morphology.jitter_ms if morphology else 0.0
        self._pending.append(_Pending(beat.t, rr_ms, label, seen, jitter_ms))
        return [self._settle_oldest()] if len(self._pending) > LOOKAHEAD else []

    def flush(self) -> list[Interval]:
        """Return the pending intervals, judged without the beats that have not come."""
        return [self._settle_oldest() for _ in range(len(self._pending))]

    def _settle_oldest(self) -> Interval:
        t, rr_ms, label, seen, jitter_ms = self._pending.popleft()
        if label == Label.GAP:
            self._timing.restart()
            return Interval(t, rr_ms, label)
        next_ms = []
        for later in self._pending:
            if later.label == Label.GAP:
                break
            next_ms.append(later.rr_ms)
        verdict = self._timing.judge(rr_ms, next_ms, seen)
        borderline = False
        if label == Label.NORMAL:
            label, borderline = verdict.label, verdict.borderline
            if self._rhythm.irregular:
                label, borderline = Label.IRREGULAR, False
            elif not self._profile.min_rr_ms <= rr_ms <= self._profile.max_rr_ms:
                label = Label.MISSED if rr_ms > self._profile.max_rr_ms else Label.EXTRA
                borderline = False
        self._timing.note(rr_ms, label)
        return Interval(t, rr_ms, label, borderline, verdict.pause, jitter_ms)


def _by_shape(start: _End, end: _End) -> Label:
    """Return the label that its two beats give an interval."""
    for label in (Label.NOISE, Label.ECTOPIC):
        if label in (start.origin, end.origin):
            return label
    # Two templates may time different points of the complex.
    return Label.NORMAL if start.shape == end.shape else Label.NOISE
