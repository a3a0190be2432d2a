"""The memory of one `hrvmon run` through a simulated week of ECG, with every group on."""

import json
import subprocess
import sys
from typing import Annotated

import psutil
import typer

from benchmarks.tables import print_table

DAY_S = 86_400
MB = 1e6


def main(days: Annotated[int, typer.Option(help="Of signal.")] = 7) -> None:
    """Print the process's resident memory at the end of each day."""
    options = ["--rate", "500", "--speed", "max", "--jsonl", "-", "--quiet"]
    command = [sys.executable, "-m", "hrvmon", "run", "sim:pvc_pct=1", *options]
    resident_mb: list[float] = []
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        for line in process.stdout or ():
            if b'"group":"dvv"' in line and json.loads(line)["t"] >= (len(resident_mb) + 1) * DAY_S:
                resident_mb.append(psutil.Process(process.pid).memory_info().rss / MB)
                if len(resident_mb) == days:
                    break
        process.kill()
    heading = ["Day", *(str(day + 1) for day in range(len(resident_mb)))]
    print_table("A week", heading, [["MB", *(f"{mb:.1f}" for mb in resident_mb)]])


if __name__ == "__main__":
    typer.run(main)
