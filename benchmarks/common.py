"""What the benchmarks share: the real data, and a command's time and memory."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import xarray as xr

AGULHAS_CASE = {"start": "2006-11-29", "days": 90, "region": (-10, 12, -40, -22)}


def data_file(name: str) -> Path:
    path = Path(os.environ.get("LAGVORTEX_DATA", ""), name)
    if not path.is_file():
        sys.exit(f"This benchmark needs {name}. Set LAGVORTEX_DATA to its folder.")
    return path


def planar_agulhas() -> xr.Dataset:
    """The Agulhas sample with degrees taken as lengths, and days counted from its first map."""
    data = xr.load_dataset(data_file("agulhas_2006_weekly.nc")).astype(float)
    per_day = 86.4 / (6371 * np.pi / 180)
    velocity = {"u": data.ugos / np.cos(np.radians(data.latitude)), "v": data.vgos}
    axes = {
        "time": (data.time - data.time[0]).values / np.timedelta64(1, "D"),
        "y": data.latitude.values.astype(float),
        "x": data.longitude.values.astype(float),
    }
    return xr.Dataset({k: (tuple(axes), v.values * per_day) for k, v in velocity.items()}, axes)


_PROBE = """
import select, sys, time
seconds = []
while not seconds or not select.select([sys.stdin], [], [], 0.2)[0]:
    began, total = time.process_time(), 0
    for number in range(30_000):
        total += number
    seconds.append(time.process_time() - began)
print(len(seconds) * 30_000 / sum(seconds) / 1e7)
"""


class Speed:
    """How fast the machine is within a block, as a multiple of ten million additions a second.

    A shared machine's speed changes from minute to minute. CPU times from different minutes can be
    compared once each is multiplied by its `factor`.
    """

    factor: float

    def __enter__(self) -> "Speed":
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._probe = subprocess.Popen([sys.executable, "-S", "-c", _PROBE], **pipes)
        return self

    def __exit__(self, *_: object) -> None:
        self.factor = float(self._probe.communicate(b"\n")[0])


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
