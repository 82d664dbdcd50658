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
    #: Where to look: at regions of `index` 1, or at the paper's isolated `pairs` of wedges.
    candidates: str = option("index", one_of("index", "pairs"))
    #: How wedges are told from trisectors: by their `index`, or by the paper's `circle` test.
    classifier: str = option("index", one_of("index", "circle"))
    #: The points of the circle test.
    circle_points: int = option(1000, whole(16, 100_000))
    #: Whether boundaries are grown by continuation. That needs `verify`.
    refine: bool = option(True, as_switch)
    #: Whether only boundaries that pass the advection check are reported.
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
