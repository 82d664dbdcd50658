"""Closed curves and their overlaps, against SciPy and brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from lagvortex.advection.curves import closed, ring_spline
from lagvortex.pipeline.execution.overlaps import without_overlaps


@given(st.integers(0, 10**6), st.integers(4, 60))
def test_the_ring_spline_is_scipys(seed, count):
    rng = np.random.default_rng(seed)
    knots, curve = np.cumsum(rng.uniform(0.1, 2, count + 1)), rng.normal(size=(2, count))
    at = rng.uniform(-knots[-1], 2 * knots[-1], 50)
    expected = CubicSpline(knots, closed(curve), axis=1, bc_type="periodic")(at)
    np.testing.assert_allclose(ring_spline(knots, curve)(at), expected, atol=1e-9)


@given(st.integers(0, 10**6))
def test_overlaps_are_settled_for_the_most_area(seed):
    rng = np.random.default_rng(seed)
    radius = np.sort(rng.uniform(0.5, 2, 7))[::-1]
    centre = rng.uniform(0, 10, 7) + 1j * rng.uniform(0, 3, 7)
    rings = centre[:, None] + radius[:, None] * np.exp(1j * np.linspace(0, 2 * np.pi, 2000))
    gaps = centre[:, None] - centre
    gaps -= 10 * np.round(gaps.real / 10)
    meet = (abs(gaps) < radius[:, None] + radius) & ~np.eye(7, dtype=bool)
    choices = np.array(list(itertools.product([False, True], repeat=7)))
    most = max(radius**2 @ each for each in choices if not meet[each][:, each].any())
    for most_area in (True, False):
        kept = without_overlaps(rings.real, rings.imag, radius**2, (10.0, None), most_area)
        assert not meet[kept][:, kept].any()
        assert radius**2 @ kept == pytest.approx(most, rel=1e-3) if most_area else kept[0]
