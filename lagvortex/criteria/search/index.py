"""The index of a vector field or a line field along a closed curve (the paper's definitions)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from lagvortex.errors import LagvortexError
from lagvortex.geometry import PLANE, Array

VectorField = Callable[[Array, Array], tuple[ArrayLike, ArrayLike]]

#: The curve is sampled until the field turns by less than this between samples.
_LARGEST_TURN = np.pi / 4
_FIRST_SAMPLES, _MOST_HALVINGS = 1024, 40


def turns(vectors: np.ndarray) -> Array:
    """Return the angle from each complex number to the next, round the last axis."""
    return np.angle(np.roll(vectors, -1, axis=-1) * vectors.conj())


def vector_index(field: VectorField, x: ArrayLike, y: ArrayLike) -> int:
    """The number of turns of a vector field in one anticlockwise trip round a simple polygon.

    Parameters
    ----------
    field : callable
        Takes arrays x and y, and returns the two components there.
    x, y : array_like, shape (n,)
        The polygon's vertices in either direction, closed or not.

    Returns
    -------
    int

    Examples
    --------
    >>> import lagvortex
    >>> x, y = [-1, 1, 1, -1], [-1, -1, 1, 1]
    >>> lagvortex.vector_index(lambda x, y: (x, -y), x, y)  # a saddle
    -1
    """
    return _winding(field, x, y, 1)


def line_index(field: VectorField, x: ArrayLike, y: ArrayLike) -> float:
    """The index of a line field round a simple polygon: +½ a wedge, −½ a trisector.

    Parameters
    ----------
    field, x, y
        As for `vector_index`, but the sign of the vectors that `field` returns does not matter.

    Returns
    -------
    float

    Examples
    --------
    >>> import lagvortex
    >>> x, y = [-1, 1, 1, -1], [-1, -1, 1, 1]
    >>> wedge = lambda x, y: (((x + 1j * y) ** 0.5).real, ((x + 1j * y) ** 0.5).imag)
    >>> lagvortex.line_index(wedge, x, y)
    0.5
    """
    return _winding(field, x, y, 2) / 2


def _winding(field: VectorField, x: ArrayLike, y: ArrayLike, power: int) -> int:
    xs, ys = np.asarray(x, float), np.asarray(y, float)
    if xs.ndim != 1 or xs.shape != ys.shape or len(xs) < 3 or not np.isfinite(xs + ys).all():
        raise LagvortexError("A curve needs x and y of one length, with 3 or more finite vertices.")
    corners = np.append(xs + 1j * ys, xs[0] + 1j * ys[0])
    parts = -(-_FIRST_SAMPLES // len(xs))
    along = np.arange(len(xs) * parts) / parts
    for _ in range(_MOST_HALVINGS):
        points = np.interp(along, np.arange(len(corners)), corners)
        u, v, _ = np.broadcast_arrays(*field(points.real, points.imag), along)
        length = np.hypot(u, v)
        if (undefined := ~(np.isfinite(length) & (length > 0))).any():
            break
        angles = turns(((u + 1j * v) / length) ** power)
        if not (undefined := abs(angles) > _LARGEST_TURN).any():
            direction = np.sign(PLANE.area_and_centroid(xs, ys)[0])
            return round(direction * angles.sum() / (2 * np.pi))
        middles = (along + np.append(along[1:], len(xs))) / 2
        along = np.sort(np.append(along, middles[undefined]))
    point = points[undefined][0]
    raise LagvortexError(
        f"The field vanishes, jumps or is missing on the curve, near ({point.real:.6g}, "
        f"{point.imag:.6g}), so it has no index there. Move the curve off that point."
    )
