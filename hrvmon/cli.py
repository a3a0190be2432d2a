"""The command line. Commands import what they need, so that `--help` answers at once."""

import contextlib
import gc
import os
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from hrvmon.errors import UsageError

FAILED, WRONG_USAGE = 1, 2
GC_ALLOCATIONS = 50_000  # between collections; the default of 700 slows the start by a tenth
SERIAL_FORMATS = "text, olimex, bitalino, cyton, chords or protocentral"

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _option(metavar: str, help_text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=help_text)  # type: ignore[no-any-return]


Channel = Annotated[str | None, _option("NAME|INDEX", "The channel or column, counted from 0.")]
Rate = Annotated[float | None, _option("HZ", "The sampling rate of a text file that lacks it.")]
Annotator = Annotated[
    str | None, _option("EXT", "Take the beats from this label file, such as atr.")
]
Kind = Annotated[str | None, _option("KIND", "adult, neonate or rodent.  [default: adult]")]
Metrics = Annotated[str | None, _option("GROUP,...|none", "The metric groups.  [default: all]")]
Settings = Annotated[Path | None, _option("FILE", "The groups' settings, in TOML.")]
Start = Annotated[str | None, _option("S|H:MM:SS", "Begin so far into each file.")]
End = Annotated[str | None, _option("S|H:MM:SS", "End so far into each file.")]
Json = Annotated[bool, typer.Option("--json", help="Print a JSON object on each line.")]
Csv = Annotated[bool, typer.Option("--csv", help="Print CSV.")]
Report = Annotated[Path | None, _option("OUT.html", "Also write a page with figures.")]
Quiet = Annotated[
    bool, typer.Option("--quiet", help="No live console, and only warnings in the log.")
]


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        typer.echo(f"hrvmon {metadata.version('hrvmon')}")
        raise typer.Exit


@app.callback()
def _overview(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """A streaming heart-rate-variability monitor. A research tool, not a medical device."""  # noqa: D401


@app.command()
def demo(
    duration: Annotated[
        float | None, _option("S", "Stop after this many seconds of real time.")
    ] = None,
    web: Annotated[
        str | None,
        _option("[HOST:]PORT", "The dashboard's address.  [default: 8080, or any free port]"),
    ] = None,
) -> None:
    """Watch a synthetic subject, with a dashboard and an MQTT broker. Needs nothing."""
    with _plain_failures():
        from hrvmon.demo import run_demo
        from hrvmon.options import parse_duration_s

        raise typer.Exit(0 if run_demo(parse_duration_s(duration), web) else FAILED)


@app.command()
def run(
    sources: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME=]SOURCE...", show_default=False)
    ] = None,
    speed: Annotated[
        str | None, _option("X|max", "Replay so many times faster than real time.")
    ] = None,
    duration: Annotated[float | None, _option("S", "Stop after this much signal.")] = None,
    channel: Channel = None,
    rate: Annotated[
        float | None, _option("HZ", "The sampling rate of a serial board, a text file or sim.")
    ] = None,
    annotator: Annotator = None,
    serial_format: Annotated[
        str | None,
        typer.Option("--format", metavar="NAME", help=f"{SERIAL_FORMATS}.  [default: text]"),
    ] = None,
    baud: Annotated[
        int | None, _option("N", "A serial port's speed, if not the format's own.")
    ] = None,
    start_acquisition: Annotated[
        bool,
        typer.Option(
            "--start-acquisition", help="Press Start in AcqKnowledge, and Stop at the end."
        ),
    ] = False,
    profile: Kind = None,
    metrics: Metrics = None,
    config: Annotated[
        Path | None, _option("FILE", "Subjects, alerts and settings, in TOML.")
    ] = None,
    mqtt: Annotated[
        str | None, _option("URL|embedded", "Publish to mqtt[s]://HOST[:PORT], or start a broker.")
    ] = None,
    jsonl: Annotated[
        str | None, _option("FILE|-", "Append every message to a file, or print it.")
    ] = None,
    record: Annotated[Path | None, _option("DIR", "Keep the signal and every message.")] = None,
    forward: Annotated[
        str | None, _option("URL", "Send the raw signal to mqtt[s]://HOST[:PORT]/PREFIX.")
    ] = None,
    shard: Annotated[
        str | None, _option("K/N", "Take one share of the forwarded subjects.")
    ] = None,
    web: Annotated[str | None, _option("[HOST:]PORT", "Serve the dashboard.")] = None,
    home_assistant: Annotated[
        bool, typer.Option("--home-assistant", help="Announce the sensors to Home Assistant.")
    ] = False,
    quiet: Quiet = False,
) -> None:
    """Monitor one or more subjects.

    \b
    A SOURCE is one of:
      PATH                  a recording, WFDB, EDF, .acq, or text with an ECG or intervals
      physionet:DB/RECORD   downloaded once, such as physionet:mitdb/100
      sim[:KEY=VALUE,...]   the synthetic subject, such as sim:hr_bpm=90,pvc_pct=2
      serial:PORT           an ECG board; see --format
      ble:[NAME|ADDRESS]    a chest strap's own RR intervals
      polar:[NAME|ADDRESS]  a Polar H10's ECG
      biopac://HOST[:PORT]  AcqKnowledge, with Network Data Transfer
      mqtt://HOST/PREFIX/+  what other machines --forward; a name in place of + takes one
    """  # noqa: D301
    with _plain_failures(quiet):
        from hrvmon import options
        from hrvmon.config import read_config
        from hrvmon.run import run_monitor
        from hrvmon.ward import gather_wishes

        reading = options.Reading(
            options.parse_speed(speed),
            options.parse_duration_s(duration),
            options.parse_profile("adult" if profile is None else profile),
            channel,
            rate,
            annotator,
            serial_format,
            baud,
            start_acquisition,
            profile is not None,
            options.parse_shard(shard),
        )
        settings = read_config(config)
        outputs = options.parse_outputs(
            settings, mqtt, forward, record, jsonl, quiet, web, home_assistant
        )
        analysis = options.parse_analysis(metrics, settings)
        folder = config.parent if config else Path()
        wishes = gather_wishes(sources or [], reading, analysis, settings, folder)
        raise typer.Exit(0 if run_monitor(wishes, outputs) else FAILED)


@app.command()
def analyze(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", show_default=False)],
    as_json: Json = False,
    as_csv: Csv = False,
    report: Report = None,
    start: Start = None,
    end: End = None,
    by_marker: Annotated[
        bool, typer.Option("--by-marker", help="A row for each stretch between markers.")
    ] = False,
    channel: Channel = None,
    rate: Rate = None,
    annotator: Annotator = None,
    profile: Kind = None,
    metrics: Metrics = None,
    config: Settings = None,
    quiet: Quiet = False,
) -> None:
    """Compute every metric over whole files."""
    with _plain_failures(quiet):
        from hrvmon.study import analyze as command
        from hrvmon.study import options

        groups, printer = options.parse_output(metrics, config, as_json, as_csv, report)
        batch = options.parse_batch(start, end, by_marker, channel, rate, annotator, profile)
        raise typer.Exit(0 if command.analyze(files, batch, groups, printer, report) else FAILED)


@app.command()
def compare(
    group: Annotated[
        list[str],
        _option("NAME=FILES", "A group of subjects; give two or more. FILES may hold * and ?."),
    ],
    paired: Annotated[
        bool, typer.Option("--paired", help="The same subjects, in order of file name.")
    ] = False,
    as_json: Json = False,
    as_csv: Csv = False,
    report: Report = None,
    start: Start = None,
    end: End = None,
    channel: Channel = None,
    rate: Rate = None,
    annotator: Annotator = None,
    profile: Kind = None,
    metrics: Metrics = None,
    config: Settings = None,
    quiet: Quiet = False,
) -> None:
    """Test how each metric differs between groups of files."""
    with _plain_failures(quiet):
        from hrvmon.study import compare as command
        from hrvmon.study import options

        groups, printer = options.parse_output(metrics, config, as_json, as_csv, report)
        batch = options.parse_batch(start, end, False, channel, rate, annotator, profile)
        cohorts = command.parse_cohorts(group, paired)
        succeeded = command.compare(cohorts, batch, groups, paired, printer, report)
        raise typer.Exit(0 if succeeded else FAILED)


@app.command()
def export(
    recording: Annotated[Path, typer.Argument(metavar="RECORDING", show_default=False)],
    to: Annotated[
        Path | None, _option("DIR", "Where to write.  [default: a folder beside the recording]")
    ] = None,
) -> None:
    """Write a recording as WFDB, an RR list for Kubios, and CSV files."""
    with _plain_failures():
        from hrvmon.export import export as export_files
        from stream.plain_text import harmless

        for path in export_files(recording, to):
            typer.echo(harmless(str(path)))


@app.command()
def fetch(
    database: Annotated[str, typer.Argument(metavar="DATABASE[/RECORD]", show_default=False)],
) -> None:
    """Download a PhysioNet database, or one record, and print its folder."""
    with _plain_failures():
        from hrvmon.terminal import progress_bars
        from replay.physionet import Database

        name, _, record = database.removeprefix("physionet:").strip("/").partition("/")
        with progress_bars() as progress:
            physionet = Database(name, progress)
            physionet.fetch_whole([record] if record else [])
        typer.echo(physionet.folder)


@app.command()
def scan() -> None:
    """List the serial ports and the chest straps, each with the SOURCE to paste."""
    with _plain_failures():
        from hrvmon.scan import scan_report

        for line in scan_report():
            typer.echo(line)


@app.command()
def emulate(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=f"biopac, {SERIAL_FORMATS}.")],
    source: Annotated[
        str, typer.Argument(metavar="[SOURCE]", help="sim or a WFDB record.")
    ] = "sim",
    tcp: Annotated[
        int | None, _option("PORT", "Listen on this loopback port; 0 for any free one.")
    ] = None,
    rate: Annotated[float | None, _option("HZ", "The device's sampling rate.")] = None,
    channel: Annotated[str | None, _option("NAME|INDEX", "The record's ECG channel.")] = None,
    duration: Annotated[float | None, _option("S", "Stop after this much signal.")] = None,
) -> None:
    """Play an ECG as a device would, and print the command that reads it."""
    with _plain_failures():
        from hrvmon import options
        from hrvmon.emulate import run_emulator

        profile = options.parse_profile("adult")
        reading = options.Reading(None, options.parse_duration_s(duration), profile, channel, rate)
        run_emulator(kind, source, reading, tcp, typer.echo)


@contextlib.contextmanager
def _plain_failures(quiet: bool = False) -> Iterator[None]:
    """Turn each expected failure into a line on standard error and an exit status."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from hrvmon.terminal import exit_at_once_on_signal, logger, start_logging

        with exit_at_once_on_signal():
            from hrv.errors import HrvError
        start_logging(quiet)
        try:
            yield
        except (UsageError, HrvError) as error:
            logger.error("%s", error)
            sys.exit(WRONG_USAGE if isinstance(error, UsageError) else FAILED)
    except KeyboardInterrupt:
        typer.echo("hrvmon: interrupted before it was done; run it again to go on", err=True)
        sys.exit(0)


def main() -> None:
    """Run the command line."""
    gc.set_threshold(GC_ALLOCATIONS)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin on our cores
    app(prog_name="hrvmon")
