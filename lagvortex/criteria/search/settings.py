"""The settings of the search for closed λ-lines (docs/settings.md)."""

import json
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from lagvortex.advection.check_settings import CheckSettings
from lagvortex.criteria.settings import SharedChoices, WindowSettings
from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array
from lagvortex.parsing import above, as_switch, at_least, option, required, whole

if TYPE_CHECKING:  # These need Numba, and reading a result does not.
    from lagvortex.advection.flow import Flow
    from lagvortex.advection.halfway import Halfway

MAX_LAMBDA_VALUES = 2_001
#: λ-lines may go this many section lengths from the centre, as vortices are not round.
REACH = 4 / 3


@dataclass(frozen=True, kw_only=True)
class SearchChoices(SharedChoices, CheckSettings):
    cluster_cells: float = option(2.0, above(0, 32))
    seeds: int = option(24, whole(4, 10_000))
    concavity: float = option(0.25, above(0, 1))
    family_gap: float = option(2.0, above(1))
    refine_tolerance: float = option(0.002, above(0, 1))
    family: bool = option(False, as_switch)

    # These are no settings, until a criterion makes them so.
    candidates = classifier = "index"
    circle_points = 0
    refine = verify = True
    dispersal = math.inf
    lambda_min = lambda_max = lambda_step = 1.0
    rim_turns_min = 0.0

    @property
    def lambdas(self) -> Array:
        """The sweep's values of λ."""
        steps = math.floor((self.lambda_max - self.lambda_min) / self.lambda_step + 1e-9)
        return np.round(self.lambda_min + self.lambda_step * np.arange(steps + 1.0), 12)

    @property
    def scanned_lambdas(self) -> Array:
        """The scan's: five, or more for a fine `lambda_step` or a wide range."""
        count = max(5, len(self.lambdas) // 6)
        return np.unique(np.geomspace(self.lambda_min, self.lambda_max, count))

    @property
    def refining(self) -> bool:
        """Refinement is steered by the advection check, so it needs both switches."""
        return self.refine and self.verify

    @property
    def offers_reserves(self) -> bool:
        """Without the stop rule, boundaries fill the sea and often touch each other.

        No fallback is needed if any boundary will do, as in the trials of a life expectancy.
        """
        return not self.rim_turns_min and self.refine_tolerance < 1

    @property
    def probes_halfway(self) -> bool:
        """Whether the grid only says where to look, half way through the window."""
        return self.refining and self.candidates == "index"


@dataclass(frozen=True, kw_only=True)
class StretchingChoices(SearchChoices):
    """Of a criterion whose λ is a stretching over the window."""

    dispersal: float = option(12.0, above(1))
    lambda_min: float = option(0.85, above(0))
    lambda_max: float = option(1.15, above(0))
    lambda_step: float = option(0.01, above(0))
    #: The stop rule: a boundary's own water goes at least this often round. 0 lifts the rule.
    rim_turns_min: float = option(0.5, at_least(0))

    @classmethod
    def from_json(cls, text: str) -> Self:
        stored = json.loads(text)
        if "lambda_min" in stored:  # Releases up to 78e7fa8 had no stop rule.
            stored.setdefault("rim_turns_min", 0)
        return cls(**stored)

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


@dataclass(frozen=True, kw_only=True)
class GivenSearchSettings(SearchChoices):
    """As a user gives them. None means: chosen from the data."""

    section_length: float | None = option(None, above(0))
    pair_distance: float | None = option(None, above(0))


@dataclass(frozen=True, kw_only=True)
class SearchSettings(SearchChoices, WindowSettings):
    """As resolved."""

    section_length: float = required(above(0))
    pair_distance: float = required(above(0))

    #: The settings of its sweep begin with this word.
    swept = "lambda"
    #: Below this ½ ln(λ₂/λ₁) the motion is rigid, and its singularities are rounding noise.
    rigid = 1e-4

    def local_scales(self, flow: "Flow", places: Array) -> list[Any]:
        """What λ means round each of some places (2, n), for `scaled`. None holds no vortex."""
        return [()] * places.shape[1]

    def scaled(self, scale: Any) -> Self:
        """The settings by which one site is searched."""
        return self

    def view(self, flow: "Flow", rough: bool = False) -> "Halfway":
        """The criterion's forms and check. A `rough` view is quicker, and proves nothing."""
        raise NotImplementedError

    def line_columns(self, stretching: float) -> dict[str, Any]:
        """What is stored of a line's λ."""
        return {"stretching": stretching}
