"""The geodesic criterion's settings: the search's, with the paper's variants of it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from lagvortex.criteria.search.settings import SearchSettings, StretchingChoices
from lagvortex.errors import LagvortexError
from lagvortex.parsing import as_switch, one_of, option, whole

if TYPE_CHECKING:
    from lagvortex.advection.flow import Flow
    from lagvortex.advection.mid_window import MidWindowMetrics


@dataclass(frozen=True, kw_only=True)
class GeodesicChoices(StretchingChoices):
    candidates: str = option("index", one_of("index", "pairs"))
    classifier: str = option("index", one_of("index", "circle"))
    circle_points: int = option(1000, whole(16, 100_000))
    refine: bool = option(True, as_switch)
    verify: bool = option(True, as_switch)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.life_expectancy and not self.verify:
            raise LagvortexError("A life expectancy needs verified boundaries. Drop --no-verify.")


@dataclass(frozen=True, kw_only=True)
class GeodesicSettings(GeodesicChoices, SearchSettings):
    """The settings, after the data have filled in what the user left open."""

    def metrics(self, flow: "Flow", rough: bool = False) -> "MidWindowMetrics":
        from lagvortex.advection.mid_window import MidWindowMetrics

        return MidWindowMetrics(flow, self.resolution if rough else None, window=self.days)
