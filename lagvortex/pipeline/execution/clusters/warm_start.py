"""Local workers are forked from one process that imports the package while this one plans.

That takes seconds off a run, and on a large node spares the file system an import for each core.
"""

import gc
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from typing import Any

#: Libraries read these as they load. Dask sets them too late for a process that is already running.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
#: The time between a worker's reports. The scheduler shares its cores, and would else wake for each
#: short job.
_REPORT_SECONDS = 0.025
#: A worker collects garbage after this many new objects. Each short job makes hundreds.
_WORKER_GC_THRESHOLD = 20_000
_PRELOAD = ["lagvortex.pipeline.execution.clusters.preload"]


@contextmanager
def without_main_module() -> Iterator[None]:
    """Processes that start in this block do not run the user's script again.

    They need nothing of it, and without a main guard it would start workers in each of them.
    multiprocessing skips a main module that goes by this name.
    """
    main = sys.modules["__main__"]
    before, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = before


@contextmanager
def _sigint_blocked() -> Iterator[None]:
    """Make the processes that start in this block, and their children, ignore Ctrl-C.

    A terminal interrupts all of a command's processes, and each would print a traceback.
    """
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # Starting it unblocks the signal, so it must come first.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def dask_setup(worker: Any) -> None:
    """Set up a local worker. It ignores Ctrl-C, also if it could not be forked."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    worker.batched_stream.interval = _REPORT_SECONDS
    gc.set_threshold(_WORKER_GC_THRESHOLD)


def warm_start() -> str:
    """Start the process to fork from, unless it runs. Return the start method for workers."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return "spawn"
    from multiprocessing import forkserver

    before = {name: os.environ[name] for name in _ONE_THREAD if name in os.environ}
    os.environ.update(_ONE_THREAD)
    try:
        forkserver.set_forkserver_preload(_PRELOAD)
        with _sigint_blocked():
            forkserver.ensure_running()
    except OSError:  # Its socket's path may be too long, in a cluster's scratch folder.
        return "spawn"
    finally:
        for name in _ONE_THREAD:
            del os.environ[name]
        os.environ.update(before)
    return "forkserver"
