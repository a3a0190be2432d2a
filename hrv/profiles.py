"""What differs between adults, neonates and rodents."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Profile:
    """The physiological limits of one kind of subject.

    Attributes
    ----------
    tempo
        How many times faster than an adult's the heart's waves are. The detector's bands are
        multiplied by it, and its waiting times divided.
    min_rr_ms, max_rr_ms
        An interval outside these is never labelled normal.
    min_rate_hz
        The lowest sampling rate that still resolves the QRS complex.
    """

    name: str
    tempo: float
    min_rr_ms: float
    max_rr_ms: float
    min_rate_hz: float


ADULT = Profile("adult", 1.0, 250.0, 2400.0, 100.0)  # 25 to 240 bpm
NEONATE = Profile("neonate", 1.5, 200.0, 1200.0, 125.0)  # 50 to 300 bpm
RODENT = Profile("rodent", 4.0, 66.0, 400.0, 400.0)  # 150 to 900 bpm: rats and mice

PROFILES = {profile.name: profile for profile in (ADULT, NEONATE, RODENT)}
