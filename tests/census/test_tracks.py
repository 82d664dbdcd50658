"""Linking and track summaries, on eddies whose paths are known in closed form."""

import numpy as np
import pytest
from census.windows import MadeUpCensus, read
from hypothesis import given
from hypothesis import strategies as st
from results.made_up import KM_PER_DEGREE, Eddy, circles, made_up

import lagvortex
from lagvortex.tracking.link import Linker
from lagvortex.tracking.overlap import of_particles, of_rings


def pairs(rings, others, periods=(None, None)):
    """The rows that continue each other. Rings are (x, y, radius, polarity)."""
    first, second = (
        made_up([Eddy(*row[:3], polarity=row[3]) for row in each], sphere=False, census=False)
        for each in (rings, others)
    )
    linker = Linker(30, 15, periods)
    track = linker.tracked(second, {1: linker.tracked(first, {}.get, 0)}.get, 99).track.values
    return sorted((old, new) for new, old in enumerate(track) if old < 99)


@pytest.mark.parametrize(
    ("rings", "others", "expected"),
    [
        pytest.param([(0, 0, 1, 1)], [(0, 0, 1, -1)], [], id="other polarity"),
        # Equal circles share half their area at 0.808 radii apart.
        pytest.param([(0, 0, 1, 1)], [(0.79, 0, 1, 1)], [(0, 0)], id="over half"),
        pytest.param([(0, 0, 1, 1)], [(0.83, 0, 1, 1)], [], id="under half"),
        pytest.param([(0, 0, 1, 1)], [(0.2, 0, 0.2, 1)], [(0, 0)], id="only the core"),
        pytest.param([(0, 0, 3, 1)], [(-2, 0, 0.5, 1), (1, 0, 1, 1)], [(0, 1)], id="split"),
        pytest.param([(-2, 0, 0.5, 1), (1, 0, 1, 1)], [(0, 0, 3, 1)], [(1, 0)], id="merger"),
        pytest.param([(np.nan, 0, 1, 1), (5, 0, 1, 1)], [(5, 0, 1, 1)], [(1, 0)], id="beached"),
        pytest.param([], [(0, 0, 1, 1)], [], id="none before"),
        pytest.param([(0, 0, 1, 1)], [], [], id="none after"),
    ],
)
def test_which_rings_pair(rings, others, expected):
    assert pairs(rings, others) == expected


def test_a_ring_that_crosses_itself_still_pairs():
    bow_tie = np.array([[-1.0, 1, 1, -1, -1]]), np.array([[-1.0, 1, -1, 1, -1]])
    found = of_rings(bow_tie, circles([0], [0], [2], False, 33), (None, None))
    assert [list(side) for side in found] == [[0], [0], [2]]


@pytest.mark.parametrize(("inside", "radius", "same"), [(4, 1, 1), (3, 1, 0), (1, 0.45, 1)])
def test_particles_measure_the_shared_area(inside, radius, same):
    """Of eight that filled a unit circle, some were in the other ring, a period away."""
    particles = np.where(np.arange(8) < inside, -20.0, -15)[None], np.zeros((1, 8))
    ring, other = (circles([0], [0], [size], False, 65) for size in (1, radius))
    assert of_particles(particles, ring, (0.99 * other[0], other[1]), (10, None)).area.size == same


@given(
    st.floats(-30, 30),
    st.floats(-30, 30),
    st.lists(st.integers(-3, 3), min_size=8, max_size=8),
    st.permutations(range(4)),
)
def test_pairs_are_found_across_both_seams(x, y, laps, order):
    rings = np.array([(x + 3 * k, y + k, 1, 1) for k in range(4)])
    others = (rings + np.array([0.3, -0.3, 0, 0]))[order]
    others[:, :2] += np.reshape(laps, (4, 2)) * (12, 5)
    assert pairs(rings, others, (12, 5)) == [(k, order.index(k)) for k in range(4)]


def test_links_follow_the_water_not_the_place():
    """Each eddy of a train arrives exactly where the one ahead was."""
    census = MadeUpCensus([Eddy(2 * k, 0, u=2 / 15) for k in range(3)])
    linker = Linker(30, 15, (360, None))
    first = linker.tracked(census.window(0), {}.get, 0)
    assert list(linker.tracked(census.window(1), {1: first}.get, 3).track) == [0, 1, 2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("days", "every", "missed"),
    [(30, 15, 1), (30, 5, 5), (30, 30, 1), (30, 20, 1), (10, 30, 1), (-30, 30, 1), (-30, 10, 2)],
)
def test_a_track_passes_over_missed_windows_with_its_own_water(tmp_path, days, every, missed):
    """The first eddy is found again. The second is not, and another arrives in its old place."""
    gap, speed = tuple(every * np.arange(1.0, missed + 2)), 0.15
    eddies = [
        Eddy(179, 0, u=speed, missed=gap[:-1]),
        Eddy(0, 20, u=speed, missed=gap),
        Eddy(-speed * gap[-1], 20, u=speed, missed=(0, *gap[:-1])),
    ]
    census = MadeUpCensus(eddies, days, every)
    stored = read(census.run(tmp_path / "a.zarr", range(missed + 2)))
    assert list(stored.track) == [0, 1, 0, 2]
    assert stored.track_age[2] == gap[-1]
    assert stored.track_distance[2] == pytest.approx(speed * gap[-1] * KM_PER_DEGREE)
    table = lagvortex.tracks(stored).sel(track=0)
    assert table.lifetime == gap[-1] + abs(days)
    assert table.covered == min(gap[-1], abs(days)) + abs(days)


@pytest.mark.slow
def test_three_merge_and_one_splits_off_again(tmp_path):
    parts = [Eddy(x, 0, radius, dies=30) for x, radius in ((-1, 30), (0, 50), (1, 40))]
    after = [Eddy(0, 0, 160, born=15, dies=45), Eddy(0, 0, 60, born=30), Eddy(1, 0, 40, born=30)]
    table = lagvortex.tracks(MadeUpCensus(parts + after).run(tmp_path / "a.zarr", range(3)))
    assert list(table.merged_into) == [1, -1, 1, -1]
    assert list(table.split_from) == [-1, -1, -1, 1]
    assert list(table.ended) == ["merged", "census", "merged", "census"]
    assert list(table.began) == ["census", "census", "census", "split"]


@pytest.mark.slow
@pytest.mark.parametrize(("days", "every"), [(30, 15), (-30, 15), (30, 30), (-60, 15)])
def test_lifetime_and_distance_across_the_date_line(tmp_path, days, every):
    eddies = [Eddy(177, 0, u=0.08, radius=40), Eddy(20, 10, v=0.05, polarity=-1, radius=60)]
    path = MadeUpCensus(eddies, days, every).run(tmp_path / "a.zarr", range(4))
    assert read(path).lon[6] < -170
    table = lagvortex.tracks(path)
    lifetime = 3 * every + abs(days)
    assert list(table.windows) == [4, 4]
    assert list(table.lifetime) == [lifetime] * 2
    assert list(table.polarity) == [1, -1]
    assert list(table.radius) == [40, 60]
    np.testing.assert_allclose(table.distance, np.array([0.08, 0.05]) * KM_PER_DEGREE * lifetime)
    assert list(table.last_time - table.first_time) == [np.timedelta64(3 * every, "D")] * 2


def test_distance_on_a_periodic_plane():
    census = MadeUpCensus([Eddy(9.5, 0, radius=1, u=0.1)], calendar="float")
    first, second = census.window(0), census.window(1)
    second = second.assign(x=second.x - 10, boundary_x=second.boundary_x - 10)
    linker = Linker(30, 15, (10, None))
    linked = linker.tracked(second, {1: linker.tracked(first, {}.get, 0)}.get, 1)
    assert linked.track_distance.item() == pytest.approx(1.5)


def test_tracks_of_a_selection():
    result = made_up([Eddy(0, 0, u=0.1), Eddy(50, 0, dies=30)], starts=(0, 15, 30, 45))
    table = lagvortex.tracks(result.isel(vortex=[4, 3, 1]))
    assert list(table.lifetime) == [45, 30]
    np.testing.assert_allclose(table.distance, [4.5 * KM_PER_DEGREE, 0])
    assert lagvortex.tracks(result.isel(vortex=[])).sizes["track"] == 0
    with pytest.raises(lagvortex.LagvortexError, match="no tracks"):
        lagvortex.tracks(made_up([Eddy(0, 0)], census=False))
