"""The time for which a map holds, and dates and lengths as people give them."""

from datetime import date, timedelta

import cf_units
import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from velocity.layouts import renamed, save, save_each_map, small_ocean
from velocity.reading import assert_same_flow, opened, whole

import lagvortex
from lagvortex import LagvortexError
from lagvortex.api.census import prepare

pytestmark = pytest.mark.filterwarnings("error::lagvortex.LagvortexWarning")
OCEAN = small_ocean()
DAY, HALF = np.timedelta64(24, "h"), np.timedelta64(12, "h")
ISSUED = {"standard_name": "forecast_reference_time"}


def counted(units, first=0.0, **attrs):
    time = "time", first + np.arange(8), {"units": units, **attrs}
    return OCEAN.assign_coords(time=time)


def means(shift, method="time: mean"):
    middle = OCEAN.time.values
    ocean = OCEAN.assign_coords(time=("time", middle + shift, {"bounds": "span"})).copy()
    ocean["span"] = ("time", "nv"), np.stack([middle - HALF, middle + HALF], 1)
    for name in OCEAN:
        ocean[name].attrs["cell_methods"] = method
    return ocean


@pytest.mark.parametrize("shift", [HALF, -HALF, HALF - np.timedelta64(30, "m")], ids=str)
@pytest.mark.parametrize("method", ["time: mean", "area: time: mean (interval: 1 h)", ""])
def test_means_hold_at_the_middle_of_their_bounds(shift, method):
    cube = opened(means(shift, method))
    assert_same_flow(cube, OCEAN)
    assert "middle of their time bounds" in cube.attrs["velocity"]


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_bounds_in_files_and_in_their_datasets(calendar, tmp_path):
    encoding = {"time": {"units": "hours since 2006-01-01", "calendar": calendar}}
    pattern = save_each_map(means(HALF).isel(time=slice(3)), tmp_path, encoding=encoding)
    for source in (pattern, xr.open_mfdataset(pattern, data_vars="all", decode_coords="all")):
        assert_same_flow(opened(source), OCEAN.isel(time=slice(3)))


def test_stamps_that_stay():
    hour = np.timedelta64(1, "h")
    for source, shift in ((means(HALF, "time: point"), 0.5), (means(hour), 1 / 24)):
        np.testing.assert_allclose(opened(source).time - opened(OCEAN).time, shift)
    with pytest.raises(LagvortexError, match="outside their own bounds"):
        opened(means(9 * DAY))
    np.testing.assert_allclose(opened(means(9 * DAY), stamps="middle").time - opened(OCEAN).time, 9)


def forecasts():
    valid, lead = OCEAN.time.values, 5 * DAY
    by_start = OCEAN.assign_coords(time=("time", valid - lead, ISSUED))
    yield by_start.assign_coords(valid_time=("time", valid))
    yield by_start.assign_coords(
        period=((), 120, {"standard_name": "forecast_period", "units": "h"})
    )
    yield OCEAN.assign_coords(reftime=valid[0] - lead)
    by_lead = OCEAN.rename(time="step").assign_coords(step=valid - valid[0] + lead)
    yield by_lead.assign_coords(time=((), valid[0] - lead, ISSUED))


@pytest.mark.parametrize("source", list(forecasts()))
def test_a_forecast_holds_at_its_valid_time(source, tmp_path):
    for each in (source, save(source, tmp_path)):
        assert_same_flow(opened(each), OCEAN)


def runs():
    """Each of 4 maps, started 2 days apart. Their later maps are wrong, but for the last run's."""
    for start in (0, 2, 4):
        run = OCEAN.isel(time=slice(start, start + 4)).copy(deep=True)
        run.ugos[2:] *= 1 if start == 4 else -1
        yield run


@pytest.mark.parametrize("form", ["files", "dated files", "steps", "valid times"])
def test_of_overlapping_forecasts_the_newest_is_kept_on_request(form, tmp_path):
    if form.endswith("files"):
        dated = (
            r.assign_coords(reftime=r.time.values[0]) if "dated" in form else r for r in runs()
        )
        source = [save(run, tmp_path, f"{9 - k}.nc") for k, run in enumerate(dated)]
    else:
        steps = [run.rename(time="step").assign_coords(step=np.arange(4) * DAY) for run in runs()]
        both = xr.concat(steps, xr.DataArray(OCEAN.time.values[:6:2], dims="time", attrs=ISSUED))
        if form == "valid times":
            both = both.assign_coords(valid_time=(both.time + both.step).drop_attrs()).drop_vars(
                "step"
            )
        source = both if form == "steps" else save(both, tmp_path)
    with pytest.raises(LagvortexError, match="overlap=newest"):
        whole(opened(source))
    assert_same_flow(whole(opened(source, overlap="newest")), OCEAN)
    if not form.endswith("files"):
        assert_same_flow(opened(source, select="step=1"), OCEAN.isel(time=[1, 3, 5]))
        assert_same_flow(opened(source, select="time=2"), OCEAN.isel(time=slice(4, 8)))


@settings(max_examples=60)
@given(
    st.datetimes(pd.Timestamp("1700").to_pydatetime(), pd.Timestamp("2200").to_pydatetime()),
    st.sampled_from(["%Y-%m-%d", "%Y-%-m-%-d", "%Y%m%d"]),
    st.sampled_from(["", " %H", "T%H", " %-H:%-M", "T%H%M", " %H:%M:%S", "T%H:%M:%S.5"]),
    st.sampled_from(["", "Z", " UTC", " -6:00", " +0530", " +5", " 5:30"]),
    st.sampled_from(["days since", "hours after", "min since", "Seconds since", "d @"]),
)
def test_origins_as_udunits_reads_them(moment, day, clock, zone, step):
    units = f"{step} {moment.strftime(day + clock)}{zone if clock else ''}"
    parse = cf_units._udunits2.parse
    ends = (
        parse(cf_units._ud_system, u.encode(), cf_units.UT_ASCII)
        for u in (units, "days since 1950-01-01")
    )
    converter = cf_units._udunits2.get_converter(*ends)
    expected = [cf_units._udunits2.convert_double(converter, k) for k in range(8)]
    np.testing.assert_allclose(opened(counted(units)).time, expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    "units",
    [
        "days since 2006/11/28",
        "days since 28-Nov-2006 06:00:00",
        "days since 2006-11",
        "hours since 2006-11-28T06:00:00+02:00",
        "nanoseconds since 1970-01-01",
        "hours since 1-1-1 00:00:0.0",
    ],
)
@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
def test_origins_as_xarray_reads_them(units):
    source = counted(units, 1e18 if "nano" in units else 17_500_000 if "1-1-1" in units else 3)
    expected = opened(xr.decode_cf(source)).time
    np.testing.assert_allclose(opened(source).time, expected, rtol=0, atol=1e-8)


def test_matlabs_year_zero_and_julian_days():
    datenum = date(2006, 11, 29).toordinal() + 366
    for units in (
        "days since 0000-01-00",
        "days since 00-Jan-0000",
        "days since 0000-00-00",
        "datenum",
    ):
        assert_same_flow(opened(counted(units, datenum)), OCEAN)
    from_january = counted(units := "days since 0000-01-01", datenum - 1)
    with pytest.raises(LagvortexError, match="a day later"):
        opened(from_january)
    assert_same_flow(opened(from_january, time_units=units), OCEAN)
    julian_day = pd.Timestamp("2006-11-29").to_julian_date()
    assert_same_flow(opened(counted("days since -4713-01-01 12:00", julian_day)), OCEAN)
    model = opened(counted("days since 0000-01-01", 365, calendar="NOLEAP"))
    assert model.clock.label(model.time[0]) == "0001-01-01"
    with pytest.raises(LagvortexError, match="There is no 0000-01-01"):
        opened(OCEAN).clock.parse("0000-01-01")


@pytest.mark.parametrize(("every", "max_gap"), [("30D", 30), ("MS", 30), ("MS", 31), ("15D", 15)])
def test_maps_that_are_too_far_apart_are_refused_until_max_gap_allows(every, max_gap):
    monthly = OCEAN.assign_coords(time=pd.date_range("2006", periods=8, freq=every))
    for too_little in (None, 12):
        with pytest.raises(LagvortexError, match=r"days apart.*13 times.*max_gap=\d"):
            whole(opened(monthly, max_gap=too_little))
    assert_same_flow(whole(opened(monthly, max_gap=max_gap)), monthly)
    cube = opened(monthly)
    cube.window(cube.time[2], cube.time[2], 1)  # an instant follows no water
    with pytest.raises(LagvortexError, match=r"1 days apart.*wind.*max_gap=1\."):
        whole(opened(renamed(OCEAN, "u10", "v10")))
    whole(opened(monthly.isel(time=[0] * 8).assign_coords(time=monthly.time)))  # steady


@pytest.mark.parametrize(
    "moment",
    [
        *(
            "2006/11/30",
            "2006.11.30",
            "30 Nov 2006",
            "November 30th, 2006",
            "30-NOV-2006",
            20061130,
        ),
        *("30/11/2006", "11/30/2006", "2006-11-30 02:00 +02", date(2006, 11, 30)),
        *(OCEAN.time[1], OCEAN.time[[1]], xr.DataArray(cftime.DatetimeNoLeap(2006, 11, 30))),
    ],
    ids=lambda moment: str(moment)[:24],
)
def test_dates_with_one_meaning(moment):
    cube = opened(OCEAN)
    assert cube.clock.parse(moment) == cube.time[1]


@pytest.mark.parametrize(
    "days",
    [
        2 * DAY,
        timedelta(2),
        pd.Timedelta("48h"),
        OCEAN.time[2] - OCEAN.time[0],
        "2 days",
        "48h",
        "5/2.5",
    ],
    ids=lambda days: type(days).__name__,
)
def test_lengths_of_time(days):
    census = prepare(OCEAN, days=days, every=days, end=OCEAN.time[6], preset="DEFAULT").census
    assert (census.settings.days, census.every, census.windows) == (2, 2, 3)


def test_a_timedelta_is_in_the_unit_of_an_undated_source():
    plane = OCEAN.fillna(0.1).drop_attrs().rename(longitude="x", latitude="y")
    seconds = plane.assign_coords(time=("time", np.arange(8.0), {"units": "s"}))
    path = lagvortex.advect(seconds, [0], [-32], days=timedelta(seconds=2))
    assert path.moment[-1] == 2
    with pytest.raises(LagvortexError, match="must be a number"):
        lagvortex.advect(plane.assign_coords(time=np.arange(8.0)), [0], [-32], days=DAY)
    for wrong in ({"days": np.timedelta64(1, "M")}, {"resolution": np.timedelta64(1, "ns")}):
        with pytest.raises(LagvortexError, match="must be a number"):
            lagvortex.detect(OCEAN, **wrong)
