"""The interface to one file, store or dataset."""

import copy
import gc
import hashlib
import os
import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagvortex.geometry import Array
from lagvortex.velocity.readers.packing import Packing, lowered

Index = tuple[slice | int, ...]

#: Attributes that spell out a map projection.
WKT_TEXTS = "crs_wkt", "spatial_ref"
PROJ_TEXTS = "proj4", "proj4_string", "proj4text", "proj4string", "proj4_params"
_library = threading.RLock()


class SourceVariable:
    """A variable's header. The names of its attributes are in lower case."""

    #: A reader leaves these and the name to `Contents`. Siblings are the variables of one part.
    part: "SourcePart"
    siblings: "Contents"

    def __init__(
        self,
        dims: Sequence[str],
        shape: Sequence[int],
        attrs: Mapping[str, Any],
        chunks: Sequence[int] | None = None,
        name: str = "",
    ) -> None:
        self.dims, self.shape, self.attrs = tuple(dims), tuple(shape), lowered(attrs)
        #: The shape that storage must read to give any one cell, or None if it is not chunked.
        self.chunks = chunks
        self.name = name

    def __str__(self) -> str:
        return f"'{self.name}' in {self.part.label}"

    def load(self) -> NDArray[Any]:
        """Read all of a small variable, as numbers, or as dates if they are decoded already.

        An axis's valid range is ignored: it is often left from before the axis was shifted.
        """
        numbers, packing = self.part.stored(self.name, ())
        return packing.unlimited().unpack(numbers) if numbers.dtype.kind in "iufb" else numbers

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.dims, self.shape, strict=True))

    def text(self, attribute: str) -> str:
        value = self.attrs.get(attribute, "")
        return (value.decode("latin-1") if isinstance(value, bytes) else str(value)).strip()

    @cached_property
    def units(self) -> str:
        return bare_units(self.text("units") or self.text("unit"))

    @cached_property
    def standard_name(self) -> str:
        """The standard name, without the place on a staggered grid that CROCO and MARS add."""
        return re.sub(r"_at_\w+_location$", "", self.text("standard_name").lower())


#: Headers by their variables' names.
Variables = Mapping[str, SourceVariable]


def is_grid_mapping(attrs: Mapping[str, Any]) -> bool:
    """Tell whether these attributes are a map projection's, whose variable may be of any type."""
    return not lowered(attrs).keys().isdisjoint(("grid_mapping_name", *WKT_TEXTS, *PROJ_TEXTS))


def cells_in(shape: Sequence[int], index: Index) -> list[Any]:
    """List the cells that an index takes along each dimension. A number gives a scalar."""
    wanted = index or [slice(None)] * len(shape)
    return [np.arange(size)[each] for size, each in zip(shape, wanted, strict=True)]


def bare_units(units: str) -> str:
    """Strip the brackets from units such as [mm] or (m/s), as laboratories write them."""
    return re.sub(r"^[\[(]([^\[\]()]*)[\])]$", r"\1", units).strip()


class RawValues(NamedTuple):
    """Numbers as they are stored, and the way to unpack them."""

    numbers: NDArray[Any]
    packing: Packing = Packing()


class MissingChunks(NamedTuple):
    """The time steps at which storage lacks chunks that it has at other steps."""

    steps: NDArray[np.bool_]
    #: Whether they are surely lost. If not, their writer may have left them out as all ice.
    lost: bool


class SourcePart(ABC):
    """One file, store or dataset of a source. It pickles small, and reads in any thread or process.

    Parts are not dataclasses, so that Dask does not look inside them for collections.
    """

    #: Its name in messages.
    label: str
    #: A text that changes when the data do.
    token: str
    #: So many cells along y and x are worth reading at once, however small the chunks are.
    read_ahead = 32

    @abstractmethod
    def variables(self) -> dict[str, SourceVariable]: ...

    @abstractmethod
    def stored(self, name: str, index: Index) -> RawValues:
        """Read a box of a variable as it is stored. An empty index reads all of it."""

    @cached_property
    def local_file(self) -> str | None:
        """The one file on this machine that holds all of its values, if there is one."""
        return self.label if os.path.isabs(self.label) and os.path.isfile(self.label) else None

    def attributes(self) -> Mapping[str, Any]:
        return {}

    def groups(self) -> list[str]:
        """List the groups below it that hold maps."""
        return []

    def read(self, name: str, index: Index) -> Array:
        """Read and unpack a box of a variable, with NaN where it is missing."""
        numbers, packing = self.stored(name, index)
        return packing.unpack(numbers)

    def narrowed(self, name: str, index: Index) -> "SourcePart":
        """Return a part that pickles with only this box of a variable, at the same indices."""
        return self

    def missing_chunks(self, name: str, index: Index, dim: str) -> MissingChunks | None:
        """Tell which of the indexed steps along `dim` lack chunks, if storage can know that."""
        return None

    def release(self) -> None:  # noqa: B027
        """Close whatever this process holds open. A later read opens it again."""


class Contents(dict[str, SourceVariable]):
    """The variables of one part, by name. Only opening needs them, so no worker is sent any."""

    def __init__(self, part: SourcePart, variables: Variables | None = None) -> None:
        self.part = part
        for name, header in (variables or part.variables()).items():
            self.add(name, header)

    def add(self, name: str, header: SourceVariable) -> None:
        self[name] = variable = copy.copy(header)
        variable.name, variable.part, variable.siblings = name, self.part, self


#: The contents of a few parts that stand for a whole source.
Headers = list[Contents]


def headers(parts: Sequence[SourcePart]) -> Headers:
    """Read the parts' headers. Files whose names differ only in digits are taken to be alike."""
    kinds = {re.sub(r"\d", "", os.path.normpath(part.label)): part for part in reversed(parts)}
    files = []
    for part in dict.fromkeys([*kinds.values(), *parts[:2]]):
        files.append(Contents(part))
        part.release()
    return files


def all_variables(files: Headers) -> dict[str, SourceVariable]:
    """Of several variables of one name, the first file's is taken."""
    return {name: each for file in reversed(files) for name, each in file.items()}


@contextmanager
def library_lock() -> Iterator[None]:
    """Hold this round every call into NetCDF or HDF5, which are not thread safe.

    h5py holds its lock while it waits for fsspec's thread. If that thread collected an object of
    h5py's as garbage, it would wait for the lock in turn, for ever.
    """
    with _library:
        collecting = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            if collecting:
                gc.enable()


def digest(*things: Any) -> str:
    """Make a token of these things that is the same in every process."""
    state = hashlib.blake2b(digest_size=16)
    for thing in things:
        state.update(thing.tobytes() if isinstance(thing, np.ndarray) else repr(thing).encode())
        state.update(b"\0")
    return state.hexdigest()
