"""Workers as jobs of a batch queue, from a census file's `cluster` section (docs/census.md)."""

import inspect
import math
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import dask
from dask.utils import parse_timedelta
from distributed import Adaptive, Security, SpecCluster, Status

from lagvortex.errors import LagvortexError, did_you_mean

_CLUSTERS = {"slurm": "SLURMCluster", "pbs": "PBSCluster"}
_OWN_KEYS = ("kind", "minimum_jobs", "maximum_jobs", "lifetime", "lifetime_stagger")
#: A nanny restarts a crashed worker well within this time; after it, the job counts as over.
_LOST_SECONDS = 20.0
#: Jobs take long to get back, so they are kept through a lull of this length.
_IDLE_SECONDS = 120.0


class WholeJobs(Adaptive):
    """Adaptive scaling in whole jobs.

    Dask's own counts single workers. With several to a job, it cancels jobs that it has just
    submitted, and never replaces one that was pre-empted or reached its lifetime.
    """

    cluster: SpecCluster

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        self._last_seen: dict[str, float] = {}
        self._last_busy = time.monotonic()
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
        for job, handle in self.cluster.workers.items():
            if job in jobs and handle.job_id is None:  # the queue refused it: try again later
                handle.status = Status.failed
                self._last_seen.setdefault(job, now)
        over = [job for job, seen in self._last_seen.items() if now - seen > _LOST_SECONDS]

        wanted = math.ceil(target / len(self.cluster.new_spec.get("group", [""])))
        if wanted >= len(jobs):
            self._last_busy = now
        elif not over and now - self._last_busy > _IDLE_SECONDS:
            over = sorted(jobs, key=lambda job: job not in self._last_seen)[wanted:]
        if over:
            return {"status": "down", "workers": [name for job in over for name in jobs[job]]}
        return {"status": "up", "n": target} if wanted > len(jobs) else {"status": "same"}


def queue_arguments(queue: Mapping[str, Any], dashboard: str) -> tuple[Any, dict[str, Any]]:
    """The dask-jobqueue class that a `cluster` section names, and its checked keywords."""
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
    known = {"scheduler_options", "shared_temp_directory", *_OWN_KEYS}
    for job_class in (cluster_class.job_cls, dask_jobqueue.core.Job):
        known |= set(inspect.signature(job_class).parameters) - {"scheduler", "base_class_kwargs"}
    for key in queue:
        if key not in known:
            raise LagvortexError(
                f"The cluster section has no option '{key}'. {did_you_mean(str(key), known)}"
            )
    if missing := [key for key in ("cores", "memory", "maximum_jobs") if key not in queue]:
        raise LagvortexError(f"The cluster section lacks {' and '.join(missing)}. Add it.")
    least, most, cores = queue.get("minimum_jobs", 1), queue["maximum_jobs"], queue["cores"]
    if not all(type(count) is int and count > 0 for count in (least, most, cores)) or least > most:
        raise LagvortexError(
            "In the cluster section, cores, minimum_jobs and maximum_jobs must be whole numbers "
            "above 0, with minimum_jobs at most maximum_jobs."
        )

    keywords = {key: value for key, value in queue.items() if key not in _OWN_KEYS}
    keywords.setdefault("processes", cores)
    keywords.setdefault("job_name", "lagvortex")
    keywords["scheduler_options"] = {
        "dashboard_address": dashboard,
        **keywords.get("scheduler_options", {}),
    }
    keywords["worker_extra_args"] = [
        *("--no-dashboard", "--dashboard-address", f"{dashboard.partition(':')[0]}:0"),
        *_lifetime_flags(queue),
        *map(str, keywords.get("worker_extra_args", ())),
    ]
    return cluster_class, keywords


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
def queue_cluster(queue: Mapping[str, Any], dashboard: str) -> Iterator[Any]:
    """Yield an adaptive cluster once its first worker runs. Its jobs are cancelled afterwards."""
    cluster_class, keywords = queue_arguments(queue, dashboard)
    # Dask blames a task for the death of its worker, but here the cause is mostly pre-emption.
    with dask.config.set({"distributed.scheduler.allowed-failures": 10}):
        try:
            if isinstance(keywords.get("security"), Mapping):
                keywords["security"] = Security(require_encryption=True, **keywords["security"])
            cluster = cluster_class(**keywords)
        except (ValueError, TypeError, ImportError, RuntimeError) as error:
            raise LagvortexError(f"The cluster section cannot be used: {error}") from None
    with cluster:
        least = queue.get("minimum_jobs", 1)
        if refusal := cluster.sync(_submit, cluster, least):
            raise LagvortexError(
                f"`{cluster.job_cls.submit_command}` did not take the job ({refusal}). Run this "
                "where jobs can be submitted, and check the cluster section."
            )
        cluster.adapt(WholeJobs, minimum_jobs=least, maximum_jobs=queue["maximum_jobs"])
        print(
            "Waiting for the first job to start. If it leaves the queue first, read its log.",
            file=sys.stderr,
        )
        cluster.wait_for_workers(1)
        yield cluster


async def _submit(cluster: Any, jobs: int) -> str | None:
    """Unlike `scale`, this tells why the queue refuses."""
    for _ in range(jobs):
        cluster.worker_spec.update(cluster.new_worker_spec())
    try:
        await cluster
    except (RuntimeError, OSError, ValueError) as error:
        for job in cluster.workers.values():
            job.status = Status.failed  # or else closing the cluster fails too
        return " ".join(str(error).rpartition("stderr:")[2].split())
    return None
