"""The Zarr group of a census: tables that grow and shrink by atomic commits (docs/store.md).

The files are written here, not through the zarr library, which changes an array's shape before
its data and does not sync. Format 2 has consolidated metadata and strings in its specification.
"""

import json
import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numcodecs import Blosc

from lagvortex.results.backfill import backfill_values
from lagvortex.results.schema import TABLES
from lagvortex.results.store.disk import Writer

GROUP = {"zarr_format": 2}
_CODEC = Blosc("zstd", clevel=3, shuffle=Blosc.SHUFFLE)
#: Each commit rewrites the last chunk of each variable, so chunks are of moderate size.
_CHUNK_BYTES = 2 * 2**20
_CHUNK_ROWS = 2**15
_DIMS = "_ARRAY_DIMENSIONS"
_DATE_ATTRS = ("units", "calendar")


class Tables:
    """Reads the tables as of the last commit, which is what `.zmetadata` says."""

    def __init__(self, root: Path) -> None:
        self.root = root
        file = root / ".zmetadata"
        self._metadata = json.loads(file.read_bytes())["metadata"] if file.exists() else {}

    @property
    def attrs(self) -> dict[str, Any]:
        return self._metadata.get(".zattrs", {})

    @property
    def names(self) -> list[str]:
        return [key.removesuffix("/.zarray") for key in self._metadata if key.endswith("/.zarray")]

    @property
    def sizes(self) -> dict[str, int]:
        """The number of rows in each table that exists."""
        sizes = {self._dims(name)[0]: self._array(name)["shape"][0] for name in self.names}
        return {table: sizes[table] for table in TABLES if table in sizes}

    def column(self, name: str, start: int = 0, stop: int | None = None) -> np.ndarray:
        array = self._array(name)
        stop = array["shape"][0] if stop is None else stop
        rows = array["chunks"][0]
        pieces = [np.empty((0, *array["shape"][1:]), array["dtype"])]
        for number in range(start // rows, math.ceil(stop / rows) if stop > start else 0):
            content = _CODEC.decode(self._chunk_path(name, number).read_bytes())
            chunk = np.frombuffer(content, array["dtype"]).reshape(array["chunks"])
            pieces.append(chunk[max(start - number * rows, 0) : stop - number * rows])
        return np.concatenate(pieces)

    def rows(self, ranges: Mapping[str, tuple[int, int]]) -> xr.Dataset:
        """Read a range of each table as it is stored, with the labels of the other dimensions."""
        variables = {}
        for name in self.names:
            attrs = dict(self._metadata[f"{name}/.zattrs"])
            dims = attrs.pop(_DIMS)
            variables[name] = xr.Variable(dims, self.column(name, *ranges.get(dims[0], ())), attrs)
        return xr.Dataset(variables, attrs=self.attrs)

    def _array(self, name: str) -> dict[str, Any]:
        return self._metadata[f"{name}/.zarray"]

    def _dims(self, name: str) -> list[str]:
        return self._metadata[f"{name}/.zattrs"][_DIMS]

    def _chunk_path(self, name: str, number: int) -> Path:
        return self.root / name / (str(number) + ".0" * (len(self._dims(name)) - 1))


class GrowingTables(Tables):
    """Tables that can be changed. Each method is one commit. After an exception, make a new one."""

    def __init__(self, root: Path, writer: Writer) -> None:
        super().__init__(root)
        self._writer = writer

    def reset(self, attrs: Mapping[str, Any]) -> None:
        """Make the store a group without variables."""
        self._metadata = {".zgroup": GROUP, ".zattrs": dict(attrs)}
        self._commit()

    def append(self, part: xr.Dataset) -> None:
        """Add rows to each table. A variable that is new to the store brings its labels.

        The store, or the part, may be an earlier release's. It gains the variables that it lacks.
        """
        stored, sizes = self.names, self.sizes
        self._metadata[".zattrs"] = self.attrs if stored else part.attrs | self.attrs
        for name in stored:
            if name not in part.variables and (table := self._dims(name)[0]) in TABLES:
                shape = part.sizes[table], *self._array(name)["shape"][1:]
                self._extend(
                    name, backfill_values(name, shape, lambda k: part[k].values, self.attrs)
                )
        for name, variable in ((str(key), value) for key, value in part.variables.items()):
            if name not in stored:
                self._metadata[f"{name}/.zarray"] = _empty_array(variable)
            if name not in stored or variable.dims[0] in TABLES:
                if not self._array(name)["shape"][0]:
                    self._metadata[f"{name}/.zattrs"] = _attributes(variable)
                _extend_flags(self._metadata[f"{name}/.zattrs"], variable.attrs)
                self._backfill(name, sizes.get(str(variable.dims[0]), 0))
                self._extend(name, variable.values)
        self._commit()

    def truncate(self, sizes: Mapping[str, int]) -> None:
        """Keep the first rows of each table."""
        for name in self.names:
            if (rows := sizes.get(self._dims(name)[0])) is not None:
                self._array(name)["shape"][0] = rows
                if not rows:
                    _drop_date_attributes(self._metadata[f"{name}/.zattrs"])
        self._commit()

    def mirror(self) -> None:
        """Copy the commit to each array's own metadata, for readers that ignore `.zmetadata`."""
        for key, value in self._metadata.items():
            self._writer.write_json(self.root / key, value)

    def _backfill(self, name: str, rows: int) -> None:
        """Fill a new column for the rows that its table has already, a chunk at a time."""
        (filled, *rest), chunk = self._array(name)["shape"], self._array(name)["chunks"][0]
        for start in range(filled, rows, chunk):
            stop = min(start + chunk, rows)
            column = partial(self.column, start=start, stop=stop)
            self._extend(name, backfill_values(name, (stop - start, *rest), column, self.attrs))

    def _extend(self, name: str, values: np.ndarray) -> None:
        """Write rows at the end of a column. Readers do not see them until the commit."""
        array = self._array(name)
        size, rows = array["shape"][0], array["chunks"][0]
        array["shape"][0] += len(values)
        if not len(values):
            return
        values = np.concatenate([self.column(name, size - size % rows, size), values])
        for number, start in enumerate(range(0, len(values), rows), size // rows):
            piece = values[start : start + rows]
            chunk = np.zeros(array["chunks"], array["dtype"])
            chunk[: len(piece)] = piece
            self._writer.write(self._chunk_path(name, number), _CODEC.encode(chunk))

    def _commit(self) -> None:
        for key in (".zgroup", ".zattrs"):  # Zarr reads these two from their own files.
            self._writer.write_json(self.root / key, self._metadata[key])
        self._writer.barrier()
        consolidated = {"zarr_consolidated_format": 1, "metadata": self._metadata}
        self._writer.write_json(self.root / ".zmetadata", consolidated)
        self._writer.barrier()
        self.mirror()


def _empty_array(variable: xr.Variable) -> dict[str, Any]:
    rest = variable.shape[1:]
    rows = len(variable)
    if variable.dims[0] in TABLES:
        rows = min(_CHUNK_BYTES // (variable.dtype.itemsize * math.prod(rest)), _CHUNK_ROWS)
    return GROUP | {
        "shape": [0, *rest],
        "chunks": [max(rows, 1), *rest],
        "dtype": variable.dtype.str,
        "compressor": _CODEC.get_config(),
        "filters": None,
        "fill_value": None,
        "order": "C",
    }


def _attributes(variable: xr.Variable) -> dict[str, Any]:
    attrs = {**variable.attrs, _DIMS: list(variable.dims)}
    if not variable.size:
        _drop_date_attributes(attrs)
    return attrs


def _extend_flags(stored: dict[str, Any], attrs: Mapping[Any, Any]) -> None:
    """Add the values that a later release has given a flag. The earlier ones keep their numbers."""
    if len(attrs.get("flag_values", ())) > len(stored.get("flag_values", ())):
        stored["flag_values"] = np.asarray(attrs["flag_values"]).tolist()
        stored["flag_meanings"] = attrs["flag_meanings"]


def _drop_date_attributes(attrs: dict[str, Any]) -> None:
    """Leave an empty column of a model calendar as numbers, since xarray cannot decode it."""
    if attrs.get("calendar", "standard") != "standard":
        for name in _DATE_ATTRS:
            del attrs[name]
