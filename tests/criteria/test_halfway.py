"""The search half way through the window, against closed forms, SciPy and brute force."""

import itertools

import numpy as np
import pytest
from flows import sampled_flow
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from lagvortex.advection.curves import closed, ring_spline
from lagvortex.advection.grid import Lattice
from lagvortex.advection.halfway import Halfway
from lagvortex.criteria.geodesic.settings import GeodesicSettings
from lagvortex.criteria.search.candidates import Candidate
from lagvortex.criteria.search.filtering import Site
from lagvortex.criteria.search.hint import Hint, at_start
from lagvortex.criteria.search.outermost.band import Band, Guide
from lagvortex.criteria.search.outermost.closing import distances_of, table
from lagvortex.criteria.search.outermost.patch import make_patches
from lagvortex.criteria.search.outermost.probes import pooled
from lagvortex.criteria.search.outermost.sweeps import (
    all_hints,
    recentred_hints,
    sounded,
    sweep_patch,
)
from lagvortex.geometry import PLANE
from lagvortex.pipeline.execution.overlaps import without_overlaps

AXIS = np.linspace(-3, 3, 121)
#: The swirl's circles all grow by this factor, so they are its λ-lines.
GROWTH = 1.08


@pytest.fixture(scope="module")
def swirl():
    def velocity(t, x, y):
        spin, spread = 3 * np.exp(-(x**2 + y**2)), np.log(GROWTH) / 4
        return spread * x - spin * y, spread * y + spin * x

    return Halfway(sampled_flow(velocity, np.linspace(0, 4, 5), AXIS, AXIS, 0.05))


def is_circle(hint, tolerance):
    radii = np.hypot(*hint.points)
    return np.ptp(radii) < tolerance * radii.mean()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_band_finds_the_circles_of_a_swirl_from_an_ellipse(swirl, sign):
    turn = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    guide = Guide(swirl, Hint(np.array([np.cos(turn), 0.96 * np.sin(turn)]), 1, sign, 1, 0), 128)
    band = Band(guide, guide.spacing(10, 0, 0.025), range(-6, 7))
    lines = band.orbits(0.85, 1.15)
    assert len(lines) >= 5
    assert all(is_circle(line, 1e-3) for line in lines)
    assert [line.stretching for line in lines] == pytest.approx([GROWTH] * len(lines), abs=1e-3)
    (orbit,) = at_start(swirl, lines[:1], 256)
    assert orbit.radius == pytest.approx(lines[0].radius / np.sqrt(GROWTH), rel=1e-3)
    assert band.orbits(0.85, 1.05) == []


@pytest.mark.parametrize("east", [0.05, 0.5])
def test_a_body_that_is_out_of_reach_from_its_core_is_swept_from_its_middle(swirl, east):
    settings = GeodesicSettings(
        days=4, region=(-2, 2, -2, 2), resolution=0.015, section_length=1, pair_distance=2
    )
    lattice = Lattice(0, 0, 0.015, 0.015, PLANE)
    (patch,) = make_patches(swirl, lattice, np.array([[east], [0]]), 48, 1, 24)
    sounding = sounded(patch, settings)
    hints = all_hints(
        sounding, [sweep_patch(sounding, each) for each in settings.lambdas], settings
    )
    more = recentred_hints(swirl.flow, patch, hints, settings)
    if east < 0.1:
        assert not more
    else:
        assert max(hint.radius for hint in hints) < 0.95
        assert max(hint.radius for hint in more if is_circle(hint, 0.01)) > 0.99


def test_a_patch_finds_them_from_off_centre_on_every_level(swirl):
    settings = GeodesicSettings(
        days=4, region=(-2, 2, -2, 2), resolution=0.015, section_length=1.3, pair_distance=2
    )
    lattice = Lattice(0, 0, 0.015, 0.015, PLANE)
    (patch,) = make_patches(swirl, lattice, np.array([[0.1], [-0.07]]), 32, 1.3, 24)
    assert patch.forms.shape[1] == 3
    sounding = sounded(patch, settings)
    hints = all_hints(sounding, [sweep_patch(sounding, each) for each in (0.9, 1, 1.1)], settings)
    true = [
        hint.radius
        for hint in hints
        if abs(hint.stretching - GROWTH) < 0.01 and is_circle(hint, 0.01)
    ]
    assert max(true) > 1.2
    assert min(true) < 0.4
    # A line that closes only as λ passes GROWTH moves out on one side of it, and in on the other.
    distances = distances_of(patch.trace, table([0], [1.03, 1.13], patch.seeds[12:18]))
    tangential = np.isfinite(distances).all(axis=(-1, -2)) & (abs(distances).max(axis=(-1, -2)) < 8)
    assert tangential.sum() == 2
    assert (np.prod(distances[tangential], axis=1) < 0).all()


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


def test_a_candidate_takes_over_the_probes_that_go_round_it():
    def candidate(x, radius, size):
        ring = radius * np.exp(2j * np.pi * np.arange(32) / 32)
        probe = Hint(np.array([x + ring.real, ring.imag]), 1, 1, radius, 0)
        site = Site(x, 0, size, 2, 0)
        return Candidate(site, 1, 1, probe.points, np.array([x, 0]), probes=(probe,))

    places = [(0.3, 0.5, 1), (0, 0.1, 1), (0.3, 0.5, 2), (2, 0.6, 1)]
    kept = pooled([candidate(*each) for each in places], np.zeros(4, bool))
    radii = [each and [probe.radius for probe in each.probes] for each in kept]
    assert radii == [None, [0.1, 0.5], None, [0.6]]
