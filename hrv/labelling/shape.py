"""What a beat's shape says of its origin. Only beats from an ECG have one."""

from collections import deque
from statistics import median
from typing import NamedTuple

from hrv.beats import Morphology
from hrv.labelling.labels import Label

MEMORY_BEATS = 15
NOISY = 0.4  # background over beat size, from which a beat must fit very well to be believed
DISTURBED = 2.5  # times the recent background: noise, rather than ectopy, explains a misfit
SUSPECT_MISFIT = 0.06  # 1 - likeness; breathing and posture alone stay below this
MISFIT_FLOOR = 0.15
MISFIT_CEILING = 0.3
MISFIT_OF_RECENT = 6.0
SIZE_RANGE = (0.4, 2.5)  # of the usual size
CALM = 0.3
FAINT_SIZE = 0.75
FAINT_LIKENESS = 0.5
WELL_KNOWN = 0.95  # likeness
CHANGEABLE_MISFIT = 0.015
SECOND_SHAPE = 0.9
SAME_P = 0.6
OTHER_P = 0.5
STEADY_P = 0.88  # the recent beats' median likeness, from which a P wave is plainly there
ABSENT_P = 0.6
WIDE_TAIL = 0.3  # a complex that lasts about 160 ms
CONDUCTED_P = 0.94  # a bundle branch block is as wide as a paced beat, but follows a steady P wave


class Sighting(NamedTuple):
    """What an ECG showed of a beat. The defaults say that there was no ECG."""

    origin: Label = Label.NORMAL  # or ectopic, or noise
    real: bool = False  # it has a sinus beat's shape, so it is no false detection
    suspect: bool = False  # its complex or its P wave is a little unlike the others'
    other_p_wave: bool = False
    after_calm: bool = False  # nothing since the last beat could have been or hidden another
    faint: bool = False  # small and unlike the others: perhaps no beat at all


class ShapeRules:
    """Judges each beat against the recent ones."""

    def __init__(self) -> None:
        self._misfits: deque[float] = deque(maxlen=MEMORY_BEATS)
        self._sizes: deque[float] = deque(maxlen=MEMORY_BEATS)
        self._noises: deque[float] = deque(maxlen=MEMORY_BEATS)
        self._p_likenesses: deque[float] = deque(maxlen=MEMORY_BEATS)
        self._tails: deque[float] = deque(maxlen=MEMORY_BEATS)
        self._last_was_unusual = False
        self._recent_p: float | None = None

    @property
    def shows_p_waves(self) -> bool:
        """Whether the recent beats plainly follow a P wave."""
        return self._recent_p is not None and self._recent_p > STEADY_P

    @property
    def lacks_p_waves(self) -> bool:
        """Whether nothing steady precedes the recent beats."""
        return self._recent_p is not None and self._recent_p < ABSENT_P

    def judge(self, beat: Morphology | None) -> Sighting:
        """Return what the next beat's shape says."""
        if beat is None:
            return Sighting()
        seen = Sighting(real=True)
        if self._misfits and beat.likeness > 0:  # a new detector's first beat has nothing to fit
            size = beat.relative_size / median(self._sizes)
            origin = self._origin(beat, size)
            other_p_wave = self.shows_p_waves and beat.p_likeness < OTHER_P
            seen = Sighting(
                origin,
                real=origin == Label.NORMAL,
                suspect=other_p_wave or 1 - beat.usual_likeness > SUSPECT_MISFIT,
                other_p_wave=other_p_wave,
                after_calm=beat.passed_over < CALM,
                faint=size < FAINT_SIZE and beat.usual_likeness < FAINT_LIKENESS,
            )
        if beat.usual and beat.likeness > 0:
            self._misfits.append(1 - beat.usual_likeness)
            self._sizes.append(beat.relative_size)
            self._noises.append(beat.noise * beat.relative_size)
            self._p_likenesses.append(beat.p_likeness)
            self._tails.append(beat.tail)
            self._recent_p = median(self._p_likenesses)
        self._last_was_unusual = not beat.usual and beat.p_likeness > SAME_P
        return seen

    def _origin(self, beat: Morphology, size: float) -> Label:
        if beat.noise > NOISY and beat.likeness < WELL_KNOWN:
            return Label.NOISE
        if beat.usual and self._is_ventricular_rhythm():
            return Label.ECTOPIC
        allowed = max(MISFIT_FLOOR, MISFIT_OF_RECENT * _lower_quartile(self._misfits))
        # The sinus beat may take a second shape, in another posture or with a passing block. A
        # fusion beat also follows a P wave, but it comes singly, among beats that fit closely.
        changeable = self._last_was_unusual or median(self._misfits) > CHANGEABLE_MISFIT
        second_shape = changeable and beat.likeness > SECOND_SHAPE and beat.p_likeness > SAME_P
        fits = 1 - beat.usual_likeness < min(allowed, MISFIT_CEILING) or second_shape
        if fits and SIZE_RANGE[0] < size < SIZE_RANGE[1]:
            return Label.NORMAL
        disturbed = beat.noise * beat.relative_size > DISTURBED * median(self._noises)
        return Label.NOISE if disturbed else Label.ECTOPIC

    def _is_ventricular_rhythm(self) -> bool:
        """Tell whether the usual beat is itself wide and not conducted, as under a pacemaker."""
        wide = _lower_quartile(self._tails) > WIDE_TAIL
        return wide and median(self._p_likenesses) < CONDUCTED_P


def _lower_quartile(values: deque[float]) -> float:
    return sorted(values)[len(values) // 4]
