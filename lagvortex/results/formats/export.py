"""A result in the format that another tool reads."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import xarray as xr

from lagvortex.inputs import note_output, protected_inputs
from lagvortex.results.accessors import POLARITIES, require, require_followed
from lagvortex.results.levels import require_one_level
from lagvortex.results.locations import PathLike, located
from lagvortex.results.opening import as_result
from lagvortex.results.outputs import RESULT_SUFFIXES, atomic_output, check_output
from lagvortex.results.provenance import note_inputs_of
from lagvortex.results.warnings import warn_if_partial
from lagvortex.results.writing import write_result

SUFFIXES = (*RESULT_SUFFIXES, ".csv", ".geojson", ".parquet", ".kml", ".gpkg")
#: Of the tables of tracks and of columns.
DERIVED_SUFFIXES = (".csv", ".parquet", ".nc")


@protected_inputs()
def export(
    result: xr.Dataset | PathLike,
    path: PathLike,
    overwrite: bool = False,
    *,
    atlas: str | None = None,
    paths: bool = False,
) -> Path:
    """Write a result in the format of the path's suffix (docs/output.md).

    Boundaries pass through memory a block at a time. A failure leaves no partial file.

    Parameters
    ----------
    result : xarray.Dataset or path
        A detection or a census, or the table of `lagvortex.tracks` or `lagvortex.columns`.
    path : str or path
        Ends in ``.nc``, ``.zarr``, ``.csv``, ``.geojson``, ``.parquet``, ``.kml`` or ``.gpkg``.
        Those tables go to
        ``.csv``, ``.parquet`` or ``.nc``. It may be an address, such as ``s3://bucket/a.zarr``.
    overwrite : bool
        Replace an existing output. The result's own file and its source are never replaced.
    atlas : {"cyclonic", "anticyclonic"}, optional
        Write the vortices of this polarity as a py-eddy-tracker atlas, to a ``.nc`` path.
    paths : bool
        In GeoJSON or GeoParquet, write the paths of the centres in place of the boundaries. KML
        and GeoPackage hold both.

    Returns
    -------
    pathlib.Path
        The output.

    Examples
    --------
    >>> import lagvortex
    >>> result = lagvortex.detect("synthetic-ocean", resolution=1 / 15)
    >>> lagvortex.export(result, "eddies.geojson", overwrite=True).name
    'eddies.geojson'
    """
    derived = [dim for dim in ("track", "column") if dim in getattr(result, "dims", ())]
    if derived and atlas is None and isinstance(result, xr.Dataset):
        from lagvortex.results.formats.derived import write_derived

        note_output(path := located(path))
        note_inputs_of(result, path)
        warn_if_partial(result, "The export is")
        with atomic_output(path, overwrite, DERIVED_SUFFIXES) as draft:
            write_derived(result, draft, derived[0])
        return path
    if atlas is not None:
        require(atlas, POLARITIES, "atlas polarity")
    suffixes = SUFFIXES if atlas is None else (".nc",)
    path = check_output(path, True, (".geojson", ".parquet") if paths else suffixes)
    result = require_followed(as_result(result), "A path") if paths else as_result(result)
    note_inputs_of(result, path)
    check_output(path, overwrite, suffixes)
    warn_if_partial(result, "The export is")
    if atlas is None and path.suffix.lower() in RESULT_SUFFIXES:
        return write_result(result, path, overwrite)

    # Imported here, as Arrow and GEOS are slow to load and NetCDF needs neither.
    from lagvortex.results.formats.atlas import write_atlas
    from lagvortex.results.formats.geopackage import write_geopackage
    from lagvortex.results.formats.geoparquet import write_geoparquet
    from lagvortex.results.formats.kml import write_kml
    from lagvortex.results.formats.text import write_csv, write_geojson

    writers: dict[str, Callable[[xr.Dataset, Path], None]] = {
        ".csv": write_csv,
        ".geojson": partial(write_geojson, paths=paths),
        ".parquet": partial(write_geoparquet, paths=paths),
        ".kml": write_kml,
        ".gpkg": write_geopackage,
    }
    with atomic_output(path, overwrite, suffixes) as draft:
        if atlas is None:
            writers[draft.suffix](result, draft)
        else:
            write_atlas(require_one_level(result), draft, atlas)
    return path
