"""Running templates of the subject's beat shapes.

A beat is timed by where its template fits best, so the time stays on one point of the complex
even when R and S are equally tall. The usual template is the one that most punctual beats fit;
counting all beats would let the ventricular shape win in bigeminy.
"""

import math

import numpy as np

from hrv.arrays import Floats
from hrv.detection.transform import COARSE, SCALES, SLOPE
from hrv.detection.waves import ATRIAL, ATRIAL_LEAD, OUTLINE, OUTLINE_ROWS
from hrv.jit import Record, Records, dot, inner_kernel

TEMPLATES = 5
SLIDE = 13  # 52 ms each way: from R to S
LAGS = 32  # the 27 that are needed, rounded up to whole vectors
SAME_SHAPE = 0.8  # the likeness from which a beat belongs to a template
PLAINLY_USUAL = 0.9  # above this no other template is tried, so that twins starve
KIN_OF_USUAL = 0.7  # above this the usual template times the beat, whichever fits it best
LEARNING_RATE = 1 / 16
EARLY_BEAT_WEIGHT = 0.1  # it may be an ectopic beat that merely resembles the usual one
FORGETTING = 1 / 24  # per beat
TAKEOVER_LEAD = 1.25  # keeps two equally common shapes from taking turns as the usual one
ANCHOR_PULL = 0.25  # samples; draws a template's centre to the peak, so that it cannot drift

TEMPLATE = np.dtype(
    [
        ("shape", np.int64),  # an identity that is never reused; 0 while the slot is empty
        ("lessons", np.float64),  # the summed weights of its beats
        ("share", np.float64),  # of the recent beats
        ("punctual_share", np.float64),
        ("outline", np.float64, (OUTLINE_ROWS, OUTLINE)),
    ],
    align=True,
)
USUAL = 0  # the usual template's slot
SPARE = TEMPLATES  # one more slot, to swap through


@inner_kernel
def match(wave: Record, templates: Records, rows: Floats, origin: int, fits: Floats) -> None:
    """Find the wave's template and its position. Column 0 of `rows` is sample `origin`."""
    column = int(wave.crossing) - origin
    wave.shape, wave.likeness, wave.familiarity = 0, 0.0, 0.0
    wave.usual_likeness[:] = 0.0
    best_whole, best_fraction, usual_position = column, 0.0, 0.0
    for slot in range(TEMPLATES):
        template = templates[slot]
        if template.shape == 0:
            continue
        whole, fraction = _slide(template.outline[SLOPE], rows[SLOPE], column, fits)
        _cut(wave.outline, rows, whole, fraction)
        likeness = 0.0
        for scale in range(SCALES):
            at_scale = correlation(template.outline[scale], wave.outline[scale])
            likeness += at_scale / SCALES
            if slot == USUAL:
                wave.usual_likeness[scale] = at_scale
        if likeness > wave.likeness:
            best_whole, best_fraction = whole, fraction
            wave.shape, wave.likeness, wave.familiarity = template.shape, likeness, template.share
        if slot == USUAL:
            usual_position = (origin + whole) + fraction
            if likeness >= PLAINLY_USUAL:
                break
    if wave.likeness >= SAME_SHAPE:
        wave.position = (origin + best_whole) + best_fraction
        pull = min(max(wave.crossing - wave.position, -ANCHOR_PULL), ANCHOR_PULL)
        _cut(wave.outline, rows, best_whole, best_fraction + pull)
    else:
        wave.shape, wave.position = 0, wave.crossing
        _cut(wave.outline, rows, column, wave.crossing % 1)
    if is_kin(wave):
        wave.position = usual_position


@inner_kernel
def is_kin(wave: Record) -> bool:
    """Tell whether the wave is timed by the usual template."""
    return bool(wave.usual_likeness.sum() / SCALES >= KIN_OF_USUAL)


@inner_kernel
def learn(templates: Records, wave: Record, weight: float, punctual: bool) -> int:
    """Blend a beat into its template, or start one in the least used slot. Return the slot."""
    slot = _slot_for(templates, wave.shape)
    template = templates[slot]
    template.lessons += weight
    rate = weight * max(LEARNING_RATE, 1 / template.lessons)
    if slot == USUAL and not punctual:
        rate *= EARLY_BEAT_WEIGHT
    # Templates have unit energy, so one huge beat weighs no more than any other.
    gain = 1 / math.sqrt(dot(wave.outline[SLOPE], wave.outline[SLOPE]))
    for row in range(OUTLINE_ROWS):
        for i in range(OUTLINE):
            template.outline[row, i] += rate * (
                gain * wave.outline[row, i] - template.outline[row, i]
            )
    for other in templates[:TEMPLATES]:
        other.share *= 1 - weight * FORGETTING
        other.punctual_share *= 1 - weight * FORGETTING
    template.share += weight * FORGETTING
    template.punctual_share += weight * FORGETTING if punctual else 0.0
    if template.punctual_share > TAKEOVER_LEAD * templates[USUAL].punctual_share:
        templates[SPARE] = templates[USUAL]
        templates[USUAL] = template
        templates[slot] = templates[SPARE]
        return USUAL
    return slot


@inner_kernel
def correlation(left: Floats, right: Floats) -> float:
    """Return the cosine of the angle between two outlines, or 0 if one is empty."""
    shared = left_power = right_power = 0.0
    for i in range(len(left)):
        shared += left[i] * right[i]
        left_power += left[i] * left[i]
        right_power += right[i] * right[i]
    return shared / math.sqrt(left_power * right_power) if left_power * right_power > 0 else 0.0


@inner_kernel
def _slot_for(templates: Records, shape: int) -> int:
    spare, newest = USUAL + 1, 0
    for slot in range(TEMPLATES):
        if shape != 0 and templates[slot].shape == shape:
            return slot
        newest = max(newest, templates[slot].shape)
        if slot != USUAL and templates[slot].share < templates[spare].share:
            spare = slot
    template = templates[spare]
    template.shape, template.lessons = newest + 1, 0.0
    template.share = template.punctual_share = 0.0
    return spare


@inner_kernel
def _slide(template: Floats, slope: Floats, column: int, fits: Floats) -> tuple[int, float]:
    """Return the column near `column`, and the fraction beyond it, where `template` fits best.

    All lags are summed side by side in `fits`, four taps at a time, which suits vector units.
    """
    for lag in range(len(fits)):
        fits[lag] = 0.0
    for tap in range(0, len(template), 4):
        a, b, c, d = template[tap], template[tap + 1], template[tap + 2], template[tap + 3]
        near = slope[column - SLIDE - OUTLINE // 2 + tap :]
        for lag in range(len(fits)):
            fits[lag] += a * near[lag] + b * near[lag + 1] + c * near[lag + 2] + d * near[lag + 3]
    best, middle = SLIDE, fits[SLIDE]
    for lag in range(1, 2 * SLIDE):
        best, middle = lag if fits[lag] > middle else best, max(middle, fits[lag])
    left, right = fits[best - 1], fits[best + 1]
    if max(left, right) >= middle:
        return column + best - SLIDE, 0.0
    return column + best - SLIDE, 0.5 * (left - right) / (left - 2 * middle + right)


@inner_kernel
def _cut(outline: Floats, rows: Floats, column: int, fraction: float) -> None:
    """Copy the rows round `column + fraction` into `outline`, by cubic (Catmull-Rom) steps."""
    shift = math.floor(fraction)
    f = fraction - shift
    w0, w1 = f * (f * (2 - f) - 1) / 2, (f * f * (3 * f - 5) + 2) / 2
    w2, w3 = f * (f * (4 - 3 * f) + 1) / 2, f * f * (f - 1) / 2
    first = column + shift - OUTLINE // 2 - 1
    for row in range(OUTLINE_ROWS):
        near = rows[COARSE, first - ATRIAL_LEAD :] if row == ATRIAL else rows[row, first:]
        for i in range(OUTLINE):
            outline[row, i] = w0 * near[i] + w1 * near[i + 1] + w2 * near[i + 2] + w3 * near[i + 3]
