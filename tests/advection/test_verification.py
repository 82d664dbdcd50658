"""The advection check, and a vortex's measures, where the answer is known."""

import numpy as np
import pytest
from flows import flow_of, on_grid, sampled_flow

from lagvortex import Settings
from lagvortex.advection.curves import as_orbit
from lagvortex.advection.kinematics import circulation
from lagvortex.advection.mid_window import MidWindowMetrics
from lagvortex.advection.verification import prove
from lagvortex.geometry import PLANE, SPHERE

AXIS = np.linspace(-4, 4, 41)
ANGLES = np.linspace(0, 2 * np.pi, 100, endpoint=False)
CIRCLE = np.array([np.cos(ANGLES), np.sin(ANGLES)])


def circle(stretching):
    return as_orbit(CIRCLE, stretching, 1, 256, PLANE)


@pytest.mark.parametrize(("claimed", "passes"), [(np.exp(0.1), True), (1.12, False), (1.0, False)])
def test_a_swelling_circle_passes_only_with_its_own_stretching(claimed, passes):
    flow = sampled_flow(lambda t, x, y: (0.1 * x - y, 0.1 * y + x), [0, 1], AXIS, AXIS, 0.05)
    check = prove(MidWindowMetrics(flow), circle(claimed), Settings())
    assert check.measured_stretching == pytest.approx(np.exp(0.1), abs=1e-5)
    assert check.passes(Settings()) == passes


def test_the_right_length_does_not_excuse_uneven_arcs():
    flow = sampled_flow(lambda t, x, y: (0.3 * x, -0.3 * y), [0, 1], AXIS, AXIS, 0.05)
    ellipse = np.hypot(np.exp(0.3) * CIRCLE[1], np.exp(-0.3) * CIRCLE[0]).mean()
    check = prove(MidWindowMetrics(flow), circle(ellipse), Settings())
    assert check.length_error < 1e-4
    assert check.arc_error == pytest.approx(1 - np.exp(-0.3) / ellipse, abs=0.005)
    assert not check.passes(Settings())


@pytest.mark.parametrize(
    "missing",
    [np.s_[:, 20, 20], np.s_[6:, 20, 20], np.s_[:, 20, 25]],
    ids=["island", "ice", "coast"],
)
def test_no_vortex_lies_on_or_round_land(missing):
    time = np.linspace(0, 1, 11)
    u, v = on_grid(lambda t, x, y: (0, 0), time, AXIS, AXIS)
    assert prove(
        MidWindowMetrics(flow_of(u, v, time, AXIS, AXIS, 0.1)), circle(1), Settings()
    ).passes(Settings())
    u[missing] = np.nan
    assert prove(
        MidWindowMetrics(flow_of(u, v, time, AXIS, AXIS, 0.1)), circle(1), Settings()
    ).beached


def test_area_and_circulation_of_a_cap_on_the_sphere():
    # A circle of 1° radius round (0°, 50°N), in a sphere that spins once a year about its axis.
    radius, centre, spin = np.radians(1), np.radians(50), 2e-7
    lat = np.arcsin(np.sin(centre) * np.cos(radius) + np.cos(centre) * np.sin(radius) * CIRCLE[1])
    lon = np.arcsin(np.sin(radius) * CIRCLE[0] / np.cos(lat))
    curve = as_orbit(np.degrees([lon, lat]), 1, 1, 512, SPHERE).curve
    area, x, y = SPHERE.area_and_centroid(*curve)
    assert area == pytest.approx(2 * np.pi * 6371**2 * (1 - np.cos(radius)), rel=1e-4)
    assert (x, y) == pytest.approx((0, 50), abs=0.005)

    flow = sampled_flow(
        lambda t, x, y: (spin * 6371e3 * np.cos(np.radians(y)), 0),
        [0, 1],
        50 + AXIS,
        AXIS,
        0.1,
        geometry=SPHERE,
    )
    assert circulation(flow, curve, 0.0) == pytest.approx(
        2 * spin * np.sin(centre) * area * 1e6, rel=1e-3
    )
