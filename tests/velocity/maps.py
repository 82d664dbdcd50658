"""A flow on a map projection."""

import numpy as np
import pyproj
import xarray as xr
from velocity import charts
from velocity.models import SPEED, Model, T


def system(mapping):
    return pyproj.CRS.from_cf({"longitude_of_prime_meridian": 0.0} | mapping)


def projected(mapping, x, y, flow, dates, turned=True, unit="m"):
    """On an A grid whose positions only the CF grid mapping gives. x and y are in metres."""
    crs = system(mapping)
    rotated = mapping["grid_mapping_name"].startswith("rotated")
    earth = crs.source_crs if rotated else crs.geodetic_crs
    inverse = pyproj.Transformer.from_crs(crs, earth, always_xy=True).transform

    def chart(j, i):
        return inverse(x[0] + i * abs(x[1] - x[0]), y[0] + j * (y[1] - y[0]))

    values = Model((len(y), len(x)), chart, flow).velocity(T, turned=turned)
    scale = 1e-3 if unit == "km" else 1
    offsets = {key: scale * mapping[key] for key in mapping if key.startswith("false_")}
    dataset = xr.Dataset({"crs": ((), "", mapping | offsets)}, {"time": dates})
    names = "sea_water_x_velocity sea_water_y_velocity"
    names = names if turned else "eastward_sea_water_velocity northward_sea_water_velocity"
    for key, part, name in zip("uv", (values.real, values.imag), names.split(), strict=True):
        dataset[key] = (
            ("time", "y", "x"),
            part,
            SPEED | {"standard_name": name, "grid_mapping": "crs"},
        )
    for key, axis, angle in (("x", x, "longitude"), ("y", y, "latitude")):
        name, units = (
            (f"grid_{angle}", "degrees") if rotated else (f"projection_{key}_coordinate", unit)
        )
        dataset[key] = key, scale * axis, {"standard_name": name, "units": units}
    return dataset


SPHERE = {"earth_radius": 1e3 * charts.RADIUS_KM}
MERCATOR = SPHERE | {
    "grid_mapping_name": "mercator",
    "longitude_of_projection_origin": 0.0,
    "standard_parallel": 0.0,
}
SOUTH_POLAR = SPHERE | {
    "grid_mapping_name": "polar_stereographic",
    "straight_vertical_longitude_from_pole": -35.0,
    "latitude_of_projection_origin": -90.0,
    "standard_parallel": -70.0,
}


def axes_round(mapping, lon, lat, shape, step_km):
    """x and y of a grid about a centre, whose cells have this true size there."""
    project = pyproj.Proj(system(mapping))
    step = 1e3 * step_km * project.get_factors(lon, lat).parallel_scale
    return [
        mid + step * (np.arange(n) - n / 2)
        for mid, n in zip(project(lon, lat), shape[::-1], strict=True)
    ]
