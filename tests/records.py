"""Write small WFDB records."""

import numpy as np
import wfdb


def write_record(folder, name, signals, rate_hz=250, fmt="16"):
    """Write the signals, a dict by channel name, and return the record's path."""
    count = len(signals)
    wfdb.wrsamp(
        name,
        rate_hz,
        units=["mV"] * count,
        sig_name=list(signals),
        p_signal=np.column_stack(list(signals.values())),
        fmt=[fmt] * count,
        adc_gain=[200.0] * count,
        baseline=[0] * count,
        write_dir=str(folder),
    )
    return folder / name


def write_labels(record, annotator, samples, symbols):
    wfdb.wrann(
        record.name, annotator, np.array(samples), list(symbols), write_dir=str(record.parent)
    )
