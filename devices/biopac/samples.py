"""The data connection's bytes: one channel's samples, back to back, with no framing at all."""

import numpy as np

from hrv.arrays import Floats

SAMPLE_TYPES = {"float": "f4", "double": "f8", "short": "i2"}  # in order of preference
BYTE_ORDERS = {"big": ">", "little": "<"}


def sample_dtype(data_type: dict[str, str]) -> np.dtype[np.number]:
    """Return the dtype for one of AcqKnowledge's type structures."""
    return np.dtype(BYTE_ORDERS[data_type["endian"]] + SAMPLE_TYPES[data_type["type"]])


class SampleParser:
    """Keeps a sample that is split between two reads. The unit does not matter to the detector."""

    def __init__(self, dtype: np.dtype[np.number]) -> None:
        self._dtype = dtype
        self._partial = b""

    def feed(self, data: bytes) -> Floats:
        """Return the samples that `data` completes."""
        data = self._partial + data
        whole = len(data) - len(data) % self._dtype.itemsize
        self._partial = data[whole:]
        with np.errstate(invalid="ignore"):  # a corrupt float may be a signalling NaN
            return np.frombuffer(data[:whole], self._dtype).astype(np.float64)
