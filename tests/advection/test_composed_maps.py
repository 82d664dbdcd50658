"""Composed flow maps against closed forms, and against the flow that they approximate."""

import numpy as np
import pytest
from flows import double_gyre, flow_of, on_grid, sampled_flow
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from lagvortex.advection import composed_maps as leaps_module
from lagvortex.advection.composed_maps import ComposedMaps
from lagvortex.advection.mid_window import MidWindowMetrics
from lagvortex.geometry import SPHERE

AXIS = np.linspace(-20, 20, 21)
FINE = 1e-3
entries = st.floats(-1, 1)


@given(entries, entries, entries, entries, st.booleans())
def test_a_linear_flow_gives_the_matrix_exponential(a, b, c, d, backward):
    flow = sampled_flow(lambda t, x, y: (a * x + b * y, c * x + d * y), [0, 1], AXIS, AXIS, 0.03)
    moved = ComposedMaps(flow, (1, 0.4, 0) if backward else (0, 0.4, 1), FINE).advect_with_gradient(
        0.7, -0.4
    )
    exact = expm(np.array([[a, b], [c, d]]) * (-1 if backward else 1))
    np.testing.assert_allclose([moved.x, moved.y], exact @ [0.7, -0.4], atol=2e-5)
    np.testing.assert_allclose(moved.gradient, exact, atol=1e-4)
    assert moved.log_determinant == pytest.approx(np.log(np.linalg.det(exact)), abs=1e-4)


@pytest.mark.parametrize("uneven", [False, True])
def test_the_gyre_is_followed_across_blocks_whoever_else_is_there(uneven, monkeypatch):
    x, y = np.linspace(-0.2, 2.2, 49), np.linspace(-0.2, 1.2, 29)
    x = x + uneven * 0.15 * np.sin(3 * x)
    flow = sampled_flow(double_gyre, np.linspace(0, 5, 21), y, x, 0.05)
    points = np.random.default_rng(0).uniform([0.05, 0.05], [1.95, 0.95], (300, 2)).T
    true, moved = (
        flow.advect_with_gradient(*points),
        ComposedMaps(flow, (0, 5), FINE).advect_with_gradient(*points),
    )
    assert np.median(np.hypot(moved.x - true.x, moved.y - true.y)) < 1e-4
    errors = abs(moved.gradient - true.gradient).max((0, 1)) / abs(true.gradient).max((0, 1))
    assert np.median(errors) < 1e-3
    monkeypatch.setattr(leaps_module, "_MOST_HELD", 2)
    alone = ComposedMaps(flow, (0, 5), FINE).advect(points[:, 7::-1])
    np.testing.assert_array_equal(alone, np.array(moved[:2])[:, 7::-1])


@given(st.floats(1, 5), st.floats(0.02, 0.1))
def test_half_way_a_window_has_the_same_composed_maps_from_either_end(days, step):
    x, y = np.linspace(-0.2, 2.2, 25), np.linspace(-0.2, 1.2, 15)
    flow = sampled_flow(double_gyre, np.linspace(0, 5, 21), y, x, step).between(0, days)
    points = np.random.default_rng(0).uniform([0.05, 0.05], [1.95, 0.95], (20, 2)).T
    forward, backward = MidWindowMetrics(flow, FINE), MidWindowMetrics(flow.between(days, 0), FINE)
    for one, other in ((forward.to_end, backward.to_start), (forward.to_start, backward.to_end)):
        np.testing.assert_allclose(one.advect(points), other.advect(points), atol=1e-6)


def test_the_seam_of_the_globe_is_no_edge():
    lon, lat = np.arange(0, 360, 2.5), np.arange(-60.0, 61, 2.5)

    def velocity(t, x, y):
        return 5 + np.cos(np.radians(4 * y)), 2 * np.sin(np.radians(3 * x))

    u, v = on_grid(velocity, [0, 20], lat, lon)
    flow = flow_of(u, v, [0, 20], lat, lon, 0.1, SPHERE, (None, 360))
    points = np.array([[-400, -20, -0.01, 0.01, 340, 359.9, 700], np.linspace(-30, 30, 7)])
    end = ComposedMaps(flow, (0, 20), FINE).advect(points)
    assert (end[0] - points[0] > 60).all()
    np.testing.assert_allclose(end, flow.advect(points), atol=1e-3)


def test_land_and_the_edge_of_the_data_invalidate_but_water_beside_them_is_kept():
    axis = np.linspace(0, 20, 21)
    u, v = on_grid(lambda t, x, y: (0.02, 0), [0, 1], axis, axis)
    u[:, 10, 10] = np.nan  # blocks the cells from 9 to 11
    flow = flow_of(u, v, [0, 1], axis, axis, 0.1)
    valid = [(8.9, 10), (11.1, 10), (10, 8.95), (10, 11.05), (0.05, 0.05), (19.9, 19.95)]
    invalid = [(9.2, 10), (10.8, 10), (10, 9.2), (10, 10.8), (-0.2, 5), (5, 20.2), (99, 5)]
    invalid.append((np.nan, 5))
    end = ComposedMaps(flow, (0, 1), FINE).advect(np.array(valid + invalid).T)
    assert np.isnan(end).all(axis=0).tolist() == [False] * len(valid) + [True] * len(invalid)
    assert np.isfinite(flow.advect(np.array(valid).T)).all()


def test_carrying_is_moving_and_a_crowded_cell_rounds_as_any_other():
    flow = sampled_flow(double_gyre, np.linspace(0, 5, 21), *[np.linspace(-0.2, 1.2, 15)] * 2, 0.1)
    rng = np.random.default_rng(1)
    crowd, scattered = rng.normal(0.33, 1e-4, (2, 32)), rng.uniform(0.1, 0.9, (2, 32))
    mixed = flow.advect_with_gradient(*np.stack([crowd, scattered], -1))
    together = flow.advect_with_gradient(*crowd)
    np.testing.assert_array_equal(mixed.x[:, 0], together.x)
    np.testing.assert_array_equal(mixed.gradient[..., 0], together.gradient)
    np.testing.assert_allclose(flow.advect(crowd), together[:2], atol=1e-5)
