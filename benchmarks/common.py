"""What the benchmarks share: the real data, and a command's time and memory."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import psutil

AGULHAS_CASE = {"start": "2006-11-29", "days": 90, "region": (-10, 12, -40, -22)}


def data_file(name: str) -> Path:
    path = Path(os.environ.get("LAGVORTEX_DATA", ""), name)
    if not path.is_file():
        sys.exit(f"This benchmark needs {name}. Set LAGVORTEX_DATA to its folder.")
    return path


class Run(NamedTuple):
    seconds: float
    #: Peak resident memory in MiB: of the command's own process, of its largest child, and of all.
    main: float
    worker: float
    total: float
    output: str


def measured(*command: object, env: dict[str, str] | None = None) -> Run:
    """Run a command, and sample the memory of its processes four times a second."""
    began = time.monotonic()
    process = psutil.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True, env=env)
    main = worker = total = 0
    while True:
        try:
            output = process.communicate(timeout=0.25)[0]
            break
        except subprocess.TimeoutExpired:
            pass
        try:
            own, *others = (each.memory_info().rss for each in [process, *process.children(True)])
        except psutil.Error:
            continue
        main, worker, total = max(main, own), max([worker, *others]), max(total, own + sum(others))
    if process.returncode:
        sys.exit(f"{command} failed:\n{output}")
    return Run(time.monotonic() - began, main / 2**20, worker / 2**20, total / 2**20, output)


def lagvortex(*arguments: object) -> Run:
    return measured(sys.executable, "-m", "lagvortex", *arguments)
