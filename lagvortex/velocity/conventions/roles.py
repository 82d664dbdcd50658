"""What a coordinate variable stands for."""

import re

from lagvortex.velocity.readers.base import SourceVariable

_STANDARD_NAMES = {
    "lon": "longitude",
    "lat": "latitude",
    "rotated": "grid_(longitude|latitude)",
    "x": "(projection|plane)_x_coordinate",
    "y": "(projection|plane)_y_coordinate",
    "i": "x_grid_index",
    "j": "y_grid_index",
    "time": "time",
    "issued": "forecast_reference_time",
    "lead": "forecast_period",
    "depth": r"depth|height|altitude|(air|sea_water)_pressure|model_level_number"
    r"|(ocean|atmosphere)_\w+_coordinate(_g.)?",
}
_AXES = {
    **{"x": "x", "y": "y", "t": "time", "z": "depth"},
    **{"lon": "lon", "lat": "lat", "time": "time", "runtime": "issued"},
}
#: These units count against the usual direction. The second must not match a plain "degrees".
WEST, SOUTH = r"degrees?[_ ]?w(est)?", r"(degrees[_ ]?|degree[_ ])s(outh)?"
_UNITS = {
    "lon": rf"degrees?[_ ]?e(ast)?|{WEST}",
    "lat": rf"degrees?[_ ]?n(orth)?|{SOUTH}",
    "time": r"(\w+\s+since|(d|days?|h|hours?|min\w*|s|\w*sec\w*)\s+(after|from|ref|@))\s.*\d.*",
    "depth": r"h?pa|[dm]?bars?|(deci|milli)bars?",
}
_NAMES = {
    "lon": r"(nav_|geo|nb|[tuv])?(lon|long|longitudes?)(_\w{1,3})?",
    "lat": r"(nav_|geo|nb|[tuv])?(lat|latitudes?)(_\w{1,3})?",
    "x": r"x([cghqtuf]|p1|_\w{1,3})?",
    "y": r"y([cghqtvf]|p1|_\w{1,3})?",
    "time": r"t|time|time_counter|ocean_time|valid_time",
    "issued": r"reftime\d?|time_run|run_?time|(forecast_)?reference_time|init(ial)?_time",
    "lead": r"step|lead_?time|forecast_period",
    "depth": r"depth\w?|lev|level|z|z_?[lt]|s_rho|sig(ma|lay)|st_ocean|elevation",
}


def role(variable: SourceVariable) -> str | None:
    """Tell what a coordinate stands for, or return None.

    The roles are 'lon', 'lat', 'x', 'y', 'rotated', 'time' and 'depth'; 'i' and 'j' for grid
    indices; and 'issued' and 'lead' for a forecast's start and its lead time.
    """
    units = variable.units.lower()
    by_name = _matching(_NAMES, variable.name.lower())
    axis = variable.text("axis") or variable.text("cartesian_axis")
    declared = _AXES.get((variable.text("_coordinateaxistype") or axis).lower())
    declared = declared or _AXES.get(axis.lower())
    kind = (
        _matching(_STANDARD_NAMES, variable.standard_name)
        or ("issued" if "issued" in (declared, by_name) else None)
        or _matching(_UNITS, units)
        or declared
        or ("depth" if variable.text("positive").lower() in ("up", "down") else by_name)
    )
    if kind in ("i", "j") and declared in ("x", "y"):
        return "i" if declared == "x" else "j"  # CROCO calls eta_v an x_grid_index.
    angular = units.startswith("deg")
    if kind in ("x", "y") and (angular or (not units and by_name in ("lon", "lat"))):
        return "lon" if kind == "x" else "lat"
    if kind in ("lon", "lat") and re.fullmatch(r"[ck]?m|(kilo)?met(er|re)s?", units):
        return "x" if kind == "lon" else "y"  # Idealised models keep these names for lengths.
    return kind


def _matching(patterns: dict[str, str], text: str) -> str | None:
    roles = (role for role, pattern in patterns.items() if text and re.fullmatch(pattern, text))
    return next(roles, None)
