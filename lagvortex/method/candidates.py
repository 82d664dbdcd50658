"""From regions of index 1 to the Poincaré sections that are worth a sweep."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lagvortex.geometry import Array, Geometry
from lagvortex.kernels.tensor import COSINE, SHIFT_X
from lagvortex.method.curves import enclosed
from lagvortex.method.grid import Lattice, Span, TensorGrid, pasted
from lagvortex.method.pairs import Region
from lagvortex.method.return_map import SIGNS, Section
from lagvortex.settings import Settings

#: λ-lines may go this many section lengths from the centre, as vortices are not round.
REACH = 4 / 3

#: Probes start at the section's end, then at this share of the last, down to one cell.
_PROBE_RATIO = 0.7
#: A probe is promising if it returns to within this share of its offset.
_PROBE_MISS = 0.5
#: Below this ½ ln(λ₂/λ₁) the motion is rigid, and its singularities are rounding noise.
_RIGID = 1e-4
_CIRCLE_POINTS = 16


@dataclass(frozen=True, eq=False)
class Candidate:
    region: Region
    #: Signed length in x of its section, and the arc that its lines may go from the centre.
    length: float
    reach: float
    #: The innermost probe that went round it, if it was probed.
    core: Array | None = None
    #: Probes that nearly closed. The more there are, the longer its refinement will take.
    hits: int = 0

    def span(self, lattice: Lattice) -> Span:
        return lattice.around(self.region.x, self.region.y, self.reach)

    def section(self, lattice: Lattice, tiles: list[TensorGrid], settings: Settings) -> Section:
        # Lines that only guide the refinement can take longer steps.
        step = lattice.dy * (4 if settings.refining else 1)
        patch = pasted(lattice, self.span(lattice), tiles)
        return Section(patch, *self.region[:2], self.length, settings.seeds, step, self.reach)


def as_published(region: Region, settings: Settings) -> Candidate:
    """The paper's section: eastward, of a fixed length in longitude."""
    assert settings.section_length
    return Candidate(region, settings.section_length, REACH * settings.section_length)


def _centres_and_extents(regions: list[Region]) -> Array:
    return np.array([(each.x, each.y, each.extent) for each in regions]).reshape(-1, 3).T


def stay_together(grid: TensorGrid, regions: list[Region], settings: Settings) -> NDArray[np.bool_]:
    """Whether the circle round each region ends within `dispersal` radii of its centre's image."""
    assert settings.section_length
    # No circle may reach beyond the halo, or else the tiles would decide.
    geometry, limit = grid.lattice.geometry, settings.section_length
    x, y, extent = _centres_and_extents(regions)
    radius = np.maximum(extent, 1.5 * grid.lattice.dy)
    centre = np.array([x, y])[..., None]
    ring = radius[:, None] * np.exp(2j * np.pi * np.arange(_CIRCLE_POINTS) / _CIRCLE_POINTS)
    start = centre + np.array([ring.real / geometry.x_scale(centre[1]), ring.imag])
    end = start + grid.on_circles(x, y, radius, _CIRCLE_POINTS, SHIFT_X)
    gaps = geometry.arc(*end, *(centre + grid.on_circles(x, y, 0, 1, SHIFT_X)))
    spread = np.fmax.reduce(gaps, axis=1)
    strain = np.hypot(*grid.on_circles(x, y, np.minimum(4 * radius, limit), _CIRCLE_POINTS, COSINE))
    return (
        (radius <= limit) & (spread <= settings.dispersal * radius) & (strain > _RIGID).any(axis=1)
    )


def beaches(grid: TensorGrid, region: Region, settings: Settings) -> bool:
    """Whether water close round the region meets land or leaves the data."""
    assert settings.section_length
    radius = min(2 * max(region.extent, 1.5 * grid.lattice.dy), settings.section_length)
    x, y = np.array([region.x]), np.array([region.y])
    return bool(np.isnan(grid.on_circles(x, y, radius, _CIRCLE_POINTS, COSINE)).any())


def probe(grid: TensorGrid, region: Region, settings: Settings) -> Candidate | None:
    """Fit a section to the region with a few λ-lines. None if none of them nearly closes.

    The section runs east. It runs west if that alone returns lines, or if land or the end of
    the section cuts the eastern ones short and not the western ones.
    """
    assert settings.section_length
    lattice, reach = grid.lattice, REACH * settings.section_length
    scale = float(lattice.geometry.x_scale(region.y))
    longest = settings.section_length / scale
    count = max(int(np.log(lattice.dy / settings.section_length) / np.log(_PROBE_RATIO)), 0) + 1
    lambdas = np.linspace(settings.lambda_min, settings.lambda_max, 3)
    patch = pasted(lattice, lattice.around(region.x, region.y, reach), [grid])
    section = Section(patch, region.x, region.y, longest, count, 4 * lattice.dy, reach)
    found: list[tuple[bool, Candidate]] = []
    for side in (1, -1):
        seeds = side * longest * _PROBE_RATIO ** np.arange(count)
        cut = np.isnan(patch.nearest(region.x + seeds, region.y))
        misses = [section.distances(seeds, each, sign) for each in lambdas for sign in SIGNS]
        near = abs(np.array(misses) / seeds) < _PROBE_MISS
        if (hits := np.flatnonzero(near.any(axis=0))).size:
            which, side_of_eta = divmod(int(near[:, hits[-1]].argmax()), len(SIGNS))
            core = section.lines(seeds[hits[-1:]], lambdas[which], SIGNS[side_of_eta])[0][:, 0]
            length = float(seeds[max(hits[0] - 2, 0)])
            candidate = Candidate(
                region, length, reach, core[:, np.isfinite(core[0])], int(near.sum())
            )
            limited = bool(hits[0] == 0 or cut[hits[0] - 1])
            found.append((limited, replace(candidate, reach=min(reach, 3 * abs(length) * scale))))
            if not limited:
                break
    return min(found, key=lambda each: each[0])[1] if found else None


def redundant(candidates: list[Candidate], geometry: Geometry) -> NDArray[np.bool_]:
    """Which candidates lie round a tighter one, whose section will meet their orbits too."""
    x, y, extent = _centres_and_extents([each.region for each in candidates])
    flags = np.zeros(len(candidates), bool)
    for k in np.argsort(extent, kind="stable"):
        if (core := candidates[k].core) is not None:
            rivals = (extent < extent[k]) & ~flags
            among_members = geometry.arc(x[k], y[k], x[rivals], y[rivals]) < extent[k]
            inside_probes = enclosed(core, x[rivals], y[rivals])
            flags[k] = (among_members | inside_probes).any()
    return flags
