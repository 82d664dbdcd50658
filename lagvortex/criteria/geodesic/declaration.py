"""The geodesic criterion."""

from typing import Any

from lagvortex.criteria.criterion import Printed
from lagvortex.criteria.geodesic.settings import GeodesicSettings
from lagvortex.criteria.search.declaration import (
    LIMITED_BY_TURNS,
    OUTERMOST,
    STRETCHING,
    SearchCriterion,
    search_variables,
)

#: The paper's 1.5° sections and 2° pairs are the sphere's defaults already.
_PRESETS: dict[str, dict[str, Any]] = {
    "paper": {
        "candidates": "pairs",
        "classifier": "circle",
        "seeds": 100,
        "concavity": 1,
        "refine": False,
        "rim_turns_min": 0,
    },
    **OUTERMOST,
}


class Geodesic(SearchCriterion[GeodesicSettings]):
    name = "geodesic"
    nouns = "coherent vortex", "coherent vortices"
    settings = GeodesicSettings
    presets = _PRESETS
    variables = search_variables(*STRETCHING) | {"limited_by_region": (LIMITED_BY_TURNS,)}
    printed = (
        Printed("stretching", "λ", "7.3f"),
        Printed("measured_stretching", "measured", "10.3f"),
    )
