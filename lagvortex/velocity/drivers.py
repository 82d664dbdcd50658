"""intake drivers for the shipped catalog. In plain intake, `.to_dask()` gives a dataset."""

import os
from typing import Any

from intake.source.base import DataSource

from lagvortex.errors import LagvortexError
from lagvortex.velocity.grids.axis import same_points
from lagvortex.velocity.readers.addresses import absolute, local_matches, parts_at
from lagvortex.velocity.readers.base import Index, Part
from lagvortex.velocity.readers.packing import PACKING


class _Driver(DataSource):
    container = "xarray"
    version = "1"

    def __init__(self, metadata: dict[str, Any] | None = None, **arguments: Any) -> None:
        super().__init__(metadata=metadata)
        self.arguments = arguments

    def parts(self) -> list[Part]:
        raise NotImplementedError

    def to_dask(self) -> Any:
        import dask.array
        import xarray as xr

        (part,), variables = self.parts(), {}
        applied = {name.lower() for name in PACKING}
        for name, header in part.variables().items():
            dims, shape = header.dims, header.shape
            chunks = tuple(16 if dim == "time" else -1 for dim in dims)
            values = (
                dask.array.from_array(_Lazy(part, name, shape), chunks, f"{name}-{part.token}")
                if len(dims) > 1
                else part.coordinate(name)
            )
            variables[name] = (
                dims,
                values,
                {k: v for k, v in header.attrs.items() if k not in applied},
            )
        dataset = xr.decode_cf(xr.Dataset(variables, attrs=part.attributes()))
        part.release()
        return dataset

    def read(self) -> Any:
        return self.to_dask().load()


class _Lazy:
    """A variable of a part, as much like an array as Dask needs."""

    dtype = float

    def __init__(self, part: Part, name: str, shape: tuple[int, ...]) -> None:
        self.part, self.name, self.shape, self.ndim = part, name, shape, len(shape)

    def __getitem__(self, index: Index) -> Any:
        kept = tuple(i if isinstance(i, slice) else slice(i, i + 1) for i in index)
        dropped = tuple(slice(None) if isinstance(i, slice) else 0 for i in index)
        try:
            return self.part.read(self.name, kept)[dropped]
        finally:
            self.part.release()


class DoubleGyreSource(_Driver):
    name = "lagvortex-double-gyre"

    def parts(self) -> list[Part]:
        from lagvortex.velocity.samples.formulas import DoubleGyre

        return [DoubleGyre(**{name: float(value) for name, value in self.arguments.items()})]


class RotatingGyreSource(_Driver):
    name = "lagvortex-rotating-gyre"

    def parts(self) -> list[Part]:
        from lagvortex.velocity.samples.formulas import RotatingGyre

        return [RotatingGyre()]


class BickleyJetSource(_Driver):
    name = "lagvortex-bickley-jet"

    def parts(self) -> list[Part]:
        from lagvortex.velocity.samples.formulas import BickleyJet

        return [BickleyJet()]


class SyntheticOceanSource(_Driver):
    name = "lagvortex-synthetic-ocean"

    def parts(self) -> list[Part]:
        from lagvortex.velocity.samples.synthetic import cached_ocean

        return parts_at(str(cached_ocean(**self.arguments)))


class SampleSource(_Driver):
    name = "lagvortex-sample"

    def parts(self) -> list[Part]:
        from lagvortex.velocity.samples.downloads import fetch_sample

        return parts_at(str(fetch_sample(**self.arguments)))


class ArchiveSource(_Driver):
    """intake's own driver for NetCDF drops parameters, and its globs enter no subfolders."""

    name = "lagvortex-archive"

    def parts(self) -> list[Part]:
        return parts_at(self._pattern())

    def to_dask(self) -> Any:
        import xarray as xr

        first: dict[Any, Any] = {}

        def on_one_grid(dataset: Any) -> Any:
            """Axes that differ by rounding would be joined into a grid full of NaN."""
            for dim, axis in dataset.indexes.items():
                usual = first.setdefault(dim, dataset[dim].variable)
                if (
                    axis.dtype.kind == "f"
                    and len(axis) > 1
                    and same_points(usual.values, axis.values)
                ):
                    dataset = dataset.assign_coords({dim: usual})
            return dataset

        return xr.open_mfdataset(
            local_matches(absolute(self._pattern())),
            preprocess=on_one_grid,
            drop_variables=["tau"],  # HYCOM's "hours since analysis" cannot be decoded
            data_vars="minimal",
            coords="minimal",
            compat="override",
            join="outer",
        )

    def _pattern(self) -> str:
        if not (root := self.arguments["root"]):
            raise LagvortexError("Say where the archive's files are, as in cat.duacs(root=FOLDER).")
        return os.path.join(root, self.arguments["files"])
