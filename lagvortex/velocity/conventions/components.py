"""Whether a velocity's components follow the grid's lines, or point east and north."""

import re

from lagvortex.velocity.readers.base import SourceVariable

ALONG_GRID, EAST_NORTH = "grid", "east-north"

_OF_GRID = r"(^|[_ ])x[_ -]|grid[_ -](x|east|relative)|\b(i|xi)[ -](axis|current|direction|comp)"
_OF_EARTH = r"eastward|(^|[_ ])east($|[_ ])|^evel|geographic|true east"
#: Models call these components zonal, whichever way their grid runs.
_NATIVE = r"[vs]ozocrtx|uvel(mass)?|u-momentum comp.*"


def declared_components(name: str, variable: SourceVariable) -> str | None:
    """Return the direction that the header of u declares, if any. Its standard name counts most."""
    for text in (variable.standard_name, variable.text("long_name").lower(), name.lower()):
        if re.search(_OF_GRID, text):
            return ALONG_GRID
        if re.search(_OF_EARTH, text):
            return EAST_NORTH
        if re.fullmatch(_NATIVE, text):
            return ALONG_GRID
    return None
