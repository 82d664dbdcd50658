"""The tables of ships, floats and archives, each in several of its forms."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from results.made_up import Eddy, made_up, run

from lagvortex import LagvortexError, LagvortexWarning
from lagvortex.observations.samples import read_samples
from lagvortex.observations.tables import as_table
from lagvortex.observations.times import TimeFormat

pytestmark = pytest.mark.filterwarnings("error::lagvortex.LagvortexWarning")
RESULT = made_up([Eddy(0, -30)])
FIRST, SECOND = ("2006-11-30 06:47", 2.9, -32.1), ("2006-12-01 00:05", -5.25, 30.5)
BOTTLES = (
    "BOTTLE,20070301XXX\n# a comment, with = and commas\n"
    "EXPOCODE,DATE,TIME,LATITUDE,LONGITUDE,DEPTH,CTDPRS,CTDPRS_FLAG_W\n,,,,,METERS,DBAR,\n"
    "X, 20061130, 0647, -32.1000, 2.9000, 4100, 5.0,2\nX,20061201,5,30.5,-5.25,-999,-999.0,9\n"
    "END_DATA\nanything, may follow\n"
)
CAST = (
    "CTD,20070301XXX\nNUMBER_HEADERS = 6\nDATE = {}\nTIME = {}\nLATITUDE = {}\nLONGITUDE = {}\n"
    "DEPTH = 4100\nCTDPRS,{}\nDBAR,ITS-90\n5.0,18.1\nEND_DATA\n"
)
ODV = (
    "Cruise|Station|Type|yyyy-mm-ddThh:mm:ss.sss|Longitude [degrees_east]|Latitude [degrees_north]"
)
SEABASS = "/begin_header\n! a comment\n/missing=-999\n/delimiter={}\n{}/end_header\n"
HEADER = (
    "/north_latitude=-32.1[DEG]\n/south_latitude=-32.1[DEG]\n/east_longitude=2.9[DEG]\n"
    "/west_longitude=2.9[DEG]\n/start_date=20061130\n/end_date=20061130\n/start_time=06:47:00[GMT]\n"
)
TEXTS = {
    "bottles": (BOTTLES, [FIRST, SECOND], [5, np.nan]),
    "cast": (CAST.format(20061130, "0647", -32.1, 2.9, "CTDTMP"), [FIRST], [5]),
    "odv": (
        f"//<Version>ODV Spreadsheet V4.6</Version>\n{ODV}|Bot. Depth [m]|"
        "Depth [m]:PRIMARYVAR:DOUBLE|QV|T\n"
        "A|1|B|2006-11-30T06:47|2.9|-32.1|4800|5|1|18\n//<History>x</History>\n|||||||50\n"
        "|2|B|2006-12-01T00:05|-5.25|30.5||7|1|17\n|||||||9|1|\n".replace("|", "\t"),
        [FIRST, FIRST, SECOND, SECOND],
        [5, 50, 7, 9],
    ),
    "odv series": (
        f"{ODV}|time_ISO8601|Pressure [dbar]\nA|1|*|2006-11-30T06:47|2.9|-32.1||5\n"
        "||||||2006-12-01T00:05|6\n".replace("|", ";"),
        [FIRST, (SECOND[0], *FIRST[1:])],
        [5, 6],
    ),
    "seabass": (
        SEABASS.format("space", "/fields=year,month,day,hour,minute,second,lat,lon,depth\n")
        + "2006 11 30  6 47 0 -32.1 2.9 5\n! between\n2006 12 1 0 5 0 30.5 -5.25 -999.00\n",
        [FIRST, SECOND],
        [5, np.nan],
    ),
    "seabass header": (
        SEABASS.format("tab", f"{HEADER}/fields=depth,chl\n/units=m,mg/m^3\n") + "5\t0.1\n9\t0.2\n",
        [FIRST, FIRST],
        [5, 9],
    ),
    "seabass day of year": (
        SEABASS.format("comma", "/measurement_depth=3\n/fields=year,sdy,time,lat,lon\n")
        + "2006,334,06:47:00,-32.1,2.9\n",
        [FIRST],
        [3],
    ),
    "buoy": ("YYYY MM DD hh mm lon lat\n2006 11 30 06 47 2.9 -32.1\n", [FIRST], None),
    "socat": (
        "yr\tmon\tday\thh\tmm\tss\tlon\tlat\n2006\t11\t30\t6\t46\t60\t2.9\t-32.1\n",
        [FIRST],
        None,
    ),
    "pangaea": (
        "/* DATA:\n" + "\tLatitude, Longitude and Date of an event\n" * 1500 + "*/\n"
        "Date/Time\tLatitude\tLongitude\tDepth water [m]\n2006-11-30T06:47\t-32.1\t2.9\t950\n",
        [FIRST],
        [950],
    ),
}


@pytest.fixture(autouse=True)
def in_a_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def read(source):
    if isinstance(source, str):
        Path("a.txt").write_bytes(source.encode())
        source = Path("a.txt")
    return read_samples(RESULT, as_table(source, {}, None, ("lon", "lat")), {}, TimeFormat(), True)


def assert_fixes(samples, fixes):
    times, x, y = zip(*fixes, strict=True)
    days = (pd.to_datetime(times) - pd.Timestamp("1950-01-01")) / pd.Timedelta(days=1)
    np.testing.assert_allclose(samples[:3], [days, x, y], rtol=0, atol=1e-6)


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize(("mark", "ending"), [("", "\n"), ("\ufeff", "\r\n")])
def test_a_text_format_is_read(name, mark, ending):
    text, fixes, depths = TEXTS[name]
    samples = read(mark + text.replace("\n", ending))
    assert_fixes(samples, fixes)
    assert samples.depth == (depths and pytest.approx(depths, rel=0.01, nan_ok=True))


def test_a_zip_of_casts_with_different_columns():
    def zipped(latitude):
        with zipfile.ZipFile("a_ct1.zip", "w") as file:
            file.writestr("1_ct1.csv", TEXTS["cast"][0])
            file.writestr("2_ct1.csv", CAST.format(20061201, "0005", latitude, -5.25, "CTDSAL"))
        return Path("a_ct1.zip")

    assert_fixes(read(zipped(30.5)), [FIRST, SECOND])
    with pytest.raises(LagvortexError, match=r"Line 10 of 2_ct1.csv in a_ct1.zip: '130'"):
        read(zipped(130))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BOTTLES[: BOTTLES.index("30.5")], "Line 6 of a.txt has 4 cells"),
        (BOTTLES.replace(",,,,,METERS,DBAR,\n", ""), "Line 4 .* must hold the units"),
        (BOTTLES[:30], "ends before its lines"),
        (TEXTS["odv"][0][:-4], "Line 7 of a.txt has 8 cells"),
        (
            TEXTS["odv series"][0].replace("A;1;*;2006-11-30T06:47;2.9;-32.1", ";;;;;"),
            "Line 2 .* no station",
        ),
        (TEXTS["seabass"][0][:40], "without /end_header"),
        (TEXTS["seabass"][0][:-14], "Line 9 of a.txt has 7 cells"),
        (
            TEXTS["seabass header"][0].replace("south_latitude=-32", "south_latitude=-35"),
            "one place",
        ),
        (TEXTS["pangaea"][0][:999], "has no end"),
    ],
)
def test_a_cut_or_malformed_file_gets_its_line_and_the_cause(text, message):
    with pytest.raises(LagvortexError, match=message):
        read(text)


def test_what_cannot_be_right_draws_a_warning():
    with pytest.raises(LagvortexError, match="line 6 without END_DATA"):
        read(BOTTLES.partition("END_DATA")[0])
    table = pd.DataFrame({"time": [FIRST[0]], "lon": 2.9, "lat": -32.1, "depth": 4100, "pres": 5})
    with pytest.warns(LagvortexWarning, match="sea floor"):
        assert read(table).depth == pytest.approx([5], rel=0.01)
    assert read(table.assign(depth=4.9)).depth == [4.9]
    assert_fixes(read(table.assign(depth=5, sec=30)), [("2006-11-30 06:47:30", *FIRST[1:])])


@pytest.mark.parametrize("decoded", [False, True])
@pytest.mark.parametrize("calendar", ["julian", "standard"])
def test_julian_days_are_real_instants(calendar, decoded):
    day = pd.Timestamp(FIRST[0]).to_julian_date() + 0.5
    attrs = {"units": "days since -4713-01-01T00:00:00Z", "calendar": calendar}
    data = xr.Dataset(
        {"TIME": ("n", [day], attrs), "LONGITUDE": ("n", [2.9]), "LATITUDE": ("n", [-32.1])}
    )
    data.to_netcdf("a.nc")
    assert_fixes(read(Path("a.nc") if decoded else data), [FIRST])


def test_a_count_from_a_year_that_the_calendar_lacks_is_refused():
    time = "n", [733_000.0], {"units": "days since 0000-01-01"}
    with pytest.raises(LagvortexError, match="There is no 0000-01-01"):
        read(xr.Dataset({"time": time, "lon": ("n", [2.9]), "lat": ("n", [-32.1])}))


def test_times_and_positions_pair_unless_they_are_a_grid_or_of_other_times():
    times, x, y = map(list, zip(FIRST, SECOND, strict=True))
    data = xr.Dataset(coords={"TIME": pd.to_datetime(times), "LONGITUDE": x, "LATITUDE": y})
    assert read(data).time.size == 8
    data = data.assign(TEMP=("TIME", [1, 2]))
    assert_fixes(read(data), [FIRST, SECOND])
    grid = data.assign(sst=(("TIME", "LATITUDE", "LONGITUDE"), np.zeros((2, 2, 2))))
    assert read(grid).time.size == 8
    assert_fixes(read(data.isel(LONGITUDE=[0], LATITUDE=[0])), [FIRST, (SECOND[0], *FIRST[1:])])
    with pytest.raises(LagvortexError, match="do not pair"):
        read(data.assign_coords(LONGITUDE=[1, 2, 3], LATITUDE=[1, 2, 3]))


def test_fill_values_make_a_sample_incomplete():
    units = {"units": "seconds since 1970-01-01"}
    columns = {"time": ("n", [0, -1e34, 0], units), "lon": ("n", [-99.999, 1, 1])}
    xr.Dataset(
        columns | {"lat": ("n", [1, 1, -99.999]), "end_date": ("m", [-1e34], units)}
    ).to_netcdf("a.nc")
    assert np.isfinite(read(Path("a.nc"))[:3]).all(axis=0).tolist() == [True, False, False]


def test_inspect_says_what_was_understood(capsys):
    Path("a.csv").write_text(BOTTLES)
    assert run("inspect", "a.csv") == 0
    assert capsys.readouterr().out.splitlines()[:5] == [
        "2 samples",
        "  time from 'DATE', 'TIME': 2006-11-30T06:47:00 to 2006-12-01T00:05:00",
        "  lon from 'LONGITUDE': -5.25 to 2.9",
        "  lat from 'LATITUDE': -32.1 to 30.5",
        "  depth from 'CTDPRS': 4.96293 to 4.96293 m",
    ]
