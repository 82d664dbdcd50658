"""The coarse scan of a search that does not refine: a few λ-lines on the grid round each site."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lagvortex.advection.curves import enclosed
from lagvortex.advection.grid import TensorGrid, pasted
from lagvortex.criteria.search.candidates import Candidate, centres_and_extents
from lagvortex.criteria.search.filtering import Site
from lagvortex.criteria.search.integration import SIGNS, Section
from lagvortex.criteria.search.settings import REACH, SearchSettings
from lagvortex.geometry import Geometry

#: The first seed is at the section's end, and each next at this
#: share of the last, down to one cell.
_SEED_RATIO = 0.7
#: A line nearly closes if it returns to within this share of its seed's offset.
_NEAR_MISS = 0.5


def scan_on_grid(grid: TensorGrid, site: Site, settings: SearchSettings) -> Candidate | None:
    """Fit a section to the site with a few λ-lines. Return None if none of them nearly closes.

    The section runs east. It runs west if that alone returns lines, or if land or the end of
    the section cuts the eastern ones short and not the western ones.
    """
    lattice, reach = grid.lattice, REACH * settings.section_length
    scale = float(lattice.geometry.x_scale(site.y))
    longest = settings.section_length / scale
    count = max(int(np.log(lattice.dy / settings.section_length) / np.log(_SEED_RATIO)), 0) + 1
    lambdas = np.linspace(settings.lambda_min, settings.lambda_max, 3)
    patch = pasted(lattice, lattice.around(site.x, site.y, reach), [grid])
    section = Section(patch, site.x, site.y, longest, count, 4 * lattice.dy, reach)
    found: list[tuple[bool, Candidate]] = []
    for side in (1, -1):
        seeds = side * longest * _SEED_RATIO ** np.arange(count)
        cut = np.isnan(patch.nearest(site.x + seeds, site.y))
        misses = [section.distances(seeds, each, sign) for each in lambdas for sign in SIGNS]
        near = abs(np.array(misses) / seeds) < _NEAR_MISS
        if (hits := np.flatnonzero(near.any(axis=0))).size:
            which, side_of_eta = divmod(int(near[:, hits[-1]].argmax()), len(SIGNS))
            core = section.lines(seeds[hits[-1:]], lambdas[which], SIGNS[side_of_eta])[0][:, 0]
            length = float(seeds[max(hits[0] - 2, 0)])
            candidate = Candidate(
                site,
                length,
                reach,
                core[:, np.isfinite(core[0])],
                np.array(site[:2]),
                int(near.sum()),
            )
            limited = bool(hits[0] == 0 or cut[hits[0] - 1])
            found.append((limited, replace(candidate, reach=min(reach, 3 * abs(length) * scale))))
            if not limited:
                break
    return min(found, key=lambda each: each[0])[1] if found else None


def redundant(candidates: list[Candidate], geometry: Geometry) -> NDArray[np.bool_]:
    """Mark the candidates that lie round a tighter one, whose section will meet their orbits."""
    x, y, extent = centres_and_extents([each.site for each in candidates])
    flags = np.zeros(len(candidates), bool)
    for k in np.argsort(extent, kind="stable"):
        if (core := candidates[k].core) is not None:
            tighter = (extent < extent[k]) & ~flags
            among_members = geometry.arc(x[k], y[k], x[tighter], y[tighter]) < extent[k]
            inside_core = enclosed(core, x[tighter], y[tighter])
            flags[k] = (among_members | inside_core).any()
    return flags
