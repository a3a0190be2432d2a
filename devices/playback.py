"""A signal, handed to an emulator at the device's rate and on time."""

import itertools
import time
from collections.abc import Iterable

import numpy as np

from hrv.arrays import Floats
from hrv.detection.conditioning import Conditioner

STEP_S = 0.005
HEADROOM = 2.0  # full scale over the largest swing in the first block


class Playback:
    """Gives levels from -1 to 1, whatever the signal's unit. Invalid samples hold the level."""

    def __init__(
        self, blocks: Iterable[Floats], from_hz: float, rate_hz: float, speed: float = 1.0
    ) -> None:
        self.rate_hz = rate_hz
        self.ended = False
        self._per_s = rate_hz * speed
        resampled = map(Conditioner(from_hz, rate_hz, notch=False).push, blocks)
        first = next(resampled, np.zeros(0))
        full_scale = HEADROOM * np.abs(first).max(initial=0) or 1.0
        self._levels = itertools.chain.from_iterable(
            (block / full_scale).tolist() for block in itertools.chain([first], resampled)
        )
        self.pause()

    def pause(self) -> None:
        """Stop the clock until `due` is next called."""
        self._started_s: float | None = None
        self._given = 0

    def due(self) -> Floats:
        """Return the levels whose time has come."""
        self._started_s = self._started_s or time.monotonic()
        count = int((time.monotonic() - self._started_s) * self._per_s) - self._given
        self._given += count
        levels = np.fromiter(itertools.islice(self._levels, count), float)
        self.ended = len(levels) < count
        return levels
