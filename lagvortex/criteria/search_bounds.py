"""How near a boundary is to the edges of a box, which it may not cross."""

from lagvortex.advection.curves import Orbit
from lagvortex.geometry import Array, Bounds

#: A boundary within this share of its radius from an edge is limited by it.
_NEAR_EDGE = 0.05


def clearance(curve: Array, search_bounds: Bounds) -> float:
    """Return how far inside the bounds a curve keeps, in coordinates."""
    (west, south), (east, north) = curve.min(axis=1), curve.max(axis=1)
    return float(
        min(
            west - search_bounds[0],
            search_bounds[1] - east,
            south - search_bounds[2],
            search_bounds[3] - north,
        )
    )


def at_edge_of(orbit: Orbit, search_bounds: Bounds, resolution: float) -> bool:
    return clearance(orbit.curve, search_bounds) < max(_NEAR_EDGE * orbit.radius, 2 * resolution)
