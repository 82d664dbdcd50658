"""Every choice of a run, validated once. `Settings` shape the result; `Execution` never does."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields
from fractions import Fraction
from typing import Any

import numpy as np

from lagvortex.errors import LagvortexError, did_you_mean
from lagvortex.geometry import Array

MAX_LAMBDA_VALUES = 2_001
MAX_GRID_POINTS = 10**11
MAX_TIME_STEPS = 1_000_000
MAX_WINDOWS = 100_000

Parser = Callable[[Any], Any]


def _number(value: Any) -> float:
    """A finite number, also from text such as 1/60."""
    try:
        number = float(Fraction(value) if isinstance(value, str) and "/" in value else value)
    except (TypeError, ValueError, ZeroDivisionError, OverflowError):
        number = math.nan
    if isinstance(value, bool) or not math.isfinite(number):
        raise ValueError("a number, such as 0.25 or 1/60")
    return number


def _nonzero(value: Any) -> float:
    if (number := _number(value)) == 0:
        raise ValueError("a number other than 0 (negative runs backward)")
    return number


def _above(low: float, most: float = math.inf) -> Parser:
    def parse(value: Any) -> float:
        if not low < (number := _number(value)) <= most:
            upper = f" and at most {most:g}" if math.isfinite(most) else ""
            raise ValueError(f"a number above {low:g}{upper}")
        return number

    return parse


def _whole(least: int, most: int) -> Parser:
    def parse(value: Any) -> int:
        number = _number(value)
        if number != int(number) or not least <= number <= most:
            raise ValueError(f"a whole number from {least:,} to {most:,}")
        return int(number)

    return parse


def _switch(value: Any) -> bool:
    word = str(value).lower()
    if word not in ("true", "false", "yes", "no", "1", "0"):
        raise ValueError("true or false")
    return word in ("true", "yes", "1")


def _one_of(*choices: str) -> Parser:
    def parse(value: Any) -> str:
        if value not in choices:
            raise ValueError(" or ".join(f"'{choice}'" for choice in choices))
        return str(value)

    return parse


def _region(value: Any) -> tuple[float, ...]:
    try:
        west, east, south, north = map(
            _number, value.split(",") if isinstance(value, str) else value
        )
    except (TypeError, ValueError):
        raise ValueError("four numbers W,E,S,N, such as -10,12,-40,-22") from None
    if west == east or south >= north:
        raise ValueError("W,E,S,N with S below N, and W different from E")
    return west, east, south, north


def _option(default: Any, parse: Parser) -> Any:
    return field(default=default, metadata={"parse": parse})


class _Validated:
    def __post_init__(self: Any) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if value is None and option.default is None:
                continue
            try:
                object.__setattr__(self, option.name, option.metadata["parse"](value))
            except ValueError as expected:
                raise LagvortexError(
                    f"{option.name} is {value!r}, but must be {expected}."
                ) from None


@dataclass(frozen=True, kw_only=True)
class Settings(_Validated):
    """The settings of a detection (docs/settings.md). None means: chosen from the data.

    Lengths are in degrees of latitude on the sphere, and in the data's unit on the plane.
    """

    days: float | None = _option(None, _nonzero)
    region: tuple[float, float, float, float] | None = _option(None, _region)
    resolution: float | None = _option(None, _above(0))
    time_step: float | None = _option(None, _above(0))
    #: Side in grid points of a sector, the piece of a window that is searched and committed as one.
    sector: int = _option(2048, _whole(64, 10**6))

    candidates: str = _option("index", _one_of("index", "pairs"))
    cluster_cells: float = _option(2.0, _above(0, 32))
    classifier: str = _option("index", _one_of("index", "circle"))
    circle_points: int = _option(1000, _whole(16, 100_000))
    pair_distance: float | None = _option(None, _above(0))
    dispersal: float = _option(12.0, _above(1))

    section_length: float | None = _option(None, _above(0))
    seeds: int = _option(24, _whole(4, 10_000))
    lambda_min: float = _option(0.85, _above(0))
    lambda_max: float = _option(1.15, _above(0))
    lambda_step: float = _option(0.01, _above(0))
    concavity: float = _option(0.25, _above(0, 1))
    family_gap: float = _option(2.0, _above(1))

    refine: bool = _option(True, _switch)
    refine_tolerance: float = _option(0.002, _above(0, 1))
    verify: bool = _option(True, _switch)
    length_tolerance: float = _option(0.02, _above(0, 1))
    arc_tolerance: float = _option(0.2, _above(0, 1))
    arcs: int = _option(32, _whole(1, 256))
    tolerance_used: float = _option(0.5, _above(0, 1))

    vertices: int = _option(256, _whole(32, 4096))
    snapshots: int = _option(4, _whole(2, 1000))
    family: bool = _option(False, _switch)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lambda_min > self.lambda_max:
            raise LagvortexError(
                f"lambda_min ({self.lambda_min:g}) is above lambda_max ({self.lambda_max:g}). "
                "Swap them."
            )
        count = (self.lambda_max - self.lambda_min) / self.lambda_step + 1
        if count > MAX_LAMBDA_VALUES + 0.5:
            raise LagvortexError(
                f"The λ sweep has {count:,.0f} values, and the limit is {MAX_LAMBDA_VALUES:,}. "
                "Raise lambda_step: λ is refined between the steps anyway."
            )

    @property
    def lambdas(self) -> Array:
        """The sweep's values of λ."""
        steps = math.floor((self.lambda_max - self.lambda_min) / self.lambda_step + 1e-9)
        return np.round(self.lambda_min + self.lambda_step * np.arange(steps + 1.0), 12)

    @property
    def refining(self) -> bool:
        """Refinement is steered by the advection check, so it needs both switches."""
        return self.refine and self.verify

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Settings":
        return cls(**json.loads(text))


@dataclass(frozen=True, kw_only=True)
class Execution(_Validated):
    """How the work is cut into tasks."""

    #: Side of a strain tile, in grid points.
    tile: int = _option(256, _whole(16, 10**6))
    #: λ jobs per task.
    group: int = _option(1, _whole(1, 10**6))


#: The paper's 1.5° sections and 2° pairs are the sphere's defaults already.
PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "paper": {
        "candidates": "pairs",
        "classifier": "circle",
        "seeds": 100,
        "concavity": 1,
        "refine": False,
    },
}


def preset_values(name: str) -> Mapping[str, Any]:
    if name not in PRESETS:
        raise LagvortexError(f"There is no preset '{name}'. {did_you_mean(str(name), PRESETS)}")
    return PRESETS[name]
