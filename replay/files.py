"""Open a file of any format, told by its first bytes where it has a signature."""

from pathlib import Path

from hrv.profiles import Profile
from replay.errors import ReplayError
from replay.recording import Recording
from replay.text import open_text

EDF_SIGNATURE = b"0       "
BDF_SIGNATURE = b"\xffBIOSEMI"
EDF_HEADER_BYTES = 256


def open_file(
    path: Path, profile: Profile, channel: str | None, rate_hz: float | None
) -> Recording:
    """Open anything but a WFDB record or a recording. A format's library loads only if used."""
    try:
        with path.open("rb") as file:
            head = file.read(EDF_HEADER_BYTES)
    except OSError as error:
        raise ReplayError(f"cannot read {path}: {error.strerror}") from None
    if head.startswith((EDF_SIGNATURE, BDF_SIGNATURE)) and b"\n" not in head:
        from replay.edf import open_edf

        return open_edf(path, channel, head.startswith(BDF_SIGNATURE))
    if path.suffix.lower() == ".acq":
        from replay.acq import open_acq

        return open_acq(path, channel)
    return open_text(path, profile, channel, rate_hz)
