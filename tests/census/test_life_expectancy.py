"""Life expectancy, births and deaths, and lifetimes under censoring."""

from dataclasses import replace

import numpy as np
import pytest
from census import planted
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from results.made_up import Eddy, made_up, run
from scipy.stats import CensoredData, ecdf

import lagvortex
from lagvortex import LagvortexError, plot, stats
from lagvortex.results.accessors import settings_of
from lagvortex.stats.lifetimes import kaplan_meier

OPTIONS = planted.OPTIONS | {"region": planted.region(1), "life_expectancy": 22, "life_step": 3}


@pytest.mark.slow
def test_a_planted_eddy_gets_its_birth_and_death(tmp_path):
    ocean = planted.planted([(5, 33.6)], 40)
    result = lagvortex.census(ocean, days=10, every=7, output=tmp_path / "a.zarr", **OPTIONS)
    assert result.time.values.tolist() == [7, 14, 21]
    assert result.life_expectancy.values.tolist() == [22, 19, 13]
    assert not result.life_limited_by_data.any()
    track = lagvortex.tracks(result).squeeze()
    assert not track.censored
    assert [track.birth, track.death] == pytest.approx([5, 33.6], abs=OPTIONS["life_step"])

    ax = plot.life_expectancy(result, ax=pyplot.figure().subplots())
    line, exact, bound = (each.get_xydata().tolist() for each in ax.lines[:3])
    assert (line, exact, bound) == ([[7, 22], [14, 19], [21, 13]], line[1:], line[:1])
    pyplot.close(ax.figure)
    assert run("plot", tmp_path / "a.zarr", "--kind", "life", "-o", tmp_path / "a.png") == 0


@pytest.mark.parametrize(
    ("start", "days", "change", "expected", "limited"),
    [
        pytest.param(26, -10, lambda ocean: ocean, 19, False, id="back to its birth"),
        pytest.param(22.5, 10, lambda ocean: ocean, 17.5, True, id="the record ends"),
        pytest.param(
            6, 10, lambda ocean: ocean.drop_sel(time=range(24, 30)), 16, True, id="a hole"
        ),
        pytest.param(
            6,
            10,
            lambda ocean: ocean.where((ocean.time < 25) | (abs(ocean.y) > 1)),
            16,
            True,
            id="ice",
        ),
    ],
)
def test_what_ends_a_life(start, days, change, expected, limited):
    ocean = change(planted.planted([(5.5, 99)], 40))
    result = lagvortex.detect(ocean, start=start, days=days, **OPTIONS)
    assert (result.life_expectancy.item(), result.life_limited_by_data.item()) == (
        expected,
        limited,
    )


@pytest.mark.slow
def test_an_agulhas_ring_lasts_as_long_as_the_paper_says(data):
    path = data / "agulhas_2006_weekly.nc"
    options = {"region": (3.5, 5.7, -32.4, -30.4), "resolution": 1 / 30, "life_expectancy": 90}
    ring = lagvortex.detect(path, start="2006-11-29", days=30, **options).isel(vortex=0)
    assert (ring.radius > 50, ring.life_expectancy, ring.life_limited_by_data) == (True, 90, False)
    assert settings_of(ring).life_step == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"life_expectancy": 5}, "above the window's length, 10"),
        ({"life_expectancy": 50, "life_step": 1e-9}, "times life_step"),
        ({"life_expectancy": 50, "verify": False}, "--no-verify"),
        ({"life_step": 2}, "needs --life-expectancy"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(LagvortexError, match=message):
        lagvortex.detect("double-gyre", days=10, **options)


@pytest.mark.parametrize("days", [30, -30])
def test_the_median_lifetime_when_half_are_censored(days):
    """What a perfect search would store of a steady population, seen for a short time."""
    random, step, most = np.random.default_rng(1), 5, 120
    lengths = 45 + random.gamma(2, 30, 1500)
    born = random.uniform(-300, 260, lengths.size)
    eddies = [
        Eddy(0, 0, born=day, dies=day + life) for day, life in zip(born, lengths, strict=True)
    ]
    starts = np.arange(0, 230, 15) + 30 * (days < 0)
    result = made_up(
        eddies, starts, days, calendar="float", sphere=False, region=(-99, 99, -99, 99)
    )
    own = [(start, eddy) for start in starts for eddy in eddies if eddy.found(start, days)]
    left = np.array([eddy.dies - start if days > 0 else start - eddy.born for start, eddy in own])
    result["life_expectancy"] = ("vortex", np.minimum(left // step * step, most))
    result["life_limited_by_data"] = ("vortex", np.zeros(left.size, bool))
    settings = replace(settings_of(result), life_expectancy=most, life_step=step)
    result.attrs["settings"] = settings.to_json()

    table = lagvortex.tracks(result)
    assert 0.45 < table.censored.mean() < 0.6
    truth = dict(zip(result.track.values, (eddy for _, eddy in own), strict=True))
    whole = table.isel(track=~table.censored.values)
    errors = [(truth[k].born, truth[k].dies) for k in whole.track.values] - np.transpose(
        [whole.birth, whole.death]
    )
    assert (abs(errors).max(axis=0) <= [7.5, 2.5][:: np.sign(days)]).all()
    found = stats.summary(result)["all"]
    assert found["median lifetime"] == pytest.approx(np.median(lengths), rel=0.05)
    uncut = np.median(left // step * step)
    assert found["median life expectancy"] == uncut < most
    assert np.median(table.lifetime) < 0.85 * np.median(lengths)


def test_a_few_short_lives_give_no_median():
    eddies = [Eddy(0, 0), Eddy(10, 0, born=10), Eddy(20, 0, born=10, dies=50)]
    assert np.isnan(stats.summary(made_up(eddies, (0, 15, 30))).loc["median lifetime (day)", "all"])
    whole = made_up(eddies[2:], (0, 15, 30))
    assert stats.summary(whole).loc["median lifetime (day)", "all"] == 30


@pytest.mark.filterwarnings("ignore:The confidence interval is undefined")
@given(st.lists(st.tuples(st.integers(1, 8), st.booleans()), min_size=1, max_size=40))
def test_the_estimate_and_its_limits_are_scipys(observed):
    values, ended = np.array([*observed, (1, True), (10, False)]).T
    ended = ended.astype(bool)
    curve = kaplan_meier(values.astype(float), ended)
    expected = ecdf(CensoredData(values[ended], right=values[~ended] - 0.5)).sf
    np.testing.assert_allclose(curve.surviving, expected.evaluate(curve.values))
    limits = expected.confidence_interval(method="log-log")
    for ours, theirs in zip((curve.lower, curve.upper), limits, strict=True):
        np.testing.assert_allclose(ours, theirs.evaluate(curve.values), rtol=1e-5)
