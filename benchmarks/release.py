"""The time of a detection with defaults, beside that of an earlier release on the same cores.

Usage: python benchmarks/release.py RELEASED_CHECKOUT agulhas | globe

On the globe the two take turns of some seconds, so that both meet the same changes in the machine's
speed. Once this checkout has finished, they are compared on the sectors that both have searched.
"""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
from common import Speed, data_file, measured

HERE = Path(__file__).parents[1]
CASES = {
    "agulhas": ("agulhas_2006_weekly.nc", "2006-11-29", 90, "-10,12,-40,-22"),
    "globe": ("global_sla_1992_weekly.nc", "1992-10-28", 30, "0,360,-70,70"),
}
ROUNDS, TURN_SECONDS = 3, 10


def command(case: str, output: Path) -> list[str]:
    file, start, days, region = CASES[case]
    flags = f"--start={start}", f"--days={days}", f"--region={region}", "--overwrite"
    # -P, or else the package in the current folder would come first.
    program = sys.executable, "-P", "-m", "lagvortex", "detect"
    return [*program, str(data_file(file)), *flags, "-o", str(output)]


def using(checkout: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(checkout)}


class Paused:
    """A command that runs only when it is given a turn."""

    def __init__(self, checkout: Path, output: Path) -> None:
        self.log, self.seconds = output.with_suffix(".log"), 0.0
        #: Peak resident memory in MiB: of the command's own process, and of its largest child.
        self.main = self.worker = 0.0
        with self.log.open("w") as log:
            self._process = psutil.Popen(
                command("globe", output), stdout=log, env=using(checkout), start_new_session=True
            )
        self.send(signal.SIGSTOP)

    @property
    def ended(self) -> bool:
        return self._process.poll() is not None

    def sector_times(self) -> list[pd.Timedelta]:
        """When each sector ended, by a clock that also ran during the other's equal turns."""
        stamps = re.findall(r"^\[([\d:]+)\].*sector", self.log.read_text(), re.MULTILINE)
        return list(pd.to_timedelta(stamps))

    def send(self, number: int) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, number)

    def turn(self, seconds: float) -> None:
        began = time.monotonic()
        self.send(signal.SIGCONT)
        with suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
            self._process.wait(seconds)
        self.send(signal.SIGSTOP)
        self.seconds += time.monotonic() - began
        with suppress(psutil.Error):
            family = self._process, *self._process.children(True)
            own, *others = (each.memory_info().rss / 2**20 for each in family)
            self.main, self.worker = max(self.main, own), max([self.worker, *others])


def globe(release: Path, folder: Path) -> None:
    now, then = Paused(HERE, folder / "now.nc"), Paused(release, folder / "then.nc")
    try:
        with Speed() as speed:
            while not now.ended:
                now.turn(TURN_SECONDS)
                then.turn(TURN_SECONDS)
    finally:
        for each in (now, then):
            each.send(signal.SIGKILL)
    print(f"{now.log.read_text()}Now: {now.seconds:.0f} s, at a speed of {speed.factor:.2f}")
    print(f"Peak memory, MiB: client {now.main:.0f}, worker {now.worker:.0f}")
    ours, theirs = (each.sector_times() for each in (now, then))
    done = len(theirs)
    print(f"The first {done} of {len(ours)} sectors: {ours[done - 1] / theirs[-1]:.2f} of the time")


def agulhas(release: Path, folder: Path) -> None:
    line = command("agulhas", folder / "out.nc")
    for _ in range(1 + ROUNDS):  # The first fills the caches of compiled kernels.
        now, then = (measured(*line, env=using(each)).seconds for each in (HERE, release))
        print(f"Now {now:.1f} s, the release {then:.1f} s: {now / then:.2f}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"agulhas": agulhas, "globe": globe}[sys.argv[2]](
            Path(sys.argv[1]).resolve(), Path(scratch)
        )
