"""How near a boundary is to the edges of a box, which it may not cross."""

from lagvortex.advection.curves import Orbit
from lagvortex.geometry import Array, Bounds

#: A boundary within this share of its radius from an edge is limited by it.
_NEAR_WALL = 0.05


def clearance(curve: Array, walls: Bounds) -> float:
    """How far inside the walls a curve keeps, in coordinates."""
    (west, south), (east, north) = curve.min(axis=1), curve.max(axis=1)
    return float(min(west - walls[0], walls[1] - east, south - walls[2], walls[3] - north))


def at_wall(orbit: Orbit, walls: Bounds, resolution: float) -> bool:
    return clearance(orbit.curve, walls) < max(_NEAR_WALL * orbit.radius, 2 * resolution)
