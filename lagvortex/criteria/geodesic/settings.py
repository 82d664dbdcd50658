"""The settings of the search for closed λ-lines (docs/settings.md)."""

import math
from dataclasses import dataclass

import numpy as np

from lagvortex.advection.check_settings import CheckSettings
from lagvortex.criteria.settings import SharedChoices, WindowSettings
from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array
from lagvortex.parsing import above, as_switch, one_of, option, required, whole

MAX_LAMBDA_VALUES = 2_001
#: λ-lines may go this many section lengths from the centre, as vortices are not round.
REACH = 4 / 3


@dataclass(frozen=True, kw_only=True)
class GeodesicChoices(SharedChoices, CheckSettings):
    verify: bool = option(True, as_switch)
    candidates: str = option("index", one_of("index", "pairs"))
    cluster_cells: float = option(2.0, above(0, 32))
    classifier: str = option("index", one_of("index", "circle"))
    circle_points: int = option(1000, whole(16, 100_000))
    dispersal: float = option(12.0, above(1))

    seeds: int = option(24, whole(4, 10_000))
    lambda_min: float = option(0.85, above(0))
    lambda_max: float = option(1.15, above(0))
    lambda_step: float = option(0.01, above(0))
    concavity: float = option(0.25, above(0, 1))
    family_gap: float = option(2.0, above(1))

    refine: bool = option(True, as_switch)
    refine_tolerance: float = option(0.002, above(0, 1))
    family: bool = option(False, as_switch)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lambda_min > self.lambda_max:
            raise LagvortexError(
                f"lambda_min ({self.lambda_min:g}) is above lambda_max ({self.lambda_max:g}). "
                "Swap them."
            )
        if self.life_expectancy and not self.verify:
            raise LagvortexError("A life expectancy needs verified boundaries. Drop --no-verify.")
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

    @property
    def probes_halfway(self) -> bool:
        """Whether the grid only says where to look, half way through the window."""
        return self.refining and self.candidates == "index"


@dataclass(frozen=True, kw_only=True)
class GivenGeodesicSettings(GeodesicChoices):
    """As a user gives them. None means: chosen from the data."""

    section_length: float | None = option(None, above(0))
    pair_distance: float | None = option(None, above(0))


@dataclass(frozen=True, kw_only=True)
class GeodesicSettings(GeodesicChoices, WindowSettings):
    """As resolved."""

    section_length: float = required(above(0))
    pair_distance: float = required(above(0))
