"""From a line to cells, and from a cell to a number."""

import csv
import math
import re
from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

import numpy as np

COMMENTS = ("#", "%", "//")
MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "!"})
ENOUGH_ROWS = 12  # to tell a pattern from chance
DAY_S = 86_400
PADDING = " \t\r\n\xa0\ufeff\x1a\0'"

_CLOCK = re.compile(
    r"(?P<date>\d{1,4}[-./]\d{1,2}[-./]\d{1,4})?[T ,]*(?:(?P<h>\d+):)?(?P<m>\d\d?):"
    r"(?P<s>\d\d?(?:[.,]\d+)?) ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)
_COMMA_NUMBER = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")
_UNIT_LINE = re.compile(
    r"(?!t\b|time|zeit|m?s\b|sec)[^\W\d]+,[µμu]V", re.IGNORECASE
)  # Apple's Unit,µV
_MILLIONS = re.compile(r"\d{1,3}([.,]\d{3}){2,}")
_GROUPED = re.compile(r"(?<=\d)[ \xa0\u202f'\u2019](?=\d{3}(\D|$))")  # as in 1 066


class Dialect(NamedTuple):
    """What parts the cells, or None for spaces. A comma within a cell is a decimal one."""

    delimiter: str | None

    def split(self, line: str) -> list[str]:
        """Return a line's cells, without padding, quotes or a comment."""
        line = line.partition(" #")[0].rstrip("\r\n")
        if '"' in line:
            rows = csv.reader([line], delimiter=self.delimiter or " ", skipinitialspace=True)
            try:
                return [cell.strip(PADDING) for cell in next(rows)]
            except csv.Error:
                return [line]
        return [cell.strip(PADDING) for cell in line.split(self.delimiter)]


def is_blank(line: str) -> bool:
    """Tell whether a line is a comment, or holds nothing but separators."""
    bare = line.strip(f"{PADDING},;|")
    return not bare or (bare.lstrip('"').startswith(COMMENTS) and bare.lower() not in MISSING)


def number(cell: str) -> float | None:
    """Return a cell's value, with a clock time in seconds; NaN if it is empty, None for text."""
    try:
        value = float(cell)
    except ValueError:
        if cell.lower() in MISSING or cell.startswith("#"):  # a spreadsheet's error
            return math.nan
        if ":" in cell:
            return _clock_s(cell)
        cell = _GROUPED.sub("", cell).removesuffix("ms").replace("\N{MINUS SIGN}", "-")
        if "," in cell and "." in cell:  # the earlier of the two groups the thousands
            cell = cell.replace(min(",.", key=cell.index), "")
        if _MILLIONS.fullmatch(cell):
            cell = cell.replace(",", "").replace(".", "")
        try:
            value = float(cell.replace(",", "."))
        except ValueError:
            return None
    return value if math.isfinite(value) else math.nan


def _clock_s(cell: str) -> float | None:
    if not (clock := _CLOCK.fullmatch(cell)):
        return None
    hours = int(clock["h"] or 0)
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"].upper() == "PM")
    seconds = 3600 * hours + 60 * int(clock["m"]) + float(clock["s"].replace(",", "."))
    if (zone := clock["zone"]) and zone[0] in "+-":
        offset = datetime.strptime(zone, "%z").utcoffset() if int(zone[1:3]) < 24 else None
        seconds -= offset.total_seconds() if offset else 0
    # Only an ISO date is unambiguous. With any other, a step back is taken for midnight.
    try:
        return seconds + DAY_S * (date.fromisoformat(clock["date"] or "") - date(2020, 1, 1)).days
    except ValueError:
        return seconds


def sniff(lines: Sequence[str]) -> Dialect:
    """Return the dialect of these lines, of which at least the later ones are data."""
    data = [line.strip("\r\n \xa0") for line in lines if any(c.isdigit() for c in line)]
    data = data[len(data) // 3 :]
    for delimiter in "\t;|":
        split = [line.split(delimiter) for line in data if delimiter in line]
        if 2 * len(split) > len(data) and not any(row[0].count(",") > 1 for row in split):
            return Dialect(delimiter)
    bare = [line.rstrip(",") for line in data]
    if not any("," in line or '"' in line for line in data):
        is_one_cell = all(number(line) is not None for line in bare)
        return Dialect("\t" if is_one_cell and any(":" in line for line in bare) else None)
    titles = [line for line in lines if not _COMMA_NUMBER.match(line.strip())]
    if (
        titles
        and not _UNIT_LINE.match(titles[-1])
        and re.fullmatch(r"[^,#]+(,[^, ][^,]*)+,?\s*", titles[-1])
    ):
        return Dialect(",")
    if all(_COMMA_NUMBER.fullmatch(cell) for line in bare for cell in line.split()):
        if any(" " in line for line in bare):
            return Dialect(None)
        if any("," in line for line in bare) and not _has_two_columns(bare):
            return Dialect("\t")
    return Dialect(",")


def _has_two_columns(data: Sequence[str]) -> bool:
    """Tell "17,812", a count and a value, from "0,812", a number with a decimal comma."""
    if not all("," in line for line in data):
        return False
    steps = np.diff([float(line.partition(",")[0]) for line in data])
    return len(data) >= ENOUGH_ROWS and bool(
        steps.min() >= 1 and (np.ptp(steps) == 0 or np.median(steps) > 1)
    )
