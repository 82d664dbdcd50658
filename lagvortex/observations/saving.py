"""A table with its new columns, as a file."""

import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from lagvortex.errors import LagvortexError
from lagvortex.observations.delimited import numeric_columns
from lagvortex.observations.tables import Added, DatasetTable, SampleTable, TextTable
from lagvortex.results.formats import rows
from lagvortex.results.formats.text import escape_formula

TABLE_SUFFIXES = (".csv", ".parquet", ".nc")
_BLOCK_ROWS = 50_000


def check_fit(table: SampleTable, suffix: str) -> None:
    """Refuse a format that cannot hold all of the table, whose `cells` have been read."""
    if isinstance(table, DatasetTable):
        wider = [str(name) for name in table.dataset.variables if name not in _per_sample(table)]
        if wider and suffix != ".nc":
            raise LagvortexError(
                f"{', '.join(wider[:5])} would not fit a table with a row for each sample. "
                "Write to .nc, which keeps every variable."
            )
        return
    names = [str(each.label) for each in table.headings]
    unfit = [name for name, count in Counter(names).items() if count > 1]
    if suffix == ".nc":
        unfit += [name for name in names if "/" in name or not name[:1].replace("_", "a").isalnum()]
    if unfit and suffix != ".csv":
        raise LagvortexError(
            f"A {suffix} file cannot have the column '{unfit[0]}' so named, or more than once. "
            "Rename it, or write to .csv."
        )


def save(table: SampleTable, added: Added, path: Path) -> None:
    if isinstance(table, DatasetTable) and table.path and path.suffix == ".nc":
        _append_to_copy(table.path, table.variables(added), path)
    elif path.suffix == ".csv":
        _write_csv(table, added, path)
    elif path.suffix == ".parquet":
        _frame(table, added).to_parquet(path)
    else:
        _dataset(table, added).to_netcdf(path, engine="netcdf4")


def _append_to_copy(source: Path, variables: dict[str, xr.Variable], path: Path) -> None:
    """Add to a copy of the file, so that every variable keeps its type, packing and attributes."""
    import netCDF4

    shutil.copyfile(source, path)
    with netCDF4.Dataset(path) as file:
        model = file.data_model.removesuffix("_OFFSET").removesuffix("_DATA")
    xr.Dataset(variables).to_netcdf(path, "a", model, engine="netcdf4")  # type: ignore[call-overload]


def _per_sample(table: DatasetTable) -> dict[object, xr.Variable]:
    unpacked = {
        name: table.unpacked(each, table.sizes) for name, each in table.dataset.variables.items()
    }
    return {name: each for name, each in unpacked.items() if set(each.dims) <= set(table.sizes)}


def _frame(table: SampleTable, added: Added) -> pd.DataFrame:
    if not isinstance(table, DatasetTable):
        return table.joined(added)
    variables = _per_sample(table) | table.variables(added)
    flat = {
        name: ("row", each.set_dims(table.sizes).values.ravel()) for name, each in variables.items()
    }
    return rows.table(xr.Dataset(flat), "row")


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """Move a table's index into its columns, unless the index only counts the rows."""
    return frame.reset_index(drop=not any(frame.index.names), allow_duplicates=True)


def _dataset(table: SampleTable, added: Added) -> xr.Dataset:
    attrs = {each.label: dict(each.attrs) for each in table.headings}
    attrs |= {name: own for name, (_, own) in added.items()}
    variables = {}
    for name, cells in _flat(_frame(table, added)).items():
        if cells.dtype.kind == "M":
            values = pd.to_datetime(cells, utc=True).dt.tz_localize(None).to_numpy("M8[us]")
        elif cells.dtype.kind in "iufb":
            values = cells.to_numpy(float, na_value=np.nan) if cells.hasnans else cells.to_numpy()
        else:
            values = _text(cells).to_numpy(object)
        own = attrs.get(name, {})
        # Otherwise "days since" would be decoded when the file is opened.
        if values.dtype == object:
            own.pop("units", None)
        variables[str(name)] = ("sample", values, own)
    return xr.Dataset(variables)


def _text(cells: pd.Series) -> pd.Series:
    if cells.dtype.kind == "M":
        cells = cells.astype(object).map(lambda time: time.isoformat(), na_action="ignore")
    try:
        return cells.astype("string[pyarrow]").fillna("")
    except (pa.ArrowException, UnicodeError):  # Arrow cannot turn lists and bytes into text.
        return (
            cells.astype(object).map(str, na_action="ignore").astype("string[pyarrow]").fillna("")
        )


def _write_csv(table: SampleTable, added: Added, path: Path) -> None:
    """Write CSV in which text is quoted, and the numbers of a text file keep their digits."""
    if isinstance(table, TextTable):
        frame = table.frame.assign(**{name: values for name, (values, _) in added.items()})
        numbers = numeric_columns(table.frame, table.comma) + [None] * len(added)
    else:
        frame = _flat(_frame(table, added))
        numbers = [None] * frame.shape[1]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(_quoted(pd.Series(frame.columns))) + "\n")
        for first in range(0, len(frame), _BLOCK_ROWS):
            block = slice(first, first + _BLOCK_ROWS)
            columns = [
                _written(cells.iloc[block]) if plain is None else plain.iloc[block]
                for (_, cells), plain in zip(frame.items(), numbers, strict=True)
            ]
            lines = zip(*(each.tolist() for each in columns), strict=True)
            file.writelines(",".join(line) + "\n" for line in lines)


def _written(cells: pd.Series) -> pd.Series:
    return _text(cells) if cells.dtype.kind in "iufb" else _quoted(cells)


def _quoted(cells: pd.Series) -> pd.Series:
    text = _text(cells)
    # A signed number among text is no formula.
    risky = text.str.match(r"\s*[=+@-]") & ~text.str.fullmatch(r"\s*[+-][\d.,]*\s*")
    text = text.mask(risky, text[risky].map(escape_formula))
    return '"' + text.str.replace('"', '""', regex=False) + '"'
