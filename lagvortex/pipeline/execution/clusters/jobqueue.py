"""Workers as jobs of a batch queue, from a census file's `cluster` section (docs/cluster.md)."""

import asyncio
import getpass
import inspect
import math
import os
import re
import shlex
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import dask
from dask.utils import parse_bytes, parse_timedelta
from distributed import Adaptive, Security, Status

from lagvortex.errors import LagvortexError, did_you_mean
from lagvortex.parsing import as_switch, count, parsed
from lagvortex.pipeline.execution.clusters.keys import (
    DASHBOARD,
    LOOPBACK,
    RunKey,
    exports,
    key_exports,
    web_config,
)

_CLUSTERS = {"slurm": "SLURMCluster", "pbs": "PBSCluster"}
#: For each submit command: how to list a user's recent jobs, and the line of a job that has ended.
_LISTINGS = {
    "sbatch": (
        ["squeue", "--all", "--states=all", "--format=%i %t", "--user"],
        r"^(\d+) (?:BF|CA|CD|DL|F|NF|OOM|PR|TO)$",
    ),
    "qsub": (["qstat", "-x", "-u"], r"^(\d+)\..* F +\S+ *$"),
}
#: These keys of the section are no keywords of dask-jobqueue.
_ADDED_KEYS = ("kind", "minimum_jobs", "maximum_jobs", "lifetime", "lifetime_stagger")
_LISTS = ("job_script_prologue", "job_extra_directives", "job_directives_skip", "worker_extra_args")
#: dask-jobqueue drops a value under its older name, if the newer one is given, as it is here.
_RENAMED = {
    "extra": "worker_extra_args",
    "env_extra": "job_script_prologue",
    "job_extra": "job_extra_directives",
    "header_skip": "job_directives_skip",
    "project": "account",
}
#: These go into the script unquoted, where a space, a quote or # would end or change them.
_WORDS = (
    *("job_name", "queue", "account", "walltime", "log_directory", "resource_spec", "job_mem"),
    *("interface", "death_timeout"),
)
#: No worker starts in less, so such a value lacks its unit.
_LEAST_BYTES = 128 * 2**20
#: A run ends if all of its jobs have been refused, or have died unseen, so many times in a row.
_MOST_FAILURES = 30
#: A nanny restarts a crashed worker well within this time; after it, the job counts as over.
_LOST_SECONDS = 20.0
#: Jobs take long to get back from the queue, so idle ones are kept for this long.
_IDLE_SECONDS = 120.0
#: The queue is shared by all users, so it is asked seldom.
_POLL_SECONDS = 30.0


def _ended(cluster: Any) -> set[str]:
    """Return the jobs that the queue says have ended. If it does not answer, there are none."""
    command, pattern = _LISTINGS[cluster.job_cls.submit_command]
    try:
        listing = subprocess.run(
            [*command, getpass.getuser()], capture_output=True, text=True, timeout=_POLL_SECONDS
        ).stdout
    except (OSError, subprocess.TimeoutExpired):
        return set()
    ids = set(re.findall(pattern, listing, re.MULTILINE))
    return {job for job, handle in list(cluster.workers.items()) if handle.job_id in ids}


class WholeJobs(Adaptive):
    """Adaptive scaling in whole jobs.

    Dask's own counts single workers. With several to a job, it cancels jobs that it has just
    submitted, and never replaces one that was pre-empted or reached its lifetime.
    """

    cluster: Any

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        self._last_seen: dict[str, float] = {}
        self._last_busy = self._last_poll = time.monotonic()
        #: The jobs that have had a worker, and how often all jobs have failed since one ran.
        self._connected: set[str] = set()
        self._failures = 0
        super().__init__(*args, **kwargs)

    async def recommendations(self, target: int) -> dict[str, Any]:
        now = time.monotonic()
        jobs = {
            job: [job + suffix for suffix in spec.get("group", [""])]
            for job, spec in self.cluster.worker_spec.items()
        }
        running = self.observed
        self._last_seen = {job: seen for job, seen in self._last_seen.items() if job in jobs}
        self._last_seen |= {job: now for job in jobs if running.intersection(jobs[job])}
        self._connected.update(job for job in jobs if running.intersection(jobs[job]))
        refused = {job for job, handle in self.cluster.workers.items() if handle.job_id is None}
        for job in refused & jobs.keys():  # It is tried again later.
            self.cluster.workers[job].status = Status.failed
            self._last_seen.setdefault(job, now)
        over = [job for job, seen in self._last_seen.items() if now - seen > _LOST_SECONDS]
        if jobs.keys() - self._last_seen and now - self._last_poll > _POLL_SECONDS:
            self._last_poll = now  # Only the queue knows of a job that died before it connected.
            over = sorted({*over, *await asyncio.to_thread(_ended, self.cluster)} & jobs.keys())
        if running:
            self._failures = 0
        elif over and jobs.keys() <= {*over, *refused} - self._connected:
            self._note_failure()

        wanted = math.ceil(target / len(self.cluster.new_spec.get("group", [""])))
        if wanted >= len(jobs):
            self._last_busy = now
        elif not over and now - self._last_busy > _IDLE_SECONDS:
            over = sorted(jobs, key=lambda job: job not in self._last_seen)[wanted:]
        if over:
            return {"status": "down", "workers": [name for job in over for name in jobs[job]]}
        return {"status": "up", "n": target} if wanted > len(jobs) else {"status": "same"}

    def _note_failure(self) -> None:
        """Give the cluster a `failure`, which ends the run, unless new jobs may yet do better."""
        self._failures += 1
        if not self._connected or self._failures >= _MOST_FAILURES:
            self.cluster.failure = (
                "The jobs were refused, or ended before any worker connected. Their logs say why: "
                "look in the cluster's log_directory, or else here. Check `interface` and the "
                "environment, and that the nodes see the run's key in `shared_temp_directory`."
            )


def queue_arguments(queue: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Return the dask-jobqueue class that a `cluster` section names, and its checked keywords."""
    kind = str(queue.get("kind", "")).lower()
    if kind not in _CLUSTERS:
        raise LagvortexError("The cluster section needs 'kind: slurm' or 'kind: pbs'.")
    try:
        import dask_jobqueue
    except ImportError:
        raise LagvortexError(
            "A cluster section needs dask-jobqueue. Run: pip install dask-jobqueue"
        ) from None
    cluster_class = getattr(dask_jobqueue, _CLUSTERS[kind])
    known = {"scheduler_options", "shared_temp_directory", *_ADDED_KEYS}
    for job_class in (cluster_class.job_cls, dask_jobqueue.core.Job):
        known |= set(inspect.signature(job_class).parameters) - {"scheduler", "base_class_kwargs"}
    for key in queue:
        if key not in known:
            raise LagvortexError(
                f"The cluster section has no option '{key}'. {did_you_mean(str(key), known)}"
            )
    # What the section leaves out comes from the site's jobqueue.yaml, and only then from us.
    site = dask.config.get(f"jobqueue.{queue.get('config_name', kind)}", {})
    site = _renamed({key: value for key, value in site.items() if value not in (None, [], {})})
    queue = _renamed(queue)
    chosen = site | queue
    if missing := [key for key in ("cores", "memory", "maximum_jobs") if key not in chosen]:
        raise LagvortexError(f"The cluster section lacks {' and '.join(missing)}. Add it.")
    _job_range(queue)

    keywords = {key: _checked(key, value) for key, value in queue.items() if key not in _ADDED_KEYS}
    cores = keywords["cores"] = count("cores", chosen["cores"])
    processes = keywords["processes"] = count("processes", chosen.get("processes", cores))
    if processes > cores:
        raise LagvortexError(f"The cluster's processes is {processes}, but must be at most cores.")
    _check_memory(chosen["memory"], processes)
    if site.get("name", "dask-worker") == "dask-worker":
        keywords.setdefault("job_name", "lagvortex")
    # It may also be a command, such as one that starts a container.
    if Path(python := chosen.get("python", sys.executable)).is_file():
        keywords["python"] = shlex.quote(python)
    if not isinstance(options := chosen.get("scheduler_options", {}), Mapping):
        raise LagvortexError("scheduler_options must hold lines such as 'interface: ib0'.")
    options = {"dashboard_address": DASHBOARD, **site.get("scheduler_options", {}), **options}
    # The dashboard asks for no key, so only its port is the user's to choose.
    port = str(options["dashboard_address"] or 0).rpartition(":")[2]
    keywords["scheduler_options"] = options | {"dashboard_address": f"{LOOPBACK}:{port}"}
    keywords["worker_extra_args"] = [
        *_checked("worker_extra_args", chosen.get("worker_extra_args", ())),
        *("--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"),
        *_lifetime_flags(queue),
    ]
    prologue = _checked("job_script_prologue", chosen.get("job_script_prologue", ()))
    keywords["job_script_prologue"] = [*prologue, *exports(web_config())]
    keywords["shared_temp_directory"] = str(
        Path(str(chosen.get("shared_temp_directory", "."))).expanduser().absolute()
    )
    keywords["security"] = _users_keys(chosen, options)
    return cluster_class, keywords


def _users_keys(section: Mapping[str, Any], scheduler_options: Mapping[str, Any]) -> Any:
    """Return the TLS files that a section names, if any. Refuse a cluster without a key."""
    security = section.get("security", True)
    try:
        keyed = isinstance(security, Mapping | Security) or as_switch(security)
    except ValueError:
        raise LagvortexError(
            f"The cluster's security is {security!r}, but must be true, or name TLS files."
        ) from None
    protocols = {str(each.get("protocol", "tls")) for each in (section, scheduler_options)}
    faults = {
        "security: false": not keyed,
        "security under scheduler_options": "security" in scheduler_options,
        **{f"protocol: {each}": each not in ("tls", "tls://") for each in protocols},
    }
    for line in filter(faults.get, faults):
        raise LagvortexError(
            f"The cluster section, or the site's jobqueue.yaml, has '{line}'. Without TLS, anyone "
            "on the network could run code as you. Remove that line: a key is made for the run."
        )
    return security if security and isinstance(security, Mapping | Security) else None


def _with_key(keywords: dict[str, Any], stack: ExitStack) -> dict[str, Any]:
    """Give the cluster the user's keys, or else a new one, whose file lasts as long as `stack`."""
    security, prologue = keywords["security"], keywords["job_script_prologue"]
    if isinstance(security, Mapping):
        security = Security(**{**security, "require_encryption": True})
    elif security is None:
        security, shared = RunKey.temporary(), keywords["shared_temp_directory"]
        try:
            folder = stack.enter_context(TemporaryDirectory(prefix=".lagvortex-", dir=shared))
            prologue = [*prologue, *key_exports(security, Path(folder))]
        except OSError as error:
            raise LagvortexError(
                f"The run's key cannot be written in {shared} ({error.strerror}). Set the "
                "cluster's shared_temp_directory to a folder of yours that the nodes see."
            ) from None
    return keywords | {"security": security, "protocol": "tls://", "job_script_prologue": prologue}


def _renamed(options: Mapping[str, Any]) -> dict[str, Any]:
    named = {key.replace("-", "_"): value for key, value in options.items()}
    for old in _RENAMED.keys() & named.keys():
        if _RENAMED[old] in named:
            raise LagvortexError(
                f"The cluster has {old} and its new name {_RENAMED[old]}. Join them."
            )
        named[_RENAMED[old]] = named.pop(old)
    return named


def _checked(key: str, value: Any) -> Any:
    """Return a value as dask-jobqueue needs it, which pastes it into the job's script."""
    if key in ("scheduler_options", "security"):
        return value
    parts = value if key in _LISTS and isinstance(value, list | tuple) else [value]
    if not all(isinstance(part, str | int | float | os.PathLike) for part in parts):
        raise LagvortexError(
            f"The cluster's {key} is {value!r}, but must be text. Put quotes around each line."
        )
    if key in _LISTS:  # A text would be taken for a list of its letters.
        return [line for part in parts for line in str(part).splitlines()]
    if key in ("nanny", "job_cpu"):
        return parsed(key, as_switch, value) if key == "nanny" else count(key, value)
    text = os.path.expanduser(str(value))
    text = os.path.expandvars(text) if key == "log_directory" else text
    if re.search(r"""[\s#'";&|]""" if key in _WORDS else r"[\r\n]", text):
        faults = "a space, a quote or one of #;&|" if key in _WORDS else "a line break"
        raise LagvortexError(f"The cluster's {key} is {value!r}, but may not hold {faults}.")
    # In double quotes, a node still expands $TMPDIR. The user may have quoted it already.
    if key == "local_directory" and not text.startswith(("'", '"')):
        return '"' + re.sub(r'["`\\]', r"\\\g<0>", text) + '"'
    return value if isinstance(value, int | float) else text


def _check_memory(memory: Any, processes: int) -> None:
    try:
        enough = parse_bytes(memory) >= processes * _LEAST_BYTES
    except ValueError:
        enough = False
    if not enough:
        raise LagvortexError(
            f"The cluster's memory is {memory!r}, which cannot be used for {processes} workers. "
            "Give a job's memory with its unit, such as 64GiB. A bare number counts bytes."
        )


def _job_range(queue: Mapping[str, Any]) -> tuple[int, int]:
    least, most = (count(key, queue.get(key, 1)) for key in ("minimum_jobs", "maximum_jobs"))
    if least > most:
        raise LagvortexError(f"minimum_jobs is {least}, but must be at most maximum_jobs ({most}).")
    return least, most


def _lifetime_flags(queue: Mapping[str, Any]) -> Iterator[str]:
    for key in ("lifetime", "lifetime_stagger"):
        if key in queue:
            try:
                if not str(queue[key])[-1:].isalpha():
                    raise ValueError("no unit")
                seconds = parse_timedelta(queue[key])
            except (KeyError, ValueError):
                raise LagvortexError(
                    f"The cluster's {key} is {queue[key]!r}, but must be a time such as 55m."
                ) from None
            yield from (f"--{key.replace('_', '-')}", f"{seconds:.0f}s")


@contextmanager
def queue_cluster(queue: Mapping[str, Any]) -> Iterator[Any]:
    """Yield an adaptive cluster once its first jobs are queued. All are cancelled afterwards."""
    cluster_class, keywords = queue_arguments(queue)
    with ExitStack() as stack:
        # Dask blames a task for the death of its worker, but here the cause is mostly pre-emption.
        with dask.config.set({"distributed.scheduler.allowed-failures": 10}):
            try:
                cluster = cluster_class(**_with_key(keywords, stack))
            except (ValueError, TypeError, RuntimeError) as error:
                raise LagvortexError(f"The cluster section cannot be used: {error}") from None
        stack.enter_context(cluster)
        least, most = _job_range(queue)
        if refusal := cluster.sync(_submit, cluster, least):
            raise LagvortexError(
                f"`{cluster.job_cls.submit_command}` did not take the job ({refusal}). Run this "
                "where jobs can be submitted, and check the cluster section."
            )
        cluster.adapt(WholeJobs, minimum_jobs=least, maximum_jobs=most)
        yield cluster


async def _submit(cluster: Any, jobs: int) -> str | None:
    """Submit jobs, and return the queue's reason if it refuses. Dask's `scale` would not tell."""
    for _ in range(jobs):
        cluster.worker_spec.update(cluster.new_worker_spec())
    try:
        await cluster
    except (RuntimeError, OSError, ValueError) as error:
        for job in cluster.workers.values():
            job.status = Status.failed  # Otherwise closing the cluster would fail too.
        return " ".join(str(error).rpartition("stderr:")[2].split()) or "it gave no reason"
    return None
