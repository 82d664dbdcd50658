"""The cost of a window, from a search of small pieces from all over it."""

import math
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from lagvortex.criteria.tasks import Tally
from lagvortex.pipeline.execution.backtracking import with_earlier_flow
from lagvortex.pipeline.execution.engine import run_sectors
from lagvortex.pipeline.execution.placement import WorkerPlacer
from lagvortex.pipeline.execution.sector_search import Finished
from lagvortex.pipeline.planning.footprint import Cover
from lagvortex.pipeline.planning.window import Sector, WindowPlan

#: The side of a piece in grid points. It has room for an eddy or two at the default resolution.
_PIECE = 240
#: The sample grows until its standard error is this part of the cost, or its time is up.
_AIM, _MOST_SECONDS = 0.1, 180.0
#: A few candidates cost far more than the rest, so fewer pieces say little of their own spread.
_LEAST_PIECES = 32
#: The standard error of the blocks' cost, which is modelled and not sampled.
_BLOCKS_ERROR = 0.12
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Estimate:
    """The cost of one window, without Dask's own overhead."""

    core_seconds: float
    #: The error of `core_seconds`, as a share of it, or infinite if the sample cannot tell.
    standard_error: float
    vortices: float
    #: The size of its result before compression.
    bytes: float
    #: The part of the window that was searched.
    sampled: float


def estimate(plans: Sequence[WindowPlan], workers: int, windows: int) -> Estimate:
    """Estimate one of so many windows, on all its levels. It runs here, so no job is queued."""
    settings = replace(plans[0].settings, sector=min(_PIECE, plans[0].settings.sector))
    cuts = [with_earlier_flow(plan).replace_keeping_survey(settings=settings) for plan in plans]
    listed = [(cut, piece) for cut in cuts for piece in cut.sectors]
    # Pieces are listed by level, from south to north. In this order, any first few cover them all.
    pieces = [listed[k] for k in np.argsort((np.arange(len(listed)) * _GOLDEN + 0.5) % 1)]
    # Small pieces have far more halo than real sectors, and all steps up to the shortlist use it.
    halo_scale = _points(plans) / max(_points(cuts), 1)
    block_bytes, readers = _blocks_made(plans, workers, windows)
    deadline = time.monotonic() + _MOST_SECONDS
    costs: list[float] = []
    steps = plans[0].step_names
    shortlisting = steps[: steps.index("candidates") + 1]
    vortices, size, warm, sample = 0, 0, False, list[Tally]()
    for cut, piece in pieces:
        finished = _search(cut, piece)
        sample.append(tally := finished.tally)
        # Kernels compile or load on first use, and a census pays for that only once.
        if not warm:
            tally = _search(cut, piece).tally
            warm = finished.vortices > 0 or len(costs) >= _LEAST_PIECES
        searching = tally.seconds - tally.prepared
        halo = (1 - halo_scale) * sum(searching[step] for step in shortlisting)
        costs.append(searching.total() - halo)
        vortices += finished.vortices
        size += 0 if finished.result is None else finished.result.nbytes
        share = len(costs) / len(pieces)
        seconds = sum(costs) / share + _cache_seconds(sample, block_bytes, readers)
        search_share = sum(costs) / share / seconds if seconds else 1
        error = standard_error(costs, len(pieces)) * search_share
        if (len(costs) >= _LEAST_PIECES and error < _AIM) or time.monotonic() > deadline:
            break
    error = math.hypot(error, _BLOCKS_ERROR * (1 - search_share))
    return Estimate(seconds, error, vortices / share, size / share, share)


def standard_error(sample: list[float], population: int) -> float:
    """Return the relative standard error of the mean of a sample drawn without replacement."""
    if len(sample) == population:
        return 0.0
    if len(sample) < 2 or not any(sample):
        return math.inf
    variance = np.var(sample, ddof=1) * (1 / len(sample) - 1 / population)
    return float(math.sqrt(variance) / np.mean(sample))


def _search(plan: WindowPlan, piece: Sector) -> Finished:
    (finished,) = run_sectors([(plan, piece)], None)
    if finished.error is not None:
        raise finished.error
    return finished


def _points(plans: Sequence[WindowPlan]) -> int:
    return sum(plan.points for plan in plans)


def _cache_seconds(sample: list[Tally], block_bytes: Mapping[str, float], readers: int) -> float:
    """Price a window's blocks at the sample's time for a byte.

    The sample has read about all of the source's chunks, as each worker on a window does.
    """
    seconds: float = readers * sum(tally.cache_seconds["source"] for tally in sample)
    for kind, size in block_bytes.items():
        makers = [tally for tally in sample if tally.cache_bytes[kind]]
        makers = makers[1:] or makers  # The first has also compiled or loaded the kernels.
        made = sum(tally.cache_bytes[kind] for tally in makers)
        seconds += sum(tally.cache_seconds[kind] for tally in makers) * size / max(made, 1)
    return seconds


def _blocks_made(
    plans: Sequence[WindowPlan], workers: int, windows: int
) -> tuple[Mapping[str, float], int]:
    """Place a window's sectors as a run would. Return the bytes made, and the workers that it used.

    Blocks reach far beyond a small piece, so the sample's own amount says little.
    """
    work = [(plan, sector) for plan in plans for sector in plan.sectors]
    placer = WorkerPlacer(windows * len(work))
    placer.sectors_in_flight(lambda: dict.fromkeys(map(str, range(workers)), 1))
    made: dict[str, float] = defaultdict(float)
    kept: dict[tuple[str | None, WindowPlan], list[Cover]] = defaultdict(list)
    for plan, sector in placer.in_turn(work):
        placed, footprint = placer.place_tiles(sector.boxes).workers, plan.footprint
        for worker in set(placed):
            boxes = [box for box, each in zip(sector.boxes, placed, strict=True) if each == worker]
            cover, recent = footprint.under(sector.bounds_of(*boxes)), kept[worker, plan]
            cached, room = _joined(recent), max(plan.motion.sector_bytes, plan.motion.room)
            # In a long window, even one sector's blocks may be more than a worker keeps.
            still_kept = room / max(sum(footprint.bytes_of(cached).values()), room)
            shared = footprint.bytes_of({kind: cover[kind] & cached[kind] for kind in cover})
            for kind, size in footprint.bytes_of(cover).items():
                made[kind] += (size - still_kept * shared[kind]) * sector.points / sector.span.size
            recent.append(cover)
            while recent[1:] and sum(footprint.bytes_of(_joined(recent)).values()) > room:
                del recent[0]
    return made, len({worker for worker, _ in kept})


def _joined(covers: Sequence[Cover]) -> Cover:
    return {kind: shapely.union_all([each[kind] for each in covers]) for kind in ("spline", "maps")}
