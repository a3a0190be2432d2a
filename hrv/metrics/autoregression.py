"""Burg's autoregressive model of a series, and its spectrum."""

import numpy as np

from hrv.arrays import Floats
from hrv.jit import dot, kernel

# Without a trace of white noise, a pure sine puts a pole so near the unit circle that rounding
# decides its power.
NOISE_FLOOR = 1e-9
EVEN_POINTS = 1025
POINTS_PER_POLE = 161
NARROWEST = 1e-12


def ar_density(series: Floats, order: int) -> tuple[Floats, Floats]:
    """Return frequencies in cycles a sample, and the model's density there, up to a factor.

    A peak is as narrow as its pole is near the unit circle, and an even grid would step over it.
    So each pole gets a grid of its own, dense at the peak and widening along its skirts.
    """
    poles = np.roots(burg(series, order))
    upper = poles[poles.imag >= 0, None]
    widths = np.maximum(1 - np.abs(upper), NARROWEST)
    reach = np.arcsinh(np.pi / widths) * np.linspace(-1, 1, POINTS_PER_POLE)
    near_poles = np.abs(np.angle(upper)) + widths * np.sinh(reach)
    angles = np.unique(np.append(np.linspace(0, np.pi, EVEN_POINTS), near_poles.clip(0, np.pi)))
    offsets = np.exp(1j * angles) - poles[:, None]
    return angles / (2 * np.pi), 1 / (offsets.real**2 + offsets.imag**2).prod(axis=0)


@kernel
def burg(series: Floats, order: int) -> Floats:
    """Return 1, a1 ... ap, such that x[n] + a1 x[n-1] + ... + ap x[n-p] is the innovation."""
    forward, backward = series[1:].copy(), series[:-1].copy()
    floor = 2 * NOISE_FLOOR * dot(series, series)
    coefficients = np.zeros(order + 1)
    coefficients[0] = 1.0
    for stage in range(1, order + 1):
        power = dot(forward, forward) + dot(backward, backward) + floor
        reflection = -2 * dot(forward, backward) / power
        for i in range(stage // 2 + 1):
            low, high = coefficients[i], coefficients[stage - i]
            coefficients[i], coefficients[stage - i] = (
                low + reflection * high,
                high + reflection * low,
            )
        for i in range(len(forward)):
            ahead, behind = forward[i], backward[i]
            forward[i], backward[i] = ahead + reflection * behind, behind + reflection * ahead
        forward, backward = forward[1:], backward[:-1]
    return coefficients
