"""Curvilinear grids in closed form, and a flow on the sphere to sample onto them.

A chart gives longitude and latitude at any fractional row and column. Centres are at whole ones.
A flow gives east + i north at a longitude and latitude, with a first axis for time.
"""

import numpy as np
from scipy.interpolate import RectBivariateSpline

RADIUS_KM = 6371.0


def vectors(lon, lat):
    lon, lat = np.broadcast_arrays(np.radians(lon), np.radians(lat))
    return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def frame(lon, lat):
    """The unit vectors east and north."""
    return vectors(lon + 90, 0 * lat), vectors(lon, lat + 90)


def level(vector, lon, lat):
    east, north = frame(lon, lat)
    return (vector * east).sum(axis=0) + 1j * (vector * north).sum(axis=0)


def bent(shape, lon=5.0, lat=-35.0, step_km=20.0, turn=30.0, bend=25.0):
    """A conformal grid about a centre, turned there, whose rows curve by `bend` degrees in all."""

    def chart(j, i):
        z = (i - shape[1] / 2 + 1j * (j - shape[0] / 2)) * step_km / RADIUS_KM
        rate = 1j * np.radians(bend) / (shape[1] * step_km / RADIUS_KM)
        z = (np.expm1(rate * z) / rate if bend else z) * np.exp(1j * np.radians(turn))
        axes = np.array([*frame(lon, lat), vectors(lon, lat)])
        x, y, up = np.tensordot(axes.T, [z.real, z.imag, 1 - abs(z) ** 2 / 4], 1)
        return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(up, np.hypot(x, y)))

    return chart


#: The meridian of the tripolar grid's first pole, and the latitude of both.
POLE_LON, POLE_LAT = 73.0, 65.0


def tripolar(period, fold_row, pole_column):
    """Conformal, by Joukowski's map in the stereographic plane."""

    def chart(j, i):
        w = 2 * np.pi / period * (fold_row - j + 1j * (i - pole_column))
        z = np.tan(np.radians(90 - POLE_LAT) / 2) * np.cosh(w)
        lon = (np.degrees(np.angle(z)) + POLE_LON + 180) % 360 - 180
        return lon, 90 - 2 * np.degrees(np.arctan(abs(z)))

    return chart


def heading(chart, j, i):
    """The angle from east to the grid's x."""
    step = vectors(*chart(j, i + 1e-4)) - vectors(*chart(j, i - 1e-4))
    return np.angle(level(step, *chart(j, i)))


def waves(length_km=300.0, maps=3):
    """Smooth over the poles too, at about half a metre a second."""

    def flow(lon, lat):
        x, y, z = 2 * np.pi * RADIUS_KM / length_km * vectors(lon, lat)
        return np.array(
            [
                level(0.4 * np.array([np.sin(y + t), np.cos(z - t), np.sin(x + 1)]), lon, lat)
                for t in 0.3 * np.arange(maps)
            ]
        )

    return flow


def spline_of(ocean):
    """The flow that a search of a clean ocean uses, missing in the cells where that stops."""
    y, x = ocean.latitude.values, ocean.longitude.values
    splines = [
        [RectBivariateSpline(y, x, each) for each in ocean[name].fillna(0).values]
        for name in ("ugos", "vgos")
    ]
    gaps = RectBivariateSpline(y, x, ocean.ugos.isnull().any("time").values, kx=1, ky=1)

    def flow(lon, lat):
        u, v = (np.array([each.ev(lat, lon) for each in maps]) for maps in splines)
        inside = (lon >= x[0]) & (lon <= x[-1]) & (lat >= y[0]) & (lat <= y[-1])
        return np.where(inside & (gaps.ev(lat, lon) == 0), u + 1j * v, complex(np.nan, np.nan))

    return flow


def distance_km(lon, lat, other_lon, other_lat):
    cosine = np.tensordot(vectors(other_lon, other_lat), vectors(lon, lat), (0, 0))
    return RADIUS_KM * np.arccos(np.clip(cosine, -1, 1))
