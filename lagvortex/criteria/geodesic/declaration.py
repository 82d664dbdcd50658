"""The geodesic criterion: its settings, steps and stored variables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from lagvortex.criteria.criterion import NO_WATER, Criterion, Printed, Step
from lagvortex.criteria.geodesic.settings import REACH, GeodesicSettings
from lagvortex.criteria.settings import DataScales
from lagvortex.criteria.tasks import Stages
from lagvortex.criteria.variables import (
    CANDIDATE,
    ORBIT,
    VORTEX,
    StoredVariable,
    position_variables,
)
from lagvortex.errors import LagvortexError

#: The paper's section, in degrees.
_OCEAN_SECTION = 1.5
_LEAST_CELLS_PER_SECTION = 4
#: Steps of λ, and of the grid along a radius, in a search for any boundary at all.
_HASTY_STEPS, _HASTY_CELLS = 10, 20

GEODESIC_STEPS = (
    Step(
        "points",
        "   Flow map and tensor",
        "valid grid points",
        NO_WATER,
    ),
    Step("singularities", "1. Localization", "singularities", "the tensor has no singularities"),
    Step("selected", "2. Selection", "singularities", "no singularity passed the selection"),
    Step("wedges", "3. Classification", "wedges", "no singularity is a wedge"),
    Step("pairs", "4. Filtering", "wedge pairs", "no wedges form a pair, or a region of index 1"),
    Step(
        "candidates",
        "   Screening",
        "candidates",
        "the water round every pair disperses, or moves rigidly",
    ),
    Step("closed", "5. Integration", "with closed orbits", "no candidate has a closed λ-line"),
    Step(
        "vortices",
        "   Refinement and check",
        "vortices",
        "no closed λ-line in the region passed the advection check",
    ),
)
#: The steps that differ when candidates are found by their index.
_BY_INDEX = {
    "selected": {"title": "2. Merging", "counted": "clusters"},
    "pairs": {"counted": "regions of index 1"},
}

#: The paper's 1.5° sections and 2° pairs are the sphere's defaults already.
_PRESETS = {
    "paper": {
        "candidates": "pairs",
        "classifier": "circle",
        "seeds": 100,
        "concavity": 1,
        "refine": False,
    },
}

_VARIABLES = {
    "area": (
        StoredVariable("stretching", VORTEX, "f8", "1", "stretching λ of the boundary's λ-line"),
    ),
    "measured_stretching": (
        StoredVariable(
            "arc_error", VORTEX, "f8", "1", "largest relative error of any arc in the check"
        ),
    ),
    "polarity": (
        StoredVariable("eta_sign", VORTEX, "i1", "1", "sign of the λ-line field η"),
        StoredVariable(
            "limited_by_lambda", VORTEX, "bool", "", "λ is at an end of the range searched"
        ),
        StoredVariable(
            "limited_by_section", VORTEX, "bool", "", "the boundary is at the end of its section"
        ),
    ),
    "candidate_{y}": (
        StoredVariable("candidate_wedges", CANDIDATE, "i2", "1", "wedges in the candidate"),
        StoredVariable("candidate_trisectors", CANDIDATE, "i2", "1", "trisectors in the candidate"),
        StoredVariable(
            "candidate_section", CANDIDATE, "f8", "x", "signed length in x of its Poincaré section"
        ),
    ),
    "candidate_outcome": (
        StoredVariable("orbit_time", ORBIT, "time", "", "start of the window (family)"),
        StoredVariable(
            "orbit_vortex", ORBIT, "i4", "", "its vortex, counted from 0 in that window (family)"
        ),
        StoredVariable(
            "orbit_stretching", ORBIT, "f8", "1", "λ of the nested closed orbit (family)"
        ),
        *position_variables("orbit_", (*ORBIT, "vertex"), "f8", "nested closed orbit (family)"),
    ),
}


class Geodesic(Criterion[GeodesicSettings]):
    name = "geodesic"
    settings = GeodesicSettings
    presets = _PRESETS
    variables = _VARIABLES
    nouns = "coherent vortex", "coherent vortices"
    printed = (
        Printed("stretching", "λ", "7.3f"),
        Printed("measured_stretching", "measured", "10.3f"),
    )

    def resolve(self, given: Mapping[str, Any], scales: DataScales) -> GeodesicSettings:
        section = given["section_length"] or (
            _OCEAN_SECTION if scales.spherical else scales.planar_length()
        )
        chosen = {
            "section_length": section,
            "resolution": given["resolution"] or scales.resolution(section),
            "pair_distance": given["pair_distance"] or section * 4 / 3,
        }
        return GeodesicSettings(**{**given, **chosen})

    def check(self, settings: GeodesicSettings) -> None:
        if settings.resolution * _LEAST_CELLS_PER_SECTION > settings.section_length:
            raise LagvortexError(
                f"A resolution of {settings.resolution:g} is too coarse to show a vortex on a "
                f"section of {settings.section_length:g}. It is the grid's step: try "
                f"{settings.section_length / 90:.2g}, or raise section_length."
            )

    def halo(self, settings: GeodesicSettings) -> float:
        # Refinement makes its own tensor, so it needs the grid only along sections.
        return settings.section_length * (1 if settings.refining else REACH)

    def steps(self, settings: GeodesicSettings) -> tuple[Step, ...]:
        changes = _BY_INDEX if settings.candidates == "index" else {}
        return tuple(step._replace(**changes.get(step.name, {})) for step in GEODESIC_STEPS)

    def search_version(self, settings: GeodesicSettings) -> int:
        return 3 if settings.refining else 1

    def hasty(self, settings: GeodesicSettings, radius: float) -> GeodesicSettings:
        if not settings.refining:
            return replace(settings, family=False)
        # Refinement has its own tensor and solves for λ, so grid and sweep need only give hints.
        coarse = min(radius, settings.section_length) / _HASTY_CELLS
        step = max(settings.lambda_step, (settings.lambda_max - settings.lambda_min) / _HASTY_STEPS)
        return replace(
            settings,
            family=False,
            refine_tolerance=1,
            lambda_step=step,
            resolution=max(settings.resolution, coarse),
        )

    def keeps_most_area(self, settings: GeodesicSettings) -> bool:
        return settings.refining

    def stores_orbits(self, settings: GeodesicSettings) -> bool:
        return settings.family

    def jobs(self, settings: GeodesicSettings) -> int:
        return len(settings.lambdas)

    def describe_jobs(self, settings: GeodesicSettings, candidates: int) -> str:
        jobs = candidates * self.jobs(settings)
        return f"{jobs:,} (pair, λ) jobs for {candidates:,} candidates"

    def stages(self) -> Stages[GeodesicSettings, Any]:
        from lagvortex.criteria.geodesic.stages import GeodesicStages

        return GeodesicStages()
