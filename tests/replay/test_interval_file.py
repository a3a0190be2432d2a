import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hrv
from replay.errors import ReplayError
from replay.interval_file import open_intervals
from tests.signals import synthetic_ecg


def read(path, data):
    path.write_bytes(data)
    return next(open_intervals(path, hrv.ADULT).blocks)


@pytest.mark.parametrize(
    "data",
    [
        b"812\n790.5\n805",
        b"0.812\r\n0.7905\r\n0.805\r\n\r\n",
        b"0,812;\r0,7905;\r0,805;\r",
        b'RR (ms)\n# at rest\n "812"\n\n790,5\n805,\n',
        "RR\n812\n790.5\n805".encode("utf-8-sig"),
        "812\n790.5\n805".encode("utf-16"),
        "Intervalles mesurés\n812\n790.5\n805".encode("cp1252"),
    ],
)
def test_a_list_is_read_however_it_was_saved(tmp_path, data):
    assert read(tmp_path / "rr.txt", data).rr_ms == pytest.approx([812, 790.5, 805])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "holds no intervals"),
        (b"812\nNaN\n805", "line 2: 'NaN' is not an interval"),
        (b"812\n-3\n", "line 2"),
        (b"0.8\t812\n", "line 1"),
        (b"72\n71\n74\n", "heart rates"),
        (b"12\n13\n", "its median is 12.5"),
        ("\n".join(f"{0.8 * k:.1f}" for k in range(1, 2000)).encode(), "beat times"),
        ("\n".join(f"{k},{800 + k % 7}" for k in range(1, 2000)).encode(), "beat times"),
    ],
)
def test_anything_else_is_refused_with_its_cause(tmp_path, data, cause):
    with pytest.raises(ReplayError, match=cause):
        read(tmp_path / "rr.txt", data)


@pytest.mark.parametrize(("step_ms", "resolution_ms"), [(7.8125, 7.8125), (4, 4), (1, 0)])
def test_the_clock_behind_the_values_is_recognised(tmp_path, step_ms, resolution_ms):
    rr_ms = np.round(step_ms * (700 // step_ms + np.random.default_rng(0).integers(30, size=200)))
    assert read(tmp_path / "rr", "\n".join(map(str, rr_ms)).encode()).resolution_ms == resolution_ms


@pytest.mark.parametrize("rate_hz", [128, 250, 1000])
def test_an_ecg_in_adc_counts_is_not_taken_for_intervals(tmp_path, rate_hz):
    counts = np.round(512 + 200 * synthetic_ecg(15, rate_hz=rate_hz, noise_mv=0.02)[0])
    with pytest.raises(ReplayError, match="looks like a sampled ECG"):
        read(tmp_path / "ecg.txt", "\n".join(map(str, counts)).encode())


@given(st.binary(max_size=60) | st.text("0123456789.,e-\n#n", max_size=40).map(str.encode))
def test_any_bytes_give_intervals_or_a_cause(tmp_path_factory, data):
    try:
        rr_ms = read(tmp_path_factory.mktemp("any") / "rr", data).rr_ms
    except ReplayError:
        return
    assert (np.isfinite(rr_ms) & (rr_ms > 0)).all()
