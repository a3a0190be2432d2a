"""The configuration file."""

import codecs
import tomllib
from pathlib import Path

from hrv.errors import InputError
from hrvmon.errors import UsageError
from stream.groups import Settings, select_groups

MAX_BYTES = 1 << 20
TABLES = ("metrics",)


def read_metric_settings(path: Path) -> Settings:
    """Return the `[metrics.GROUP]` tables, checked. A mistake names its key."""
    tables = _read_toml(path)
    for key in tables:
        if key not in TABLES:
            raise UsageError(f"{path}: {key} is no table; write settings under [metrics.GROUP]")
    settings = tables.get("metrics", {})
    if not isinstance(settings, dict):
        raise UsageError(f"{path}: write settings under [metrics.GROUP]")
    try:
        select_groups(None, settings)
    except InputError as error:
        raise UsageError(f"{path}: {error}") from None
    return settings


def _read_toml(path: Path) -> dict[str, object]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise UsageError(f"{path} is over {MAX_BYTES >> 20} MB, too large for a configuration")
    # TOML is UTF-8, but Notepad and PowerShell also save a byte-order mark, or UTF-16.
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return tomllib.loads(data.decode("utf-16" if wide else "utf-8-sig"))
    except UnicodeDecodeError:
        raise UsageError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path} is not valid TOML: {error}") from None
    except RecursionError:
        raise UsageError(f"{path} nests its values too deeply") from None
