"""Planar flows from the literature, sampled from their formulas on demand."""

from abc import abstractmethod
from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from lagvortex.errors import LagvortexError
from lagvortex.geometry import EARTH_RADIUS_KM, SECONDS_PER_DAY, Array
from lagvortex.velocity.readers.base import Index, Part, SourceVariable, Stored, digest

#: Fine enough for a cubic spline to be within about 1e-7 of a gyre's formula.
_CELLS_PER_UNIT = 96
_MAPS_PER_PERIOD = 200
#: Cells past each wall, so that the ends of the spline do not reach the flow.
_PADDING = 16
_PERIODS = 10


def _walled(length: int) -> Array:
    return np.arange(-_PADDING, length * _CELLS_PER_UNIT + _PADDING + 1) / _CELLS_PER_UNIT


class _Formula(Part):
    units: Mapping[str, str] = MappingProxyType({})

    @abstractmethod
    def _axes(self) -> dict[str, Array]:
        """time, y and x."""

    @abstractmethod
    def _velocity(self, name: str, t: Array, y: Array, x: Array) -> Array: ...

    def variables(self) -> dict[str, SourceVariable]:
        sizes = {name: len(axis) for name, axis in self._axes().items()}
        dims = {name: (name,) for name in sizes} | dict.fromkeys("uv", tuple(sizes))
        return {
            name: SourceVariable(
                own,
                [sizes[dim] for dim in own],
                {"units": self.units[name]} if self.units else {},
            )
            for name, own in dims.items()
        }

    def stored(self, name: str, index: Index) -> Stored:
        axes = self._axes()
        if name in axes:
            return Stored(axes[name][index])
        wanted = (axis[some] for axis, some in zip(axes.values(), index, strict=True))
        return Stored(self._velocity(name, *np.ix_(*wanted)))


class DoubleGyre(_Formula):
    """Of Shadden, Lekien and Marsden (2005), on [0, 2] × [0, 1], for ten periods each way."""

    def __init__(self, amplitude: float, epsilon: float, omega: float) -> None:
        if not (np.isfinite([amplitude, epsilon, omega]).all() and omega > 0):
            raise LagvortexError(
                "The double gyre needs finite parameters, and omega above 0. "
                "For a steady flow, use epsilon=0."
            )
        self.amplitude, self.epsilon, self.omega = amplitude, epsilon, omega
        self.label, self.token = "the double gyre", digest("gyre", amplitude, epsilon, omega)

    def _velocity(self, name: str, t: Array, y: Array, x: Array) -> Array:
        sway = self.epsilon * np.sin(self.omega * t)
        f = sway * x**2 + (1 - 2 * sway) * x
        if name == "u":
            return -np.pi * self.amplitude * np.sin(np.pi * f) * np.cos(np.pi * y)
        df_dx = 2 * sway * x + 1 - 2 * sway
        return np.pi * self.amplitude * np.cos(np.pi * f) * df_dx * np.sin(np.pi * y)

    def _axes(self) -> dict[str, Array]:
        maps = _PERIODS * _MAPS_PER_PERIOD
        time = np.arange(-maps, maps + 1) / (_MAPS_PER_PERIOD * self.omega / (2 * np.pi))
        return {"time": time, "y": _walled(1), "x": _walled(2)}


class RotatingGyre(_Formula):
    """Of Mosovsky and Meiss (2011), on [0, 1]²: two gyres side by side become two stacked ones."""

    label, token = "the rotating double gyre", digest("rotating gyre")

    def _velocity(self, name: str, t: Array, y: Array, x: Array) -> Array:
        turned, x, y = t**2 * (3 - 2 * t), np.pi * x, np.pi * y
        if name == "u":
            before, after = -np.sin(2 * x) * np.cos(y), -2 * np.sin(x) * np.cos(2 * y)
        else:
            before, after = 2 * np.cos(2 * x) * np.sin(y), np.cos(x) * np.sin(2 * y)
        return np.pi * ((1 - turned) * before + turned * after)

    def _axes(self) -> dict[str, Array]:
        # The flow is cubic in time, so the spline is exact with any maps.
        return {"time": np.linspace(0, 1, 21), "y": _walled(1), "x": _walled(1)}


class BickleyJet(_Formula):
    """A zonal jet with three Rossby waves (Rypina et al. 2007), periodic in x, for 100 days."""

    label, token = "the Bickley jet", digest("Bickley jet")
    units = MappingProxyType({"time": "day", "y": "km", "x": "km", "u": "m/s", "v": "m/s"})

    _SPEED, _WIDTH = 62.66, 1770.0
    #: Each wave's amplitude, and its phase speed in jet speeds.
    _WAVES = ((0.0075, 0.461 + (5**0.5 - 1) * (0.205 - 0.461)), (0.15, 0.205), (0.3, 0.461))

    def _velocity(self, name: str, t: Array, y: Array, x: Array) -> Array:
        travelled, jet = self._SPEED * SECONDS_PER_DAY / 1e3 * t, np.cosh(y / self._WIDTH) ** -2
        waves = np.zeros(())
        for number, (amplitude, speed) in enumerate(self._WAVES, 1):
            k = 2 * number / EARTH_RADIUS_KM
            phase = k * (x - speed * travelled)
            waves = waves + amplitude * (np.cos(phase) if name == "u" else -k * np.sin(phase))
        if name == "u":
            return self._SPEED * jet * (1 + 2 * np.tanh(y / self._WIDTH) * waves)
        return self._SPEED * self._WIDTH * jet * waves

    def _axes(self) -> dict[str, Array]:
        x = np.linspace(0, np.pi * EARTH_RADIUS_KM, 192, endpoint=False)
        return {"time": np.arange(1001.0) / 10, "y": np.linspace(-4700, 4700, 95), "x": x}
