"""The area that boundaries cover in each cell, against Shapely."""

import numpy as np
import shapely
from hypothesis import given
from hypothesis import strategies as st

from lagvortex.geometry import PLANE
from lagvortex.stats.covering import covered_area


@given(
    seed=st.integers(0, 999), cells=st.integers(1, 30), rounded=st.booleans(), wraps=st.booleans()
)
def test_covered_areas_are_shapelys(seed, cells, rounded, wraps):
    """Stars that reach out of the grid, with long sides, and perhaps with corners on its lines."""
    random, angle = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, 8, endpoint=False)
    points = random.uniform(-2, 12, (2, 5, 1)) + random.uniform(2, 5, (5, 8)) * np.array(
        [[np.cos(angle)], [np.sin(angle)]]
    )
    x, y = (points.round() if rounded else points)[..., [*range(8), 0]]
    edges = np.linspace(0, 10, cells + 1), np.append(np.arange(0, 8, 2.0), 7.5)
    west, south = np.meshgrid(edges[0][:-1], edges[1][:-1])
    boxes = shapely.box(west, south, *np.meshgrid(edges[0][1:], edges[1][1:]))[..., None]
    expected = sum(
        shapely.area(shapely.intersection(boxes, shapely.polygons(np.stack([x + dx, y + dy], -1))))
        for dx in (np.arange(-20, 21, 10) if wraps else [0])
        for dy in (np.arange(-24, 25, 12) if wraps else [0])
    ).sum(axis=-1)
    periods = (10, 12) if wraps else (None, None)
    np.testing.assert_allclose(covered_area(PLANE, periods, edges, x, y), expected, atol=1e-9)
