"""Read many files, of which a bad one stops none of the others, and print rows."""

import csv
import glob
import logging
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from hrv.errors import HrvError
from hrvmon import recorded_sources
from hrvmon.errors import UsageError
from hrvmon.export.tables import as_text
from hrvmon.options import Reading
from hrvmon.sources import has_scheme
from hrvmon.study.history import History, Stretch, read_history, stretches
from hrvmon.terminal import progress_bars
from stream.messages import Message, to_json

logger = logging.getLogger(__name__)


class Batch:
    """How files are read, and which part of each.

    Attributes
    ----------
    succeeded
        Whether every file so far could be read.
    """

    def __init__(self, reading: Reading, start_s: float, by_markers: bool = False) -> None:
        if start_s >= reading.duration_s:
            raise UsageError("--start must come before --end")
        self.succeeded = True
        self._reading, self._start_s, self._by_markers = reading, start_s, by_markers

    def read(self, sources: Sequence[str]) -> Iterator[tuple[History, Stretch]]:
        """Yield each stretch of each file, and log those that fail."""
        for source in sources:
            try:
                if has_scheme(source) and not source.startswith(recorded_sources.PHYSIONET):
                    raise UsageError(
                        f"{source.partition(':')[0]} is no file; record it with hrvmon run"
                    )
                with progress_bars() as progress:
                    history = read_history(source, self._reading, progress)
                parts = stretches(
                    history, self._start_s, self._reading.duration_s, self._by_markers
                )
            except (HrvError, UsageError) as error:
                self.succeeded = False
                logger.error("%s", error if source in str(error) else f"{source}: {error}")
            else:
                yield from ((history, part) for part in parts)


def expanded(pattern: str) -> list[str]:
    """Return the files that a pattern matches, as Windows' shells and quoted ones do not."""
    if has_scheme(pattern) or recorded_sources.is_on_disk(pattern):
        return [pattern]
    return sorted(glob.glob(str(Path(pattern).expanduser()))) or [pattern]  # noqa: PTH207


class RowPrinter:
    """Prints rows of the same keys as JSON Lines or as CSV."""

    def __init__(self, as_csv: bool) -> None:
        self._as_csv = as_csv
        self._table: csv.DictWriter[str] | None = None

    def __call__(self, row: Message) -> None:
        """Print a row at once."""
        if not self._as_csv:
            sys.stdout.write(f"{to_json(row)}\n")
        else:
            if self._table is None:
                self._table = csv.DictWriter(sys.stdout, list(row), lineterminator="\n")
                self._table.writeheader()
            self._table.writerow(
                {k: as_text(v) if isinstance(v, str) else v for k, v in row.items()}
            )
        sys.stdout.flush()
