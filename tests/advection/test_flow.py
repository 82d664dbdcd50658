"""The flow map and the tensor against closed forms and SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from flows import double_gyre, flow_of, on_grid, sampled_flow
from hypothesis import given
from hypothesis import strategies as st
from independent import DEGREES_PER_DAY, Ocean
from scipy.linalg import expm

from lagvortex.advection import flow as flow_module
from lagvortex.advection.grid import Lattice, Span, filled
from lagvortex.advection.mid_window import MidWindowMetrics
from lagvortex.advection.strain import eigenvalues, strain_at
from lagvortex.geometry import SPHERE

AXIS = np.linspace(-20, 20, 21)
entries = st.floats(-1, 1)


@given(entries, entries, entries, entries, st.booleans())
def test_a_linear_flow_has_the_matrix_exponential_as_its_gradient(a, b, c, d, backward):
    flow = sampled_flow(lambda t, x, y: (a * x + b * y, c * x + d * y), [0, 1], AXIS, AXIS, 0.02)
    if backward:
        flow = replace(flow, start=1.0, duration=-1.0)
    exact = expm(np.array([[a, b], [c, d]]) * flow.duration)
    moved = flow.advect_with_gradient(0.7, -0.4)
    np.testing.assert_allclose([moved.x, moved.y], exact @ [0.7, -0.4], atol=2e-6)
    np.testing.assert_allclose(moved.gradient, exact, atol=2e-5)
    found = eigenvalues(strain_at(flow, np.array([0.7]), np.array([-0.4])))
    np.testing.assert_allclose(np.ravel(found), np.linalg.eigvalsh(exact.T @ exact), rtol=1e-4)


def test_the_small_eigenvalue_survives_huge_strain_in_a_diverging_flow():
    flow = sampled_flow(lambda t, x, y: (x + y, x + 0 * y), [0, 8], AXIS, AXIS, 0.01)
    found = eigenvalues(strain_at(flow, np.zeros(1), np.zeros(1)))
    rates = np.array([1 - np.sqrt(5), 1 + np.sqrt(5)]) / 2
    np.testing.assert_allclose(np.ravel(found), np.exp(2 * 8 * rates), rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("maps", [2, 3, 4, 150])
def test_paths_follow_scipys_spline_across_blocks(uneven, maps):
    random = np.random.default_rng(maps)

    def axis(start, step, count):
        return start + step * (np.arange(count) + uneven * random.uniform(-0.3, 0.3, count))

    time, lat, lon = axis(0, 8 / maps, maps), axis(30, 0.25, 24), axis(-10, 0.25, 120)
    time -= time[0]
    u, v = 0.05 * random.normal(size=(2, maps, len(lat), len(lon)))
    points = np.stack([random.uniform(-9, 19, 50), random.uniform(31, 34.5, 50)], -1)
    exact, beached = Ocean(time, lat, lon, u, v).advect(points, time[-1], 600)
    moved = flow_of(u, v, time, lat, lon, 0.01, SPHERE).advect_with_gradient(*points.T)
    assert not beached.any()
    np.testing.assert_allclose(np.stack([moved.x, moved.y], -1), exact, atol=3e-6)


def test_a_turn_of_the_whole_sphere_strains_nothing():
    def tumbling(t, lon, lat):
        lon, lat = np.radians(lon), np.radians(lat)
        return np.sin(lat) * np.cos(lon) / DEGREES_PER_DAY, -np.sin(lon) / DEGREES_PER_DAY

    lat, lon = np.arange(-88.0, 89), np.arange(360.0)
    flow = sampled_flow(tumbling, [0, 25], lat, lon, 0.2, geometry=SPHERE, periods=(None, 360))
    x, y = np.meshgrid([-10.0, 5, 100, 359, 720], [-50.0, 0, 55])
    np.testing.assert_allclose(eigenvalues(strain_at(flow, x, y)), 1, atol=1e-4)
    moved = flow.advect_with_gradient(x, y)
    np.testing.assert_allclose(
        SPHERE.arc(moved.x, moved.y, 0, 0), SPHERE.arc(x, y, 0, 0), atol=1e-4
    )
    assert abs(moved.y - y).max() > 20


def test_particles_go_round_a_doubly_periodic_box():
    axis = np.arange(32) * 2 * np.pi / 32
    flow = sampled_flow(
        lambda t, x, y: (1, 2 + np.cos(x)), [0, 30], axis, axis, 0.05, periods=(2 * np.pi,) * 2
    )
    moved = flow.advect_with_gradient(1.0, 0.0)
    np.testing.assert_allclose([moved.x, moved.y], [31, 60 + np.sin(31) - np.sin(1)], atol=1e-4)


def test_land_ice_and_the_edge_make_particles_invalid():
    time = np.arange(11.0)
    u, v = on_grid(lambda t, x, y: (1, 0), time, AXIS, AXIS)
    u[:, 5, 12] = np.nan  # An island at (4, -10).
    u[8:, 15, 12] = np.nan  # Ice at (4, 10), from time 8.
    starts = {
        "island": (0, -10),
        "before the ice": (1, 10),
        "ice": (-5, 10),
        "edge": (12, 0),
        "outside": (-21, 0),
        "free": (0, 0),
    }
    moved = flow_of(u, v, time, AXIS, AXIS, 0.25).advect_with_gradient(
        *np.array(list(starts.values()), float).T
    )
    valid = {name for name, x in zip(starts, moved.x, strict=True) if np.isfinite(x)}
    assert valid == {"before the ice", "free"}
    assert np.array_equal(np.isnan(moved.x), np.isnan(moved.gradient[0, 0]))


@pytest.mark.slow
def test_a_points_tensor_is_the_same_to_the_bit_in_any_company(monkeypatch):
    axis = np.linspace(-0.2, 2.2, 230)
    flow = sampled_flow(double_gyre, np.linspace(0, 8, 41), axis[:140], axis, 0.1)
    lattice = Lattice(0.01, 0.01, 0.013, 0.013, flow.geometry)
    span, part = Span(range(70), range(150)), Span(range(11, 18), range(90, 95))
    whole = filled(lattice, span, MidWindowMetrics(flow).tensor_at).values
    assert np.isfinite(whole).all()
    assert np.array_equal(
        filled(lattice, part, MidWindowMetrics(flow).tensor_at).values, whole[part.within(span)]
    )
    monkeypatch.setattr(flow_module, "_WIDEST_BOX", 30)
    assert np.array_equal(filled(lattice, span, MidWindowMetrics(flow).tensor_at).values, whole)


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("spread", [0.3, 3, 4, 5])
def test_neighbours_in_the_lanes_change_no_bit_even_beside_land(spread, uneven):
    """Lanes in one cell, in a few, and anywhere each have their own way to read the velocity."""
    random = np.random.default_rng(7)
    axis = np.arange(60) + uneven * random.uniform(-0.3, 0.3, 60)
    u, v = random.normal(size=(2, 4, 60, 60))
    u[:, random.random((60, 60)) < 0.02] = np.nan
    flow = flow_of(u, v, np.arange(4.0), axis, axis, 0.1)
    clusters = random.uniform(-1, 58, (2, 200, 1)) + random.uniform(0, spread, (2, 200, 16))
    together, scattered = (
        flow.advect_with_gradient(*clusters),
        flow.advect_with_gradient(*clusters.transpose(0, 2, 1)),
    )
    assert 0.1 < np.isnan(together.x).mean() < 0.9
    valid = np.isfinite(together.x)
    np.testing.assert_array_equal(valid, np.isfinite(scattered.x.T))
    for one, other in zip(together, scattered, strict=True):
        np.testing.assert_array_equal(one[..., valid], other.swapaxes(-1, -2)[..., valid])
    np.testing.assert_array_equal(flow.advect(clusters), [together.x, together.y])


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), min_size=2, max_size=5))
def test_a_leg_is_the_same_to_the_bit_whatever_boxes_earlier_legs_have_left(gyre, legs):
    points = np.array([np.linspace(0.3, 0.7, 20), np.full(20, 0.4)])
    used = replace(gyre, boxes=[])
    for ends in np.array(legs) * 0.2:  # Each is the time of a map, where two boxes can meet.
        fresh = replace(gyre, boxes=[])
        assert np.array_equal(*(each.between(*ends).advect(points) for each in (used, fresh)))


@pytest.fixture(scope="module")
def gyre():
    axis = np.linspace(-0.2, 2.2, 49)
    return sampled_flow(double_gyre, np.linspace(0, 8, 41), axis[:29], axis, 0.1)


def test_no_points_and_points_that_are_not_finite_end_at_once(gyre):
    assert gyre.advect(np.empty((2, 0))).shape == (2, 0)
    ends = gyre.advect([[np.inf, np.nan, 0.5, 0.5], [0.5, 0.5, -np.inf, 0.5]])
    assert np.isfinite(ends).tolist() == [[False, False, False, True]] * 2
