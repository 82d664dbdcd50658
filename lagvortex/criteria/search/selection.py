"""The paper's step 2: keep the isolated singularities, or else merge those that are close."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from lagvortex.criteria.search.localization import Singularities

#: Singularities are merged into clusters of at most this many merging distances across. Longer
#: chains line filaments, and merging them would make a site depend on far-away points.
_WIDEST_CLUSTER = 4


def select(points: Singularities, cells: float) -> Singularities:
    """Apply step 2: deselect every point that has another within `cells` grid steps."""
    indices = np.stack([points.column, points.row], -1)
    nearest = KDTree(indices).query(indices, k=[2])[0][:, 0]
    return replace(points, selected=nearest >= cells)


def clusters(points: Singularities, cells: float) -> NDArray[np.int64]:
    """Label the points from 0. Points that are linked in steps of `cells` share a label."""
    places = np.stack([points.column, points.row], -1)
    links = KDTree(places).query_pairs(cells, output_type="ndarray")
    graph = coo_array((np.ones(len(links)), links.T), shape=(len(points),) * 2)
    count, labels = connected_components(graph, directed=False)
    low, high = np.full((count, 2), np.inf), np.full((count, 2), -np.inf)
    np.minimum.at(low, labels, places)
    np.maximum.at(high, labels, places)
    chained = ((high - low).max(axis=1) > _WIDEST_CLUSTER * cells)[labels]
    return np.unique(
        np.where(chained, count + np.arange(len(points)), labels), return_inverse=True
    )[1]
