"""What the text above a table says: the columns' titles, and the sampling rate."""

import contextlib
import itertools
import json
import re
from collections.abc import Sequence
from pathlib import Path

from replay.errors import ReplayError
from replay.text.cells import PADDING, Dialect, is_blank, number

HRM_RR_MODE = "238"  # the Interval of a Polar .hrm file that holds every beat
CALIBRATIONS = ("CAL", "UNCAL", "RAW")  # a row between Shimmer's titles and units
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_RATE = re.compile(
    rf"(?:sampl\w*[ _-]?(?:rate|freq\w*)|\b(?:fs|sfreq|srate|rate)\b|abtastrate)"
    rf"(?P<unit>\W*k?hz)?\W*{_NUMBER} ?(?P<after>khz)?",
    re.IGNORECASE,
)
_BARE_RATE = re.compile(rf"{_NUMBER} ?(?:hz|hertz|samples/sec)", re.IGNORECASE)
_OTHER_RATE = re.compile(r"heart|pulse|baud|resp|filter|notch|pass|mains", re.IGNORECASE)
_PERIOD = re.compile(rf"{_NUMBER} (m?)sec/sample")  # AcqKnowledge
_INTERVAL = re.compile(
    rf"(?:Interval=\s*|'){_NUMBER} (m?)s(?:ec'|\s)"
)  # LabChart, and WFDB's rdsamp
_TITLE = re.compile(r"e[ck]g|\br-?r|ibi|time|\bt\b|lead|interval", re.IGNORECASE)
_CHANNEL_COUNT = re.compile(r"(\d+) channels?")
_UNIT = re.compile(
    r"[\[(].*[)\]]|[mµμun]?(s|sec|v|volts?)|seconds|bpm|hh:mm:ss\S*|[-%]?", re.IGNORECASE
)


def lines_to_skip(path: Path, lines: Sequence[str]) -> int:
    """Return how many lines come before the data in formats whose preamble holds numbers."""
    bare = [line.strip(f'{PADDING},;"').lower() for line in lines]
    if "[hrdata]" in bare:
        if f"interval={HRM_RR_MODE}" not in bare:
            raise ReplayError(f"{path} holds only averaged heart rates; record in R-R mode")
        return bare.index("[hrdata]") + 1
    if acqknowledge := _acqknowledge(lines):
        after = acqknowledge[1]
        # Under the row of CH1, CH2 ... comes one with the number of samples of each.
        return after + 2 * any(re.search(r"\bch\d", line) for line in bare[after : after + 1])
    return 0


def describe(lines: Sequence[str], dialect: Dialect, width: int) -> tuple[list[str], float | None]:
    """Return the titles of `width` columns, and the rate if it is stated."""
    if known := _opensignals(lines):
        return (known[0] + [""] * width)[:width], known[1]
    if acqknowledge := _acqknowledge(lines):
        return _after_time(acqknowledge[0], width), _rate_hz(lines)
    for line in lines:
        if line.startswith("ChannelTitle="):  # LabChart
            return _after_time(list(filter(None, dialect.split(line)[1:])), width), _rate_hz(lines)
    return _titles(lines, dialect, width), _rate_hz(lines)


def _after_time(channels: list[str], width: int) -> list[str]:
    """Return the titles of a table that lists its channels, and may begin with the time."""
    return (["time"] * (width > len(channels)) + channels + [""] * width)[:width]


def _titles(lines: Sequence[str], dialect: Dialect, width: int) -> list[str]:
    """Take the nearest row with a cell for each column, and the one above it if it holds units."""
    units = [""] * width
    nearest_first = lines[::-1]
    for line in sorted(nearest_first, key=is_blank):  # comments only if there is nothing else
        text = re.sub(
            r"^[#%/ ]+((labels|columns)\W+)?", "", line.strip("\r\n"), flags=re.IGNORECASE
        )
        cells = [text.strip(f'{PADDING},;"')] if width == 1 else dialect.split(text)
        if dialect.delimiter is None and len(cells) != width:
            cells = re.findall(r"[^\s(\[]+(?: ?[(\[][^)\]]*[)\]])?", text)
        if (
            len(cells) < width
            or not any(cells)
            or (dialect.delimiter is None and len(cells) > width)
        ):
            continue
        if all(cell in CALIBRATIONS for cell in cells):
            continue
        if _are_units(cells) and not any(units):
            units = [f"({cell.strip('[]()')})" if cell.strip("-") else "" for cell in cells]
        else:
            return [
                f"{name} {unit}".strip() for name, unit in zip(cells[:width], units, strict=False)
            ]
    return units[:width]


def _are_units(cells: Sequence[str]) -> bool:
    """Tell a row of units, of which some may be unknown to us, from titles such as "ms,ECG"."""
    is_unit = [bool(_UNIT.fullmatch(cell)) for cell in cells]
    has_known = any(known and cell for known, cell in zip(is_unit, cells, strict=True))
    return all(is_unit) or (has_known and not any(map(_TITLE.search, cells)))


def _rate_hz(lines: Sequence[str]) -> float | None:
    for line in lines:
        period = _PERIOD.search(line) or _INTERVAL.match(line)
        if period and (length := number(period[1])):
            return (1000 if period[2] else 1) / length
        found = _RATE.search(line)
        if found and not _OTHER_RATE.search(line[max(found.start() - 12, 0) : found.start()]):
            in_khz = "k" in f"{found['unit'] or ''}{found['after'] or ''}".lower()
            return (number(found[2]) or 0) * (1000 if in_khz else 1) or None
    for line in lines:
        if (bare := _BARE_RATE.findall(line)) and len(bare) == 1 and not _OTHER_RATE.search(line):
            return number(bare[0])
    return None


def _opensignals(lines: Sequence[str]) -> tuple[list[str], float] | None:
    """Read the JSON in which OpenSignals lists each device's columns, and the sensor on each."""
    for line in lines[:3]:
        with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError):
            devices = json.loads(line.strip().lstrip("# ")).values()
            names = []
            for device in sorted(devices, key=lambda device: device.get("position", 0)):
                sensors = dict(zip(device["label"], device["sensor"], strict=False))
                sensors = {label: sensor for label, sensor in sensors.items() if sensor != "RAW"}
                names += [f"{sensors.get(name, '')} {name}".strip() for name in device["column"]]
                rate_hz = float(device["sampling rate"])
            return (names, rate_hz) if names else None
    return None


def _acqknowledge(lines: Sequence[str]) -> tuple[list[str], int] | None:
    """Return the channels of a text export, each listed with its unit, and the line after them."""
    for at, (period, count) in enumerate(itertools.pairwise(lines[:6])):
        if _PERIOD.search(period) and (channels := _CHANNEL_COUNT.match(count)):
            after = at + 2 + 2 * int(channels[1])
            return [line.strip(f"{PADDING},;") for line in lines[at + 2 : after : 2]], after
    return None
