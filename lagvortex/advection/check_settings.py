"""The settings of the advection check."""

from dataclasses import dataclass

from lagvortex.parsing import Validated, above, option, whole


@dataclass(frozen=True, kw_only=True)
class CheckSettings(Validated):
    #: The check's tolerance on the stretching of the whole boundary.
    length_tolerance: float = option(0.02, above(0, 1))
    #: Its tolerance on each arc.
    arc_tolerance: float = option(0.2, above(0, 1))
    #: The number of arcs in a boundary.
    arcs: int = option(32, whole(1, 256))
    #: The share of those tolerances that a boundary may use.
    tolerance_used: float = option(0.5, above(0, 1))
