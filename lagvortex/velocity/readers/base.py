"""The interface to one file, store or dataset."""

import hashlib
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagvortex.geometry import Array
from lagvortex.velocity.readers.packing import Packing, lowered

Index = tuple[slice | int, ...]

#: Attributes that spell out a map projection.
WKT_TEXTS = "crs_wkt", "spatial_ref"
PROJ_TEXTS = "proj4", "proj4_string", "proj4text", "proj4string", "proj4_params"


class SourceVariable:
    """A variable's header. The names of its attributes are in lower case."""

    def __init__(
        self,
        dims: Sequence[str],
        shape: Sequence[int],
        attrs: Mapping[str, Any],
        chunks: Sequence[int] | None = None,
    ) -> None:
        self.dims, self.shape, self.attrs = tuple(dims), tuple(shape), lowered(attrs)
        #: The box that storage reads to give any one cell. None if it reads only the cell.
        self.chunks = chunks

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.dims, self.shape, strict=True))

    def text(self, attribute: str) -> str:
        value = self.attrs.get(attribute, "")
        return (value.decode("latin-1") if isinstance(value, bytes) else str(value)).strip()

    @property
    def units(self) -> str:
        return bare_units(self.text("units") or self.text("unit"))

    @property
    def standard_name(self) -> str:
        """Without the place on a staggered grid, which CROCO and MARS add."""
        return re.sub(r"_at_\w+_location$", "", self.text("standard_name").lower())


def is_grid_mapping(attrs: Mapping[str, Any]) -> bool:
    """Such a variable counts whatever its type, since only its attributes do."""
    return not lowered(attrs).keys().isdisjoint(("grid_mapping_name", *WKT_TEXTS, *PROJ_TEXTS))


def bare_units(units: str) -> str:
    """Laboratories write [mm] or (m/s)."""
    return re.sub(r"^[\[(]([^\[\]()]*)[\])]$", r"\1", units).strip()


class Stored(NamedTuple):
    numbers: NDArray[Any]
    packing: Packing = Packing()


class Absence(NamedTuple):
    """Chunks that storage lacks at some steps, and has at others."""

    steps: NDArray[np.bool_]
    #: They were surely lost. Else their writer may have left them out as all ice.
    lost: bool


class Part(ABC):
    """One piece of a source. It pickles small, and reads in any thread or process.

    Parts are not dataclasses, so that Dask does not look inside them for collections.
    """

    #: For messages.
    label: str
    #: Changes when the data do.
    token: str
    #: Cells along y and x that are worth reading at once, however small the chunks are.
    read_ahead = 32

    @abstractmethod
    def variables(self) -> dict[str, SourceVariable]: ...

    @abstractmethod
    def stored(self, name: str, index: Index) -> Stored:
        """A box of a variable; all of it for an empty index."""

    def attributes(self) -> Mapping[str, Any]:
        return {}

    def coordinate(self, name: str) -> NDArray[Any]:
        """All values of a small variable: numbers, or dates where they are decoded already.

        An axis's valid range is ignored: it is often left from before the axis was shifted.
        """
        numbers, packing = self.stored(name, ())
        return packing.unlimited().unpack(numbers) if numbers.dtype.kind in "iufb" else numbers

    def read(self, name: str, index: Index) -> Array:
        """Unpacked values, NaN where missing."""
        numbers, packing = self.stored(name, index)
        return packing.unpack(numbers)

    def narrowed(self, name: str, index: Index) -> "Part":
        """A part that need hold no more than this box of a variable, at the same indices."""
        return self

    def absence(self, name: str, index: Index, dim: str) -> Absence | None:
        """For each indexed step along `dim`, where storage can tell."""
        return None

    def release(self) -> None:  # noqa: B027
        """Close whatever this process holds open. A later read opens it again."""


def digest(*things: Any) -> str:
    """A token that is the same in every process."""
    state = hashlib.blake2b(digest_size=16)
    for thing in things:
        state.update(thing.tobytes() if isinstance(thing, np.ndarray) else repr(thing).encode())
        state.update(b"\0")
    return state.hexdigest()
