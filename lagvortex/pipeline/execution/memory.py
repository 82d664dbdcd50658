"""Whether a window fits in the workers' memory."""

from typing import TYPE_CHECKING

from dask.utils import format_bytes

from lagvortex.errors import LagvortexError
from lagvortex.pipeline.planning.footprint import POINT_BYTES
from lagvortex.pipeline.planning.window import WindowPlan
from lagvortex.velocity.readers.chunk_cache import CACHE_BYTES

if TYPE_CHECKING:
    from distributed import Client

#: This covers Python, the libraries, and the making of one block of the spline.
_BASE_BYTES = 500 * 2**20
#: A tile's singularities need this many copies of it, mostly in double precision.
_WORKING_COPIES = 4
#: Blocks and tiles that come and go leave gaps in the heap, which grow to this in a global window.
_WITH_GAPS = 1.45


def memory_at_full_speed(plan: WindowPlan) -> int:
    """Estimate the bytes that a worker of one thread takes, if it may keep a sector's blocks."""
    blocks = round(_WITH_GAPS * plan.motion.sector_bytes)
    return memory_per_worker(plan) + max(blocks - plan.cache_bytes, 0)


def memory_per_worker(plan: WindowPlan) -> int:
    """Estimate the least bytes that a worker of one thread needs, with the tiles of two sectors."""
    largest = max(plan.all_sectors(), key=lambda sector: sector.span.size)
    reach = len(largest.span.columns) - len(largest.core.columns)
    sides = (min(plan.execution.tile + 2 * reach, len(side)) for side in largest.span)
    working = _WORKING_COPIES * next(sides) * next(sides)
    cube = plan.cube
    # The chunk cache holds at most the window's two float32 variables, on two levels.
    levels = 1 if plan.depth is None else 2
    chunks = min(levels * 8 * cube.time.size * cube.y.size * cube.x.size, CACHE_BYTES)
    caches = plan.cache_bytes + chunks
    return _BASE_BYTES + caches + POINT_BYTES * (largest.span.size + working // 2)


def check_memory(plan: WindowPlan, client: "Client | None") -> None:
    """Refuse a window that the smallest worker, or else this machine, cannot hold."""
    from distributed.system import MEMORY_LIMIT

    limits = [MEMORY_LIMIT]
    if client is not None:
        workers = client.scheduler_info(n_workers=-1)["workers"].values()
        limits = [worker["memory_limit"] for worker in workers if worker["memory_limit"]]
    if limits and (needed := memory_per_worker(plan)) > min(limits):
        raise LagvortexError(
            f"This run needs about {format_bytes(needed)} a worker, but a worker has "
            f"{format_bytes(min(limits))}. Choose a coarser resolution, a smaller `sector` or "
            "`tile`, a shorter window, or fewer workers with more memory each."
        )
