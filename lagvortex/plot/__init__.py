"""Figures of a detection or a census (docs/analysis.md). Each takes Matplotlib axes as `ax`."""

from lagvortex.plot.census import census_map, tracks
from lagvortex.plot.depths import column, levels
from lagvortex.plot.lives import life_expectancy
from lagvortex.plot.movie import animation, outline
from lagvortex.plot.poincare import candidate
from lagvortex.plot.window import boundaries, steps

__all__ = [
    "animation",
    "boundaries",
    "candidate",
    "census_map",
    "column",
    "levels",
    "life_expectancy",
    "outline",
    "steps",
    "tracks",
]
