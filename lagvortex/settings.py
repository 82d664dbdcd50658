"""Every choice of a run, validated once. `Settings` shape the result; `Execution` never does."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from lagvortex.errors import LagvortexError, did_you_mean
from lagvortex.geometry import Array
from lagvortex.parsing import (
    Validated,
    above,
    as_nonzero,
    as_region,
    as_switch,
    one_of,
    option,
    whole,
)

MAX_LAMBDA_VALUES = 2_001
MAX_GRID_POINTS = 10**11
MAX_TIME_STEPS = 1_000_000
MAX_WINDOWS = 100_000


@dataclass(frozen=True, kw_only=True)
class Settings(Validated):
    """The settings of a detection (docs/settings.md). None means: chosen from the data.

    Lengths are in degrees of latitude on the sphere, and in the data's unit on the plane.
    """

    days: float | None = option(None, as_nonzero)
    region: tuple[float, float, float, float] | None = option(None, as_region)
    resolution: float | None = option(None, above(0))
    time_step: float | None = option(None, above(0))
    #: Side in grid points of a sector, the piece of a window that is searched and committed as one.
    sector: int = option(2048, whole(64, 10**6))

    candidates: str = option("index", one_of("index", "pairs"))
    cluster_cells: float = option(2.0, above(0, 32))
    classifier: str = option("index", one_of("index", "circle"))
    circle_points: int = option(1000, whole(16, 100_000))
    pair_distance: float | None = option(None, above(0))
    dispersal: float = option(12.0, above(1))

    section_length: float | None = option(None, above(0))
    seeds: int = option(24, whole(4, 10_000))
    lambda_min: float = option(0.85, above(0))
    lambda_max: float = option(1.15, above(0))
    lambda_step: float = option(0.01, above(0))
    concavity: float = option(0.25, above(0, 1))
    family_gap: float = option(2.0, above(1))

    refine: bool = option(True, as_switch)
    refine_tolerance: float = option(0.002, above(0, 1))
    verify: bool = option(True, as_switch)
    length_tolerance: float = option(0.02, above(0, 1))
    arc_tolerance: float = option(0.2, above(0, 1))
    arcs: int = option(32, whole(1, 256))
    tolerance_used: float = option(0.5, above(0, 1))

    vertices: int = option(256, whole(32, 4096))
    snapshots: int = option(4, whole(2, 1000))
    family: bool = option(False, as_switch)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lambda_min > self.lambda_max:
            raise LagvortexError(
                f"lambda_min ({self.lambda_min:g}) is above lambda_max ({self.lambda_max:g}). "
                "Swap them."
            )
        count = (self.lambda_max - self.lambda_min) / self.lambda_step + 1
        if count > MAX_LAMBDA_VALUES + 0.5:
            raise LagvortexError(
                f"The λ sweep has {count:,.0f} values, and the limit is {MAX_LAMBDA_VALUES:,}. "
                "Raise lambda_step: λ is refined between the steps anyway."
            )

    @property
    def lambdas(self) -> Array:
        """The sweep's values of λ."""
        steps = math.floor((self.lambda_max - self.lambda_min) / self.lambda_step + 1e-9)
        return np.round(self.lambda_min + self.lambda_step * np.arange(steps + 1.0), 12)

    @property
    def refining(self) -> bool:
        """Refinement is steered by the advection check, so it needs both switches."""
        return self.refine and self.verify

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Settings":
        return cls(**json.loads(text))


@dataclass(frozen=True, kw_only=True)
class Execution(Validated):
    """How the work is cut into tasks."""

    #: Side of a strain tile, in grid points.
    tile: int = option(256, whole(16, 10**6))
    #: λ jobs per task.
    group: int = option(1, whole(1, 10**6))


#: The paper's 1.5° sections and 2° pairs are the sphere's defaults already.
PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "paper": {
        "candidates": "pairs",
        "classifier": "circle",
        "seeds": 100,
        "concavity": 1,
        "refine": False,
    },
}


def preset_values(name: str) -> Mapping[str, Any]:
    if name not in PRESETS:
        raise LagvortexError(f"There is no preset '{name}'. {did_you_mean(str(name), PRESETS)}")
    return PRESETS[name]
