"""Figures of a detection or a census (docs/analysis.md). Each takes Matplotlib axes as `ax`."""

from lagvortex.results.figures.animation import animation, outline
from lagvortex.results.figures.candidate import candidate
from lagvortex.results.figures.census import census_map, tracks
from lagvortex.results.figures.window import boundaries, steps

__all__ = ["animation", "boundaries", "candidate", "census_map", "outline", "steps", "tracks"]
