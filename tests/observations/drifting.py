"""Circular eddies in a uniform current, whose every answer is known in closed form."""

import numpy as np
import pandas as pd
import xarray as xr
from results.made_up import KM_PER_DEGREE, Eddy, dates, made_up

#: Degrees of longitude a day.
DRIFT = -0.05
REGION = (172, 188, -38, -26)
EDDIES = [Eddy(180.4, -30, 60, u=DRIFT), Eddy(184, -34, 40, u=DRIFT, polarity=-1)]
#: Of the maps of a planted field.
DAYS = np.array([2.5, 20, 44, 58])


def current(drift=DRIFT, calendar="standard", days=(-40, 80)):
    time, lat, lon = (
        np.arange(days[0], days[1] + 1, 10),
        np.arange(-44, -19.0),
        np.arange(160, 201.0),
    )
    u = drift * KM_PER_DEGREE / 86.4 * np.cos(np.radians(lat))[:, None] + 0 * lon
    u, dims = u + 0 * time[:, None, None], ("time", "lat", "lon")
    fields = {"uo": (dims, u, {"units": "m/s"}), "vo": (dims, 0 * u + 1e-9, {"units": "m/s"})}
    return xr.Dataset(fields, {"time": dates(time, calendar), "lat": lat, "lon": lon})


def census(eddies=EDDIES, starts=(0, 15, 30), days=30.0, **more):
    result = made_up(eddies, starts, days, **{"region": REGION} | more)
    return result.assign(window_time_step=("window", np.full(len(starts), 2.0)))


def beside(eddy, day, radii, bearing=0.0):
    """The point at this great-circle distance from an eddy's centre, clockwise from north."""
    lon, lat = np.radians(np.broadcast_arrays(*eddy.centre(np.asarray(day, float))))
    arc = np.asarray(radii) * eddy.radius / 6371
    north = np.arcsin(np.sin(lat) * np.cos(arc) + np.cos(lat) * np.sin(arc) * np.cos(bearing))
    east = np.arctan2(
        np.sin(bearing) * np.sin(arc) * np.cos(lat), np.cos(arc) - np.sin(lat) * np.sin(north)
    )
    return np.degrees(lon + east), np.degrees(north)


def radii_from(eddy, day, lon, lat):
    x, y = np.radians(eddy.centre(day)[0]), np.radians(eddy.centre(day)[1])
    lon, lat = np.radians(lon), np.radians(lat)
    half = np.sin((lat - y) / 2) ** 2 + np.cos(lat) * np.cos(y) * np.sin((lon - x) / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(half)) / eddy.radius


def table(day, lon, lat):
    day, lon, lat = np.broadcast_arrays(np.atleast_1d(day), lon, lat)
    return pd.DataFrame({"time": dates(day, "standard"), "lon": lon, "lat": lat})


def grid(step=0.25, days=DAYS, lon=(174, 188)):
    axes = {"lat": np.arange(-38, -26, step), "lon": np.arange(*lon, step)}
    day, lat, lon = np.meshgrid(days, *axes.values(), indexing="ij")
    return xr.DataArray(day, {"time": dates(days, "standard"), **axes}), lon, lat


def bell(radii):
    return np.exp(-(radii**2))


def planted(step=0.25, **more):
    """A bell in each eddy: of height 2 in the cyclone, and −2 in the anticyclone."""
    day, lon, lat = grid(step, **more)
    return day.copy(
        data=sum(2 * e.polarity * bell(radii_from(e, day.values, lon, lat)) for e in EDDIES)
    )
