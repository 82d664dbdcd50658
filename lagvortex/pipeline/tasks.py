"""What the workers run: the method's steps, each on its piece of a sector, and timed."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lagvortex.method import singularities as steps
from lagvortex.method.boundary import Walls, find_boundary
from lagvortex.method.candidates import (
    REACH,
    Candidate,
    as_published,
    beaches,
    probe,
    redundant,
    stay_together,
)
from lagvortex.method.curves import Orbit
from lagvortex.method.grid import Lattice, Span, TensorGrid, pasted
from lagvortex.method.journey import describe
from lagvortex.method.pairs import Region, clusters, index_regions, region_of, wedge_pairs
from lagvortex.method.return_map import Section, Sweep, sweep
from lagvortex.method.singularities import WEDGE, Singularities
from lagvortex.method.strain import strain_grid
from lagvortex.pipeline.motion import Motion
from lagvortex.settings import Settings


@dataclass
class Done:
    """A task's value, with the core-seconds and the counts of the schema's steps behind it."""

    value: Any = None
    seconds: Counter[str] = field(default_factory=Counter)
    counts: Counter[str] = field(default_factory=Counter)

    def __sizeof__(self) -> int:
        return int(self.value.__sizeof__())

    @contextmanager
    def timing(self, step: str) -> Iterator[None]:
        began = time.thread_time()
        yield
        self.seconds[step] += time.thread_time() - began  # type: ignore[assignment]

    def add(self, *others: "Done") -> "Done":
        for other in others:
            self.seconds.update(other.seconds)
            self.counts.update(other.counts)
        return self


@dataclass(frozen=True)
class Verdict:
    """What became of a candidate. A kept one has its vortex's stored values."""

    candidate: Candidate
    outcome: str
    vortex: dict[str, Any] | None = None
    family: tuple[Orbit, ...] = ()


def strain(motion: Motion, lattice: Lattice, box: Span, core: Span) -> Done:
    done = Done()
    with done.timing("points"):
        grid = done.value = strain_grid(motion.flow(), lattice, box)
    if (own := box & core).size:
        done.counts["points"] = int(np.isfinite(grid.values[own.within(box)][..., 0]).sum())
    return done


def singularity_box(box: Span, settings: Settings) -> Span:
    """A tile with the halo in which its singularities have their neighbours and circles."""
    halo = int(settings.cluster_cells) + 2
    return box.grown(halo, halo)


def singularities(box: Span, settings: Settings, own: Done, *others: Done) -> Done:
    """Steps 1 to 3 for the singularities in a tile's own cells."""
    done = Done().add(own)
    with done.timing("singularities"):
        tiles = [tile.value for tile in (own, *others)]
        grid = pasted(tiles[0].lattice, singularity_box(box, settings), tiles)
        points = steps.locate(grid)
    with done.timing("selected"):
        points = steps.select(points, settings.cluster_cells)
        points = points[box.holds(points.column, points.row)]
    with done.timing("wedges"):
        done.value = steps.classify(
            grid, points, settings.cluster_cells, settings.classifier, settings.circle_points
        )
    return done


def regions(lattice: Lattice, core: Span, settings: Settings, *parts: Done) -> Done:
    """Step 4, on the singularities of all of a sector's tiles."""
    assert settings.pair_distance
    done = Done().add(*parts)
    with done.timing("pairs"):
        points: Singularities = steps.merged([part.value for part in parts])
        own = points[core.holds(points.column, points.row)]
        if settings.candidates == "pairs":
            pairs = wedge_pairs(points, lattice, settings.pair_distance)
            found = sorted(region_of(points[pair], lattice) for pair in pairs)
            kept = own[own.selected]
            done.counts["selected"] = len(kept)
        else:
            found = index_regions(points, lattice, settings.cluster_cells, settings.pair_distance)
            kept = own
            done.counts["selected"] = len(np.unique(clusters(own, settings.cluster_cells)))
        done.value = found
    done.counts.update(
        singularities=len(own),
        wedges=int((kept.index == WEDGE).sum()),
        pairs=len(_inside(found, lattice, core)),
    )
    return done


def _inside(found: list[Region], lattice: Lattice, box: Span) -> list[Region]:
    inside = box.holds(*lattice.index([each.x for each in found], [each.y for each in found]))
    return [found[k] for k in np.flatnonzero(inside)]


def screen_box(lattice: Lattice, box: Span, settings: Settings) -> Span:
    """A tile with the halo that the λ-lines of its candidates can reach."""
    assert settings.section_length
    poleward = max(abs(lattice.position(0, [box.rows.start, box.rows.stop])[1]))
    patch = lattice.around(lattice.x0, poleward, REACH * settings.section_length)
    return box.grown(len(patch.rows) // 2 + 1, len(patch.columns) // 2 + 1)


def screen(lattice: Lattice, box: Span, settings: Settings, found: Done, *tiles: Done) -> Done:
    """A tile's candidates, each with a Verdict if it is hopeless."""
    done = Done([])
    with done.timing("candidates"):
        own = _inside(found.value, lattice, box)
        if settings.candidates == "pairs":
            done.value = [as_published(region, settings) for region in own]
        elif own:
            grid = pasted(
                lattice, screen_box(lattice, box, settings), [tile.value for tile in tiles]
            )
            for region, together in zip(own, stay_together(grid, own, settings), strict=True):
                if together:
                    done.value.append(
                        probe(grid, region, settings) or _hopeless(grid, region, settings)
                    )
    return done


def _hopeless(grid: TensorGrid, region: Region, settings: Settings) -> Verdict:
    outcome = "land" if beaches(grid, region, settings) else "no_closed_orbit"
    return Verdict(as_published(region, settings), outcome)


def shortlist(lattice: Lattice, core: Span, found: Done, *screened: Done) -> Done:
    """The sector's candidates that get a sweep, and the verdicts on its others.

    Candidates in the halo belong to other sectors, but can make one of this sector's a duplicate.
    """

    def own(candidate: Candidate) -> bool:
        return bool(core.holds(*lattice.index(candidate.region.x, candidate.region.y)))

    items = [item for part in screened for item in part.value]
    hopeful = [item for item in items if isinstance(item, Candidate)]
    hopeful.sort(key=lambda each: each.region)
    flags = dict(zip(hopeful, redundant(hopeful, lattice.geometry), strict=True))
    verdicts = [item for item in items if isinstance(item, Verdict) and own(item.candidate)]
    verdicts += [Verdict(each, "duplicate") for each in hopeful if flags[each] and own(each)]
    swept = [each for each in hopeful if not flags[each] and own(each)]
    done = Done((swept, verdicts)).add(found, *screened)
    done.counts["candidates"] = len(swept) + len(verdicts)
    return done


def patch(candidate: Candidate, lattice: Lattice, settings: Settings, *tiles: Done) -> Section:
    grids: list[TensorGrid] = [tile.value for tile in tiles]
    return candidate.section(lattice, grids, settings)


def sweeps(section: Section, lambdas: tuple[float, ...], edges: bool) -> Done:
    """Step 5: the (pair, λ) job, for one λ or for a group."""
    done = Done()
    with done.timing("closed"):
        done.value = [sweep(section, stretching, edges) for stretching in lambdas]
    return done


def boundary(
    motion: Motion,
    candidate: Candidate,
    section: Section,
    settings: Settings,
    walls: Walls,
    times: tuple[Any, Any],
    *jobs: Done,
) -> Done:
    """A candidate's verdict. `times` are the moments and snapshots to store."""
    done = Done().add(*jobs)
    with done.timing("vortices"):
        swept: list[Sweep] = [each for job in jobs for each in job.value]
        found = find_boundary(motion.flow(), section, swept, walls, settings)
        if isinstance(found, str):
            done.value = Verdict(candidate, found)
        else:
            done.value = Verdict(candidate, "kept", describe(found, *times), tuple(found.family))
    done.counts["closed"] = int(done.value.outcome != "no_closed_orbit")
    return done


def collect(*judged: Done) -> Done:
    return Done([each.value for each in judged]).add(*judged)
