"""Surrogate series: what a linear process with the same spectrum and values would look like."""

import numpy as np

from hrv.arrays import Floats

MAX_ROUNDS = 100


def iaaft(series: Floats, count: int, seed: int) -> Floats:
    """Return `count` rows of IAAFT surrogates (Schreiber and Schmitz, PRL 77(4), 1996).

    Each is a reordering of `series`, refined until it stops changing or for `MAX_ROUNDS`.
    """
    amplitudes, ascending = np.abs(np.fft.rfft(series)), np.sort(series)
    surrogates = np.random.default_rng(seed).permuted(np.tile(series, (count, 1)), axis=1)
    unsettled = np.arange(count)
    for _ in range(MAX_ROUNDS):
        before = surrogates[unsettled]
        spectra = np.fft.rfft(before)
        moduli = np.abs(spectra)
        spectra *= amplitudes / np.where(moduli > 0, moduli, 1.0)
        ranked = np.argsort(np.fft.irfft(spectra, len(series)))
        after = np.empty_like(before)
        np.put_along_axis(after, ranked, ascending, axis=1)
        surrogates[unsettled] = after
        unsettled = unsettled[(after != before).any(axis=1)]
        if len(unsettled) == 0:
            break
    return surrogates
