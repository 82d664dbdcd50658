"""Statistics of a detection or a census (docs/analysis.md)."""

from lagvortex.results.statistics.counts import by_time, distribution, summary
from lagvortex.results.statistics.maps import gridded
from lagvortex.results.statistics.transport import transport

__all__ = ["by_time", "distribution", "gridded", "summary", "transport"]
