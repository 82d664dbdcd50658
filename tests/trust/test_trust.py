"""Retention against SciPy, drifters whose exits are known, and ensembles."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from results.made_up import run
from scipy.integrate import solve_ivp
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import gaussian_filter
from scipy.stats import mannwhitneyu

import lagvortex
from lagvortex import LagvortexError
from lagvortex.matching.retention import Assessment
from lagvortex.results.digits import rough
from lagvortex.stats.residence import residence

pytestmark = pytest.mark.slow
RUN = {"days": 20, "resolution": 1 / 15}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trust")
    lagvortex.synthetic_ocean(folder / "made.zarr", region=(0, 8, -36, -30), days=40, eddies=2)
    xr.load_dataset(folder / "made.zarr")[["uo", "vo"]].drop_encoding().to_netcdf(folder / "sea.nc")
    lagvortex.census(folder / "sea.nc", output=folder / "c.zarr", **RUN)
    return folder


@pytest.fixture(scope="module")
def result(folder):
    return lagvortex.detect(folder / "sea.nc", **RUN)


@pytest.fixture(autouse=True)
def in_a_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def retention_by_scipy(sea, result, speed, members):
    """Filtered white noise for the error, and the stored final boundary for the test."""
    random, km = np.random.default_rng(0), 111.195
    cell = np.array([1, 0.25 * km, 0.25 * km * np.cos(np.radians(33))])
    starts, finals = (
        shapely.polygons(np.stack([result[f"{name}_lon"].values, result[f"{name}_lat"].values], -1))
        for name in ("boundary", "advected")
    )
    shares = []
    for _ in range(members):
        noise = random.normal(size=np.add(sea.uo.shape, 40))
        stream = gaussian_filter(noise, np.array([2, 50, 50]) / cell, mode="wrap")
        spectrum = 1j * 2 * np.pi * np.fft.fftfreq(stream.shape[1], cell[1])[:, None]
        u = -np.fft.ifft(np.fft.fft(stream, axis=1) * spectrum, axis=1).real
        spectrum = 1j * 2 * np.pi * np.fft.fftfreq(stream.shape[2], cell[2])
        v = np.fft.ifft(np.fft.fft(stream) * spectrum).real
        error = np.stack([u, v], -1)[40:, 40:, 40:] * speed / np.sqrt(np.mean(u**2 + v**2))
        axes = np.arange(sea.sizes["time"]), sea.lat.values, sea.lon.values
        total = np.nan_to_num(np.stack([sea.uo.values, sea.vo.values], -1)) + error
        flow = RegularGridInterpolator(axes, total, "cubic", bounds_error=False, fill_value=0)

        def rate(time, points, flow=flow):
            x, y = points.reshape(2, -1)
            u, v = flow(np.column_stack([np.full(len(x), time), y, x])).T * 86.4 / km
            return np.concatenate([u / np.cos(np.radians(y)), v])

        points = []
        for ring in starts:
            trial = random.uniform(ring.bounds[:2], ring.bounds[2:], (1000, 2))
            points.append(trial[shapely.contains_xy(ring, *trial.T)][:100])
        ends = solve_ivp(rate, (0, 20), np.vstack(points).T.ravel(), rtol=1e-6, max_step=0.5).y[
            :, -1
        ]
        shares.append(shapely.contains_xy(finals[:, -1:], *ends.reshape(2, -1, 100)).mean(axis=1))
    return np.mean(shares, axis=0)


def test_retention_agrees_with_scipy_and_tends_to_one(folder, result):
    truth = retention_by_scipy(xr.load_dataset(folder / "sea.nc"), result, 0.05, 10)
    shares = [lagvortex.assess(result, e, members=24).retention.values for e in (0.05, 0.01, 1e-6)]
    assert truth.max() < 0.9
    assert shares[0] == pytest.approx(truth, abs=0.06)
    assert (np.diff(shares, axis=0) > 0).all()
    assert (shares[-1] == 1).all()


@pytest.mark.parametrize(
    "options",
    [{"method": "lavd"}, {"days": -20}, {"method": "oecs", "days": 0}, {"perturb": 0.002}],
)
def test_any_result_is_assessed(folder, options):
    found = lagvortex.detect(folder / "sea.nc", **RUN | options)
    if not (days := json.loads(found.settings)["days"]):
        with pytest.raises(LagvortexError, match="with --days"):
            lagvortex.assess(found, 0.01)
    weak, strong = (lagvortex.assess(found, e, days=days or 10).retention for e in (1e-5, 0.05))
    assert weak.min() > 0.99 > strong.min()
    # With no fingerprints, as of an earlier release, only a flow that was followed can be told.
    other = xr.load_dataset(folder / "sea.nc")
    other.uo[:] *= -1
    unrecorded = found.assign_attrs(fingerprints="{}")
    for result in [found, unrecorded] if days else [found]:
        with pytest.raises(LagvortexError, match="it is other data"):
            lagvortex.assess(result, 0.01, days=np.sign(days or 1) * 3, source=other)


def test_the_plane_and_a_released_result_are_assessed():
    shutil.unpack_archive(Path(__file__).parents[1] / "released" / "7fd7111.tar.xz")
    for name, error in (("planar.zarr", 0.2), ("finished.zarr", "2cm/s")):
        assert 0.3 < lagvortex.assess(name, error).retention.mean() < 1


def test_an_assessment_resumes_and_is_the_same_on_workers(folder, monkeypatch, capsys):
    calls, retention = [], Assessment.retention

    def interrupted(self, window, start):
        calls.append(start)
        return retention(self, window, start)

    def save_and_stop(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    from lagvortex.pipeline.execution.batches import FinishedWindows

    command, save = ["assess", folder / "c.zarr", "--error", "3cm/s"], FinishedWindows.put
    with monkeypatch.context() as patch:
        patch.setattr(FinishedWindows, "put", save_and_stop)
        with pytest.raises(KeyboardInterrupt):
            lagvortex.assess(folder / "c.zarr", "3cm/s", output="a.nc")
    monkeypatch.setattr(Assessment, "retention", interrupted)
    assert run(*command, "-o", "a.nc") == 0
    assert len(calls) == 1
    assert run(*command, "--workers", 2, "-o", "b.zarr") == 0
    assessed = lagvortex.open_result("a.nc")
    xr.testing.assert_equal(assessed.retention, lagvortex.open_result("b.zarr").retention)
    assert sorted(path.name for path in Path().iterdir()) == ["a.nc", "b.zarr"]

    middle = float(np.median(assessed.retention.values))
    assert lagvortex.select(assessed, retention=middle).retention.min() >= middle
    for words in (
        "export a.nc a.csv",
        "export a.nc t.csv --tracks",
        "summary a.nc",
        "plot a.nc -o a.html",
        "plot a.nc --quantity retention -o a.png",
        "plot a.nc --time 2020-01-01 -o b.png",
    ):
        assert run(*words.split()) == 0
    assert all("retention" in Path(name).read_text() for name in ("a.csv", "t.csv", "a.html"))
    assert "median retention" in capsys.readouterr().out
    with pytest.raises(LagvortexError, match="Run `lagvortex assess`"):
        lagvortex.select(folder / "c.zarr", retention=0.5)


def test_a_changed_source_is_refused(folder, result):
    sea = xr.load_dataset(folder / "sea.nc")
    sea.uo[5, 3, 3] += 0.01
    with pytest.raises(LagvortexError, match="maps of 2020-01-06 have changed"):
        lagvortex.assess(folder / "c.zarr", 0.02, source=sea)
    sea["uo"] = sea.uo.copy(data=sea.uo.values + 0.02)
    with pytest.raises(LagvortexError, match="it is other data"):
        lagvortex.assess(result, 0.02, source=sea)


def test_an_ensemble_of_censuses(folder):
    def member(seed, error="1cm/s", **more):
        path = f"{seed}-{len(more)}-{error[0]}.zarr"
        return lagvortex.census(
            folder / "sea.nc", output=path, perturb=error, seed=seed, **RUN | more
        )

    whole, members = folder / "c.zarr", [member(1), member(2)]
    assert "random error of 1 cm/s over 100 km and 4 days, seed 1" in members[0].velocity
    found = lagvortex.stats.ensemble(whole, members, section=[(3, -35), (3, -31)], depth=500)
    assert list(found.quantity) == ["count", "area", "lifetime", "transport"]
    areas = [float(each.area.sum()) / 2 for each in members]
    area = found.sel(quantity="area")
    assert [area.least, area.greatest] == pytest.approx(sorted(areas))
    assert found.detection_rate.max() == 1
    assert (found.least_radius < found.greatest_radius).any()
    assert "not confidence intervals" in found.caution
    assert run("plot", whole, "--kind", "ensemble", "--beside", "1-0-1.zarr", "-o", "a.png") == 0
    short = member(3, end="2020-01-21")
    for result, others, message in (
        (whole, [members[0], members[0]], "repeats the seed 1"),
        (whole, [short], "another run: the windows"),
        (whole, [whole], "no added error"),
        (members[0], members[1:], "itself a member"),
        (whole, [members[0], member(4, "2cm/s")], "one error"),
    ):
        with pytest.raises(LagvortexError, match=message):
            lagvortex.stats.ensemble(result, others)
    with pytest.raises(LagvortexError, match="seed is 1 in the store and 5 now"):
        lagvortex.census(folder / "sea.nc", output="1-0-1.zarr", perturb="1cm/s", seed=5, **RUN)


def test_a_member_is_the_same_whatever_the_tiles(folder):
    one, other = (
        lagvortex.detect(folder / "sea.nc", perturb=0.01, tile=n, **RUN) for n in (48, 256)
    )
    xr.testing.assert_allclose(one, other)


@pytest.fixture(scope="module")
def fixes(result):
    """Drifter k follows a centre, and jumps out on day 2k + 1. Those from 10 on start outside."""
    rows = []
    for drifter in range(16):
        for day in range(21):
            path = result.isel(vortex=drifter % result.sizes["vortex"]).interp(moment=day)
            lon, lat = (path.path_lon.item(), path.path_lat.item())
            if day > 2 * drifter or drifter >= 10:
                lon, lat = lon + 1.6 + 0.2 * day * (drifter >= 10), lat
            rows.append(
                (f"d{drifter}", pd.Timestamp("2020-01-01") + pd.Timedelta(days=day), lon, lat)
            )
    return pd.DataFrame(rows, columns=["ID", "time", "lon", "lat"]).sample(frac=1, random_state=0)


def test_each_drifter_leaves_when_it_was_made_to(result, fixes, capsys):
    found = lagvortex.validate(result, fixes[fixes.ID.str.len() == 2], after=10)
    assert found.duration.values.tolist() == list(range(1, 20, 2))
    assert found.inside.sel(group="all", bound="estimate", elapsed=10) == pytest.approx(0.5)
    lagvortex.export(result, "a.nc")
    fixes.to_csv("drifters.csv", index=False)
    assert run("validate", "a.nc", "drifters.csv", "-o", "a.png", "--workers", 2) == 0
    assert "control" in capsys.readouterr().out


def test_the_control_leaves_as_the_free_drifters_move(result):
    centre = result.isel(vortex=0).interp(moment=np.arange(21.0))
    days = pd.date_range("2020-01-01", periods=21)
    inside = pd.DataFrame({"id": 1, "time": days, "lon": centre.path_lon, "lat": centre.path_lat})
    places = [(x, y) for x in np.arange(1, 7.0) for y in (-34.5, -33, -31.5)]
    samples = pd.DataFrame(places, columns=["lon", "lat"]).assign(time=days[0] + pd.Timedelta("1s"))
    free = lagvortex.colocate(result, samples).query("placement == 'outside'").iloc[0]
    jump = np.where(np.arange(21) < 6, 0, 2.5)
    other = inside.assign(
        id=2,
        lon=inside.lon - inside.lon[0] + free.lon + jump,
        lat=inside.lat - inside.lat[0] + free.lat,
    )
    found = lagvortex.validate(result, pd.concat([inside, other])).inside.sel(bound="estimate")
    assert found.sel(group="all", elapsed=20) == 1
    assert found.sel(group="control", elapsed=[5, 6], method=None).values.tolist() == [1, 0]


@pytest.mark.parametrize("column", ["drogue_status", "drogue_lost_date", "gap"])
def test_a_record_ends_with_its_drogue_or_at_a_gap(result, fixes, column):
    one, day = fixes[fixes.ID == "d9"], pd.Timestamp("2020-01-07")
    forms = {"drogue_status": (one.time < day).astype(int), "drogue_lost_date": day}
    if column == "gap":
        one = one[(one.time < day) | (one.time > day + pd.Timedelta(days=6))]
    else:
        one = one.assign(**{column: forms[column]})
        assert lagvortex.validate(result, one, undrogued=True).duration.item() == 19
    found = lagvortex.validate(result, one)
    assert (found.duration.item(), found.left.item()) == (5, False)


def test_drifters_that_cannot_be_used_get_one_message(result, fixes):
    for table, message in (
        (
            fixes.assign(lat=10.0),
            "None of the 16 drifters is in a vortex.*2020-01-01 to 2020-01-21",
        ),
        (fixes.drop(columns="ID"), "--column id=NAME"),
        (fixes.assign(ID="same"), "two places at once"),
        (fixes.assign(drogue="maybe"), "neither 1"),
        (fixes.assign(drogue=0), "--undrogued uses them"),
    ):
        with pytest.raises(LagvortexError, match=message):
            lagvortex.validate(result, table)


def test_the_auc_is_mann_and_whitneys_and_repeats_do_not_narrow_the_limits():
    random = np.random.default_rng(0)
    radius = random.integers(20, 40, 60).astype(float)
    duration = np.minimum(random.exponential(radius - 15), 30)
    stays = pd.DataFrame({"drifter": range(60), "radius": radius, "duration": duration})
    stays = stays.assign(left=duration < 30, control=False)
    once, tenfold = (residence(pd.concat([stays] * n), ["radius"], 30, 14) for n in (1, 10))
    stayed = duration > 14
    truth = mannwhitneyu(radius[stayed], radius[~stayed]).statistic / stayed.sum() / (~stayed).sum()
    assert once.auc.values[0, 0] == pytest.approx(truth)
    best, low, high = once.inside.sel(group="all", elapsed=14).values
    assert high - low == pytest.approx(2 * 1.96 * np.sqrt(best * (1 - best) / 60), rel=0.15)
    xr.testing.assert_allclose(tenfold[["inside", "auc"]], once[["inside", "auc"]])


def test_printed_sizes_have_two_digits():
    values = 218_571, 97.6, 9.96, -17.58, 0.04049, 0, np.nan
    assert [rough(each) for each in values] == ["220,000", "98", "10", "-18", "0.040", "0", "-"]


def test_a_source_that_has_moved_is_asked_for(folder):
    moved = lagvortex.open_result(folder / "c.zarr").assign_attrs(source="gone.nc")
    for function in (lagvortex.budget, lambda result: lagvortex.assess(result, "3cm/s")):
        with pytest.raises(lagvortex.LagvortexError, match="if they moved, give --source"):
            function(moved)


@pytest.mark.parametrize("frames", [1, 2.5, None, "many"])
def test_advected_points_need_a_whole_number_of_frames(frames):
    with pytest.raises(lagvortex.LagvortexError, match="frames is"):
        lagvortex.advect("double-gyre", [0.4], [0.5], frames=frames)
