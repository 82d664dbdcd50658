"""The one canonical form of a velocity source."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from lagvortex.geometry import Array, Geometry


class Clock(Protocol):
    """Turns the cube's time (a float) into dates and back.

    Dated data count days from a fixed epoch of their calendar. Undated data keep their numbers.
    """

    dated: bool
    #: CF units of the float time ("days since 1950-01-01"), or the data's own ("" if none).
    units: str
    #: CF calendar, "" if undated.
    calendar: str

    def parse(self, moment: Any) -> float: ...
    def label(self, time: float) -> str: ...
    def decode(self, times: Array) -> Any:
        """An array for xarray: datetime64, cftime objects (model calendars) or floats."""


@dataclass(frozen=True)
class VelocityCube:
    """Lazy velocity on ascending axes. Small when pickled, unless the source is in memory."""

    #: Strictly ascending float64, without a jump or a repeated seam; exactly even if the
    #: file's axis is even up to rounding.
    x: Array
    y: Array
    #: Strictly ascending, perhaps uneven.
    time: Array
    clock: Clock
    geometry: Geometry
    x_period: float | None
    y_period: float | None
    #: Where the file's longitude convention starts (−180 or 0); None on the plane.
    x_origin: float | None
    #: Units of x and y on the plane ("" if none).
    length_units: str
    #: Equal for equal data in every process, and different for different data: keys caches.
    token: str
    #: Provenance for the result's attributes: `source`, `source_options` (JSON), `velocity`, ...
    attrs: dict[str, str] = field(default_factory=dict)
    #: Settings that the source suggests (`start`, `days`, `region`, ...), below the user's own.
    defaults: dict[str, Any] = field(default_factory=dict)

    def read(self, times: slice, rows: slice, columns: slice) -> tuple[Array, Array]:
        """u and v on (time, y, x), NaN where either is missing, in any process or thread.

        The slices lie inside the axes. Values do not depend on how the cube is sliced. They are
        in m/s on the sphere, and in length units per unit of `time` on the plane.
        """
        raise NotImplementedError

    def window(self, start: float, end: float, margin: int) -> "VelocityCube":
        """The maps that span the window (either direction), with up to `margin` more each side.

        Refuses a window outside the data or across a long gap; warns of a short gap.
        """
        raise NotImplementedError
