"""Each worker gets one compact part of a sector, and keeps it through the stages."""

from collections import Counter
from itertools import product

import dask
import numpy as np
import xarray as xr
from distributed import Client, get_task_stream
from hypothesis import given
from hypothesis import strategies as st

import lagvortex
from lagvortex.advection.grid import Span
from lagvortex.criteria.tasks import Shortlist
from lagvortex.pipeline.execution.placement import Teams

SIDES = [range(first, first + 10) for first in range(0, 40, 10)]
BOXES = [Span(*box) for box in product(SIDES, SIDES)]


def teams_of(workers, sectors):
    teams = Teams(sectors)
    teams.sectors_in_flight(lambda: {f"w{k}": 1 for k in range(workers)})
    return teams


def test_a_team_of_two_takes_the_halves_and_the_next_sector_goes_to_others():
    teams = teams_of(4, sectors=100)
    first, second = teams.form(BOXES), teams.form(BOXES)
    halves = np.reshape(first.workers, (4, 2, 2)).swapaxes(0, 1).reshape(2, 8)
    assert [len(set(each)) for each in halves] == [1, 1]
    assert len({*first.workers, *second.workers}) == 4
    teams.release(second)
    assert set(teams.form(BOXES).workers) == set(second.workers)


def test_teams_grow_as_a_run_nears_its_end():
    teams = teams_of(8, sectors=10)
    sizes = [len(set(teams.form(BOXES).workers)) for _ in range(10)]
    assert sizes == [2, 2, 2, 3, 3, 4, 4, 6, 8, 8]


def test_a_lone_sector_gets_every_worker_and_no_cluster_no_wish():
    assert set(Counter(teams_of(8, sectors=1).form(BOXES).workers).values()) == {2}
    assert set(Teams(1).form(BOXES).workers) == {None}


@given(st.integers(0, 10**6), st.integers(1, 9), st.integers(1, 6), st.integers(1, 3))
def test_each_candidate_is_dealt_once_to_the_worker_of_its_tile(seed, workers, most, sectors):
    places = np.random.default_rng(seed).uniform(0, 40, (25, 2))
    teams = teams_of(workers, sectors)
    team = teams.form(BOXES)
    hands = teams.deal(team, Shortlist(list(range(25)), places, []), most)
    assert sorted(k for _, hand in hands for k in hand) == list(range(25))
    for worker, hand in hands:
        assert len(hand) <= most
        for k in hand:
            (tile,) = (n for n, box in enumerate(BOXES) if box.holds(*places[k]))
            assert team.workers[tile] == worker


def test_a_cluster_follows_the_wishes_and_finds_the_same(ocean_file):
    case = {"days": 20, "resolution": 1 / 20, "tile": 50, "lambda_step": 0.1}
    alone = lagvortex.detect(ocean_file, **case)
    options = {"processes": False, "host": "127.0.0.1", "protocol": "tcp://"}
    with (
        dask.config.set({"distributed.scheduler.work-stealing": False}),
        Client(n_workers=2, threads_per_worker=1, dashboard_address=None, **options),
        get_task_stream() as stream,
    ):
        xr.testing.assert_identical(lagvortex.detect(ocean_file, **case), alone)
    ran = sorted((task["key"][1], task["key"][0], task["worker"]) for task in stream.data)

    def workers_of(stage):
        return [worker for _, name, worker in ran if name.startswith(stage)]

    assert len(set(workers_of("strain"))) == 2
    assert workers_of("singularities") == workers_of("strain")
    assert workers_of("boundary") == workers_of("patch") != []
