"""The failure of a recorded source."""

from hrv.errors import HrvError


class ReplayError(HrvError):
    """A recording cannot be found, fetched or read."""
