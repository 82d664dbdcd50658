"""A user's own field, named on the command line as FILE or FILE:VARIABLE."""

import re
from typing import TYPE_CHECKING

from lagvortex.errors import LagvortexError, did_you_mean

if TYPE_CHECKING:
    import xarray as xr


def open_field(text: str) -> "xr.DataArray":
    import xarray as xr

    from lagvortex.inputs import note_input
    from lagvortex.velocity.sources.addresses import absolute, local_matches

    match = re.fullmatch(r"(.*\.\w+/?):([^:/\\]+)", text)
    pattern, name = match.groups() if match else (text, None)
    paths = local_matches(absolute(pattern))
    for path in paths:
        note_input(path)
    try:
        data = xr.open_mfdataset(paths) if paths[1:] else xr.open_dataset(paths[0])
    except (OSError, ValueError) as error:
        reason = str(error).partition("\n")[0][:200]
        raise LagvortexError(f"{pattern} cannot be read as NetCDF or Zarr ({reason}).") from None
    maps = [str(key) for key, each in data.items() if each.ndim >= 2 and "bnds" not in str(key)]
    if name is None and len(maps) == 1:
        return data[maps[0]]
    if name not in maps:
        raise LagvortexError(
            f"Name one of the maps of {pattern}, as in {pattern}:VARIABLE. "
            + did_you_mean(name or "", maps)
        )
    return data[name]
