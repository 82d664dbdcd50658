"""Which variables carry the flow."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from lagvortex.errors import LagvortexError, did_you_mean, warn
from lagvortex.velocity.conventions.udunits import conversion
from lagvortex.velocity.conventions.units import has_units
from lagvortex.velocity.options import SourceOptions
from lagvortex.velocity.readers.base import SourceVariable, Variables

Names = tuple[str, ...]

#: These include the aliases in CF's table, and the names that it has dropped.
_EASTWARD = (
    "eastward_sea_water_velocity",
    "surface_eastward_sea_water_velocity",
    "eastward_sea_water_velocity_assuming_no_tide",
    "surface_geostrophic_eastward_sea_water_velocity",
    "surface_eastward_geostrophic_sea_water_velocity",
    "geostrophic_eastward_sea_water_velocity",
    "surface_geostrophic_eastward_sea_water_velocity_assuming_sea_level_for_geoid",
    "surface_eastward_geostrophic_sea_water_velocity_assuming_sea_level_for_geoid",
    "surface_geostrophic_eastward_sea_water_velocity_assuming_mean_sea_level_for_geoid",
    "sea_water_x_velocity",
    "x_sea_water_velocity",
    "surface_sea_water_x_velocity",
    "sea_surface_x_velocity",
    "surface_geostrophic_sea_water_x_velocity",
    "surface_geostrophic_sea_water_x_velocity_assuming_sea_level_for_geoid",
    "surface_geostrophic_sea_water_x_velocity_assuming_mean_sea_level_for_geoid",
    "eastward_wind",
    "x_wind",
    "grid_eastward_wind",
)
_HEIGHTS = (
    "sea_surface_height_above_geoid",
    "sea_surface_elevation",
    "sea_surface_elevation_anomaly",
    "sea_surface_height_above_geopotential_datum",
    "sea_surface_height",
    "sea_surface_height_above_sea_level",
    "sea_surface_height_above_mean_sea_level",
)
#: Each table is in order of preference.
_STANDARD_NAMES: list[Names] = [
    *((name, re.sub(r"(^|_)x_", r"\1y_", name.replace("east", "north"))) for name in _EASTWARD),
    *((name,) for name in _HEIGHTS),
]
_WINDS: list[Names] = [("u10", "v10"), ("u10m", "v10m"), ("uas", "vas"), ("uwnd", "vwnd")]
_KNOWN_NAMES: list[Names] = [
    ("uo", "vo"),
    ("water_u", "water_v"),
    ("u_eastward", "v_northward"),
    ("u", "v"),
    ("eastward_eulerian_current_velocity", "northward_eulerian_current_velocity"),
    ("uvel", "vvel"),
    ("vozocrtx", "vomecrty"),
    ("uos", "vos"),
    ("ssu_east", "ssv_north"),
    ("ssu", "ssv"),
    ("u_sur_eastward", "v_sur_northward"),
    ("u_sur", "v_sur"),
    ("ux", "uy"),
    ("vx", "vy"),
    ("ut", "vt"),
    ("ugos", "vgos"),
    ("ug", "vg"),
    ("eastward_geostrophic_current_velocity", "northward_geostrophic_current_velocity"),
    ("grid_0001", "grid_0002"),
    ("sozocrtx", "somecrty"),
    ("utotal", "vtotal"),
    ("uz", "vz"),
    ("ugosa", "vgosa"),
    *((name,) for name in ("adt", "zos", "ssh", "surf_el", "sossheig", "etan", "zeta")),
    *((name,) for name in ("grid_0001", "sla", "ssha")),
    *_WINDS,
]
#: The velocities of DUACS, ARMOR3D, OSCAR and old AVISO files.
_GEOSTROPHIC = re.compile(r"[uv]g(o|os|osa)?|grid_000[12]")
_ANOMALIES = ("ugosa", "sla", "ssha")
#: Each replacement turns the name of one component into that of the other.
_PARTNERS = (("u", "v"), ("x", "y"), ("east", "north"), ("zonal", "meridional"), ("e", "n"))
_NOT_THE_FLOW = re.compile(r"err|std|uncert|ice|stokes|tid(e|al)|[uv]bar|barotropic")

ALONG_GRID, EAST_NORTH = "grid", "east-north"

_OF_GRID = r"(^|[_ ])x[_ -]|grid[_ -](x|east|relative)|\b(i|xi)[ -](axis|current|direction|comp)"
_OF_EARTH = r"eastward|(^|[_ ])east($|[_ ])|^evel|geographic|true east"
#: Models call these components zonal, whichever way their grid runs.
_NATIVE = r"[vs]ozocrtx|uvel(mass)?|u-momentum comp.*"


class FlowVariables(NamedTuple):
    #: They are (u, v), or (height,).
    names: Names
    anomaly: bool
    wind: bool
    #: The other variables that could give a flow.
    others: list[Names]
    #: Whether the user or a catalog chose them.
    named: bool


def choose(variables: Variables, options: SourceOptions, source: str) -> FlowVariables:
    """Take the variables that the user named, or else the best that the source has.

    Absolute velocity is best, then absolute height, then anomalies, and winds come last.
    """
    maps = {name: variable for name, variable in variables.items() if len(variable.dims) >= 2}
    available = _distinct([*_by_standard_name(maps), *_by_name(maps)])
    # Units come before names, unless the user says that the file's are wrong.
    belied = [] if options.units else [each for each in _by_name(maps) if _belied(each, maps)]
    available = [names for names in available if len(names) == 2 or names not in belied]
    available.sort(
        key=lambda n: (is_wind(maps[n[0]]), _is_anomaly(maps[n[0]]), len(n) == 1, n in belied)
    )
    unknown = _distinct([*available, *_pairs_of_speeds(maps)])[len(available) :]
    given = filter(None, (options.u, options.v, options.height))
    if named := tuple(_stored_name(name, maps, source) for name in given):
        if len(named) == 2 and named[::-1] in _by_standard_name(maps):
            warn(f"By their standard names, '{named[0]}' is v and '{named[1]}' is u. Check them.")
    elif not available:
        u, v = unknown[0] if unknown else ("NAME", "NAME")
        raise LagvortexError(
            f"{source} has no pair of velocities and no sea-surface height under a known name. "
            f"Its maps are: {', '.join(maps) or 'none'}. Name them: --u {u} --v {v}, "
            "or --height NAME."
        )
    elif ambiguous := _with_same_standard_name(available[0], maps):
        raise LagvortexError(
            f"In {source}, {' and '.join(ambiguous)} have the same standard name. "
            "Choose: --u NAME --v NAME, or --height NAME."
        )
    names = named or available[0]
    wind = is_wind(maps[names[0]])
    others = [each for each in available + unknown if set(each) != set(names)]
    if not named and (len(names) == 1 or wind):
        _warn_of_currents(names, unknown, available, maps)
    return FlowVariables(names, _is_anomaly(maps[names[0]]), wind, others, bool(named))


def is_geostrophic(flow: list[SourceVariable]) -> bool:
    """Tell a height, and velocities that are geostrophic by a standard name or a product's name."""
    return len(flow) == 1 or all(
        _GEOSTROPHIC.fullmatch(each.name.lower())
        or "geostrophic" in (*each.standard_name.split("_"), *each.name.lower().split("_"))
        for each in flow
    )


def is_wind(variable: SourceVariable) -> bool:
    if "water" in variable.standard_name:
        return False
    said = f"{variable.standard_name} {variable.name} {variable.text('long_name')}".lower()
    of_water = re.search(r"current|driven|ekman|water|ocean|sea", said)
    is_known = variable.name.lower() in (each for pair in _WINDS for each in pair)
    return is_known or variable.standard_name.endswith("wind") or ("wind" in said and not of_water)


def declared_components(variable: SourceVariable) -> str | None:
    """Return the direction that the header of u declares, if any. Its standard name counts most."""
    for text in (variable.standard_name, variable.text("long_name").lower(), variable.name.lower()):
        if re.search(_OF_GRID, text):
            return ALONG_GRID
        if re.search(_OF_EARTH, text):
            return EAST_NORTH
        if re.fullmatch(_NATIVE, text):
            return ALONG_GRID
    return None


def _distinct(available: list[Names]) -> list[Names]:
    """Drop repeated pairs. The first order of u and v stays, so standard names overrule names."""
    by_members: dict[frozenset[str], Names] = {}
    for names in available:
        by_members.setdefault(frozenset(names), names)
    return list(by_members.values())


def _stored_name(name: str, maps: Variables, source: str) -> str:
    """Find the user's variable, in any case of letters."""
    alike = [name] if name in maps else [each for each in maps if each.lower() == name.lower()]
    if len(alike) != 1:
        hint = did_you_mean(name, maps) if maps else "It holds no maps at all."
        raise LagvortexError(f"{source} has no variable '{name}' with maps. {hint}")
    return alike[0]


def _by_one_standard_name(standard_name: str, maps: Variables) -> list[str]:
    """List the variables of a standard name, without error estimates.

    If one of them has a well-known name, only that is listed.
    """
    bearers = [
        name
        for name, variable in maps.items()
        # NEMO writes it as the long name.
        if (variable.standard_name or variable.text("long_name")) == standard_name
        and "err" not in name.lower()
    ]
    known = [n for names in _KNOWN_NAMES for k in names for n in bearers if n.lower() == k]
    return known[:1] or bearers


def _with_same_standard_name(names: Names, maps: Variables) -> list[str]:
    for name in names:
        standard_name = maps[name].standard_name
        is_known = any(standard_name in each for each in _STANDARD_NAMES)
        if is_known and len(bearers := _by_one_standard_name(standard_name, maps)) > 1:
            return bearers
    return []


def _by_standard_name(maps: Variables) -> Iterator[Names]:
    for standard_names in _STANDARD_NAMES:
        bearers = [_by_one_standard_name(standard_name, maps) for standard_name in standard_names]
        if all(bearers):
            yield tuple(names[0] for names in bearers)


def _by_name(maps: Variables) -> Iterator[Names]:
    spelling = {
        name.lower(): name
        for name, variable in maps.items()
        if "ice" not in variable.standard_name.split("_")
    }
    for names in _KNOWN_NAMES:
        if all(name in spelling for name in names):
            spelt = tuple(spelling[name] for name in names)
            turned = re.search(r"northward|(^|_)y_", maps[spelt[0]].standard_name)
            yield spelt[::-1] if turned else spelt


def _belied(names: Names, maps: Variables) -> bool:
    """Tell whether a header shows another quantity than its name, as `zeta` in 1/s does."""
    variable = maps[names[0]]
    if (variable.standard_name,) in _STANDARD_NAMES or variable.standard_name in _EASTWARD:
        return False
    if "vorticity" in f"{variable.standard_name} {variable.text('long_name')}".lower():
        return True
    units, expected = variable.units, ("m",) if len(names) == 1 else ("m/s", "radian/s")
    known = has_units(units) and conversion(units, units)
    return bool(known) and not any(conversion(units, each) for each in expected)


def _pairs_of_speeds(maps: Variables) -> Iterator[Names]:
    """Yield any two speeds whose names differ as those of components do."""
    speeds = {
        n.lower(): n for n, each in maps.items() if each.units and conversion(each.units, "m/s")
    }
    for name in sorted(speeds, key=lambda name: bool(_NOT_THE_FLOW.search(name))):
        # A name may say its direction twice, as ssu_east does.
        once = _partner_names(name)
        for other in (*once, *(twice for each in once for twice in _partner_names(each))):
            if other in speeds:
                yield speeds[name], speeds[other]


def _partner_names(name: str) -> list[str]:
    return [
        name[: match.start()] + second + name[match.end() :]
        for first, second in _PARTNERS
        for match in re.finditer(first, name)
    ]


def _warn_of_currents(
    chosen: Names, unknown: list[Names], available: list[Names], maps: Variables
) -> None:
    """Warn if velocities were passed over: a pair of unknown names, or a lone component."""
    standard, known = (
        {name for names in table if len(names) == 2 for name in names}
        for table in (_STANDARD_NAMES, _KNOWN_NAMES)
    )
    halves = [
        (name,)
        for name, variable in maps.items()
        if (variable.standard_name in standard or name.lower() in known - {"grid_0001"})
        and not any(name in names for names in available + unknown)
    ]
    for first, *second in unknown + halves:
        about = f"{first} {maps[first].standard_name}".lower()
        if is_wind(maps[first]) or _NOT_THE_FLOW.search(about) or _is_anomaly(maps[first]):
            continue
        passed = (
            f"{first} and {second[0]} may be currents: for those, use --u {first} --v {second[0]}"
            if second
            else f"the current '{first}' lacks its other component: add that variable or its files"
        )
        return warn(f"The flow comes from {', '.join(chosen)}, but {passed}.")


def _is_anomaly(variable: SourceVariable) -> bool:
    name = variable.name
    if re.search(r"(^|_)err|standard_error", f"{name}_{variable.standard_name}".lower()):
        return False  # The error of an anomaly is that of the whole flow.
    # MITgcm calls its free surface an anomaly, but that is from rest, and not from a mean.
    if "above_geoid" in variable.standard_name or name.lower() in ("etan", "eta"):
        return name.lower() in _ANOMALIES
    return (
        name.lower() in _ANOMALIES
        or bool(re.search("sea_level|anomaly", variable.standard_name))
        or "anomal" in variable.text("long_name").lower()
    )
