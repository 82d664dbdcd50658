"""The plans of a census's windows, one after the other.

Planning reads and judges several whole maps, which takes a second or more for the globe. A large
cluster searches a window in a few seconds, so there its workers plan the windows ahead.
"""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from pickle import PickleBuffer, loads
from typing import TYPE_CHECKING, Any
from uuid import uuid4

import cloudpickle

from lagvortex.pipeline.census.definition import Census
from lagvortex.pipeline.execution.later import with_earlier
from lagvortex.pipeline.planning.window import WindowPlan
from lagvortex.settings import Execution
from lagvortex.velocity.doubts import held_back, warn

if TYPE_CHECKING:
    from distributed import Client

#: Workers plan from this many threads on, and this many windows ahead.
_LEAST_THREADS, _AHEAD = 32, 2
#: A source that is larger as a pickle holds its data in memory. Only its windows are sent.
_MOST_BYTES = 32 * 2**20


class Planner:
    def __init__(self, census: Census, numbers: Sequence[int], client: "Client | None") -> None:
        """For these windows, which must be asked for in this order."""
        self._census, self._client = replace(census), client  # without the plans that it keeps
        self._coming = list(reversed(numbers))
        self._futures: dict[int, Any] = {}
        self._packed: bytes | None = None

    def plans(self, number: int, execution: Execution, threads: int) -> tuple[WindowPlan, ...]:
        """Of one window, for each level, on a cluster that has so many threads now."""
        if threads >= _LEAST_THREADS and self._client and self._can_travel():
            for ahead in set(self._coming[-1 - _AHEAD :]) - set(self._futures):
                key = f"plan-{uuid4().hex}"
                self._futures[ahead] = self._client.submit(
                    _on_worker, self._packed, ahead, key=key, priority=1
                )
        self._coming.pop()
        if number in self._futures:
            plans, doubts = self._futures.pop(number).result()
            for doubt in doubts:
                warn(doubt)
        else:
            plans = _planned(self._census, number)
        return tuple(
            plan.surveyed_with(archive=archive, execution=execution)
            for plan, archive in zip(plans, self._census.cubes, strict=True)
        )

    def _can_travel(self) -> bool:
        if self._packed is None:
            arrays: list[PickleBuffer] = []
            size = len(cloudpickle.dumps(self._census, 5, buffer_callback=arrays.append))
            small = size + sum(each.raw().nbytes for each in arrays) <= _MOST_BYTES
            self._packed = zlib.compress(cloudpickle.dumps(self._census)) if small else b""
        return bool(self._packed)


def _planned(census: Census, number: int) -> list[WindowPlan]:
    return [with_earlier(plan).surveyed_with(archive=None) for plan in census.plans(number)]


def _on_worker(packed: bytes, number: int) -> tuple[list[WindowPlan], list[str]]:
    with held_back() as doubts:
        return _planned(loads(zlib.decompress(packed)), number), doubts
