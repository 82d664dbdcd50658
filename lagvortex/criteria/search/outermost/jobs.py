"""The (pair, λ) jobs: the closed lines round a candidate, on a finer patch than the scan's.

There is a job for each of the scan's values of λ near which an outer line closed. A nearly steady
vortex has all its orbits at almost one λ, so each job also solves for λ within its bracket.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lagvortex.advection.flow import Flow
from lagvortex.advection.grid import Lattice
from lagvortex.criteria.search.candidates import Candidate
from lagvortex.criteria.search.closed_line import ClosedLine
from lagvortex.criteria.search.outermost.closing import ZeroSearch, closed_lines
from lagvortex.criteria.search.outermost.patch import Patch, make_patches, mid_window_lattice
from lagvortex.criteria.search.settings import SearchSettings

#: Half the side of a patch's grids.
_HALF = 48
#: The tolerance is about the error of the patch's own interpolation.
_CLOSING = ZeroSearch(2e-3, rounds=10, open_rounds=5)
#: A family that only just reaches into the range of λ may miss it on a patch, by this factor.
_SLACK = 1.006
#: A scanned line asks for a job if it has this share of the largest one's radius.
_OUTER = 0.7


class LambdaJob(NamedTuple):
    """A job's λ, between the ends of its bracket."""

    low: float
    stretching: float
    high: float


def jobs_of(candidate: Candidate, settings: SearchSettings) -> list[LambdaJob]:
    """List a candidate's jobs. Their brackets divide the whole range of λ among them."""
    own = settings.scanned_lambdas
    if candidate.scanned:
        least = _OUTER * max(line.radius for line in candidate.scanned)
        found = np.array([line.stretching for line in candidate.scanned if line.radius >= least])
        own = own[np.unique(abs(found[:, None] - own).argmin(axis=1))]
    edges = settings.lambda_min / _SLACK, *((own[:-1] + own[1:]) / 2), settings.lambda_max * _SLACK
    brackets = pairwise(map(float, edges))
    return [
        LambdaJob(low, float(each), high) for each, (low, high) in zip(own, brackets, strict=True)
    ]


def patch_round(flow: Flow, grid: Lattice, candidate: Candidate, settings: SearchSettings) -> Patch:
    """Make a patch round the middle of the scan's innermost line, as a wedge may be at the rim."""
    metrics = settings.metrics(flow, rough=True)
    if candidate.scanned:
        centre = np.array(metrics.geometry.area_and_centroid(*candidate.scanned[0].points)[1:])
    else:  # The paper's pairs are not scanned.
        centre = metrics.from_start.advect(candidate.site[:2])
    lattice = mid_window_lattice(metrics, grid, 1)
    (patch,) = make_patches(
        metrics, lattice, centre[:, None], _HALF, settings.section_length, settings.seeds
    )
    return patch


def run_job(patch: Patch, job: LambdaJob) -> list[ClosedLine]:
    """Find the closed orbits of η⁺ and η⁻ in one job's bracket."""
    return patch.closed_up(closed_lines(patch.trace, patch.table(np.unique(job)), _CLOSING))
