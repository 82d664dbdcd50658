"""The settings of the search for objective Eulerian vortices (docs/settings.md)."""

import math
from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from lagvortex.criteria.oecs.scale import RateScale
from lagvortex.criteria.search.settings import SearchChoices, SearchSettings
from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array
from lagvortex.parsing import as_number, one_of, option, required

if TYPE_CHECKING:
    from lagvortex.advection.flow import Flow
    from lagvortex.advection.halfway import Halfway

#: The sweep's reach each way, and its step, as the mix μ of `kernels.forms`. That is a rate over
#: the local rate of strain, and no direction stretches at more than 1.
_WIDEST_MIX, _MIX_STEP = 0.3, 0.02


@dataclass(frozen=True, kw_only=True)
class OecsChoices(SearchChoices):
    #: Per unit of the data's time. None is no limit.
    rate_min: float | None = option(None, as_number)
    rate_max: float | None = option(None, as_number)

    def __post_init__(self) -> None:
        super().__post_init__()
        if None not in (self.rate_min, self.rate_max) and self.rate_min > self.rate_max:  # type: ignore[operator]
            raise LagvortexError(
                f"rate_min ({self.rate_min:g}) is above rate_max ({self.rate_max:g}). Swap them."
            )


@dataclass(frozen=True, kw_only=True)
class OecsSettings(OecsChoices, SearchSettings):
    """As resolved. Rates of strain differ a hundredfold over an ocean, so each site has a scale."""

    method: str = option("oecs", one_of("oecs"))
    #: For how long the water is followed afterwards, if at all.
    days: float = required(as_number)

    swept = "rate"
    rigid = 0.0
    scale = RateScale()
    lambda_min, lambda_max = (math.exp(math.atanh(mix)) for mix in (-_WIDEST_MIX, _WIDEST_MIX))
    lambda_step = _MIX_STEP

    def local_scales(self, flow: "Flow", places: Array) -> list[Any]:
        from lagvortex.criteria.oecs.view import rate_scales

        found = rate_scales(flow, places, self.section_length)
        return [each if each and self._mixes(each) else None for each in found]

    def scaled(self, scale: RateScale) -> Self:
        own, (low, high) = copy(self), (math.exp(math.atanh(mix)) for mix in self._mixes(scale))
        vars(own).update(scale=scale, lambda_min=low, lambda_max=high)
        return own

    def _mixes(self, scale: RateScale) -> tuple[float, ...]:
        """The ends of the sweep. Nothing, if it lies beyond the limits."""
        low = -_WIDEST_MIX if self.rate_min is None else max(scale.mix(self.rate_min), -_WIDEST_MIX)
        high = _WIDEST_MIX if self.rate_max is None else min(scale.mix(self.rate_max), _WIDEST_MIX)
        return (low, high) if low <= high else ()

    def view(self, flow: "Flow", rough: bool = False) -> "Halfway":
        from lagvortex.criteria.oecs.view import InstantView

        return InstantView(flow.between(0, 0), None, self.scale)

    def line_columns(self, stretching: float) -> dict[str, Any]:
        return {"stretching_rate": self.scale.rate(math.tanh(math.log(stretching)))}
