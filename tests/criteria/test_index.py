"""Index theory, and the paper's steps 1 to 4, on fields whose singularities are planted."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import assume, given
from hypothesis import strategies as st

import lagvortex
from lagvortex.advection.grid import Lattice, Span, pasted
from lagvortex.api.tensors import tensor_grid
from lagvortex.criteria.search import tasks
from lagvortex.criteria.search.classification import classify
from lagvortex.criteria.search.filtering import index_sites, wedge_pairs
from lagvortex.criteria.search.localization import Singularities, locate, merged
from lagvortex.criteria.search.selection import select
from lagvortex.criteria.tasks import Tally
from lagvortex.geometry import PLANE

ANGLES = np.linspace(0, 2 * np.pi, 12, endpoint=False)
CIRCLE = np.cos(ANGLES), np.sin(ANGLES)
AXIS = np.linspace(-2, 2, 161)


def planted(wedges, trisectors=()):
    """The doubled angle of a line field, as a complex function."""

    def doubled(z):
        factors = [z - each for each in wedges] + [np.conj(z - each) for each in trisectors]
        return np.prod(factors, axis=0)

    return doubled


def tensor(doubled, axis=AXIS, mean=0.0):
    value = doubled(axis + 1j * axis[:, None])
    parts = {"c11": mean + value.real, "c12": value.imag, "c22": mean - value.real}
    return xr.Dataset(
        {name: (("y", "x"), part) for name, part in parts.items()}, {"x": axis, "y": axis}
    )


def points(*triples):
    column, row, index = np.array(triples, float).T
    return Singularities(column, row, index, np.ones(len(index), bool))


@pytest.mark.parametrize(
    ("field", "index"),
    [
        (lambda x, y: (x, y), 1),
        (lambda x, y: (-y, x), 1),
        (lambda x, y: (x, -y), -1),
        (lambda x, y: (x * x - y * y, 2 * x * y), 2),
        (lambda x, y: (1, 0), 0),
        (lambda x, y: (x - 0.9999, y), 1),
    ],
)
def test_the_index_of_textbook_vector_fields(field, index):
    assert lagvortex.vector_index(field, *CIRCLE) == index
    assert lagvortex.vector_index(field, CIRCLE[0][::-1], CIRCLE[1][::-1]) == index
    assert lagvortex.line_index(field, *CIRCLE) == index


def test_a_curve_through_a_zero_has_no_index():
    with pytest.raises(lagvortex.LagvortexError, match="vanishes"):
        lagvortex.vector_index(lambda x, y: (x - 1, y), *CIRCLE)


places = st.complex_numbers(max_magnitude=1.7)


@given(st.lists(places, max_size=4), st.lists(places, min_size=1, max_size=4))
def test_a_line_fields_index_is_half_its_wedges_less_its_trisectors(wedges, trisectors):
    assume(all(not 0.9 < abs(z) < 1.05 for z in wedges + trisectors))

    def field(x, y):
        angle = np.angle(planted(wedges, trisectors)(x + 1j * y)) / 2
        return np.cos(angle), np.sin(angle)

    count = sum(abs(z) < 1 for z in wedges) - sum(abs(z) < 1 for z in trisectors)
    assert lagvortex.line_index(field, *CIRCLE) == count / 2


@given(st.integers(0, 10**6))
def test_planted_singularities_are_found_and_both_classifiers_agree(seed):
    random = np.random.default_rng(seed)
    sites = random.permutation([x + 1j * y for x in (-1, 0, 1) for y in (-1, 0, 1)])[:5]
    sites = sites + random.uniform(-0.3, 0.3, 5) + 1j * random.uniform(-0.3, 0.3, 5)
    field = tensor(lambda z: np.exp(1j * seed) * planted(sites[:3], sites[3:])(z))
    for classifier in ("index", "circle"):
        found = lagvortex.singularities(field, classifier=classifier)
        gaps = abs((found.x + 1j * found.y).values - sites[:, None])
        assert found.sizes["singularity"] == 5
        assert gaps.min(axis=1).max() < 1e-3  # A twenty-fifth of a cell.
        assert found["index"].values[gaps.argmin(axis=1)].tolist() == [0.5] * 3 + [-0.5] * 2


@pytest.mark.parametrize("place", [0, 0.0125, 0.0125j, 0.0125 + 0.0125j])
def test_singularities_on_nodes_and_edges_count_once(place):
    assert lagvortex.singularities(tensor(planted([place])))["index"].values.tolist() == [0.5]
    assert lagvortex.singularities(tensor(planted([place, place])))["index"].sum() == 1


@pytest.mark.slow
@given(st.integers(0, 10**6), st.integers(5, 40))
def test_tiles_lose_and_double_no_singularity(seed, tile):
    noise = np.random.default_rng(seed).normal(size=(2, 41, 41)).round(1)
    grid = tensor_grid(tensor(lambda z: noise[0] + 1j * noise[1], np.arange(41.0)))
    settings, parts = lagvortex.Settings(refine=False, cluster_cells=1), []
    sides = [range(first, min(first + tile, 41)) for first in range(0, 41, tile)]
    boxes = [Span(rows, columns) for rows in sides for columns in sides]
    tiles = [pasted(grid.lattice, box, [grid]) for box in boxes]
    parts = [tasks.singularities(Tally(), box, settings, *tiles) for box in boxes]
    whole = classify(grid, select(locate(grid), 1), 1, 1000)
    joined = merged(parts)
    assert len(whole) > 100
    for name in ("column", "row", "index", "selected"):
        assert np.array_equal(getattr(joined, name), getattr(whole, name))


def test_selection_drops_both_of_two_close_points():
    selected = select(points((0, 0, 0.5), (1.9, 0, 0.5), (4, 0, -0.5)), 2).selected
    assert selected.tolist() == [False, False, True]


UNIT = Lattice(0, 0, 1, 1, PLANE)


def test_the_papers_filter():
    three_wedges = [(0, 0, 0.5), (10, 0, 0.5), (22, 0, 0.5)]
    beside_a_trisector = [(100, 0, 0.5), (104, 0, -0.5), (94, 0, 0.5)]
    too_far_apart = [(300, 0, 0.5), (360, 0, 0.5)]
    found = wedge_pairs(points(*three_wedges, *beside_a_trisector, *too_far_apart), UNIT, 50)
    assert found.tolist() == [[0, 1], [1, 2]]


@pytest.mark.parametrize(
    ("members", "counts"),
    [
        ([(0, 0, 0.5), (10, 0, 0.5)], (2, 0)),
        ([(0, 0, 0.5), (0.1, 0, 0.5)], (2, 0)),
        ([(0, 10, 0.5), (9, -5, 0.5), (-9, -5, 0.5), (0, 0, -0.5)], (3, 1)),
        ([(0, 0, 0.5), (1, 0, -0.5), (2, 0, 0.5), (3, 0, 0.5), (3, 1, -0.5), (4, 1, 0.5)], (4, 2)),
    ],
)
def test_regions_of_index_one(members, counts):
    regions = index_sites(points(*members, (200, 0, -0.5)), UNIT, 2, 50)
    assert [(each.wedges, each.trisectors) for each in regions] == [counts]


@pytest.mark.slow
@given(st.integers(0, 10**6), st.integers(0, 2), st.sampled_from(["major", "minor"]))
def test_every_closed_orbit_holds_two_more_wedges_than_trisectors(seed, trisectors, field):
    random = np.random.default_rng(seed)
    count = 2 + 2 * trisectors
    sites = random.uniform(0.3, 0.5, count) * np.exp(
        2j * np.pi * (random.permutation(count) / count)
    )

    def doubled(z):
        # The planted field in the middle, and lines that spiral onto the circle of radius 1.3.
        core = planted(sites[trisectors:], sites[:trisectors])(z)
        spiral = np.exp(1j * (np.pi * (field == "major") + 0.8 * (abs(z) - 1.3)))
        outer = np.clip((abs(z) - 0.6) / 0.5, 0, 1)
        return spiral * core * np.exp(-1j * outer * np.angle(core / (z * z + 1e-30)))

    orbits = lagvortex.closed_orbits(tensor(doubled), field, seeds=30)
    assert (orbits.wedges == orbits.trisectors + 2).all()
    assert orbits.trisectors[0] == trisectors
    np.testing.assert_allclose(np.hypot(orbits.orbit_x[0], orbits.orbit_y[0]), 1.3, atol=1e-3)


def test_a_tensor_that_cannot_be_used_is_refused():
    field = tensor(planted([0.1, -0.1]))
    with pytest.raises(lagvortex.LagvortexError, match="positive definite"):
        lagvortex.closed_orbits(field, 1.0)
    with pytest.raises(lagvortex.LagvortexError, match="λ is None, but must be a number"):
        lagvortex.closed_orbits(field, None)
    with pytest.raises(lagvortex.LagvortexError, match="evenly spaced"):
        lagvortex.singularities(field.isel(x=[0, 1, 2, 5, 9]))
    with pytest.raises(lagvortex.LagvortexError, match="c11, c12 and c22"):
        lagvortex.singularities(field.drop_vars("c12"))
