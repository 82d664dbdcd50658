"""Every choice of a run, validated once. `Settings` shape the result; `Execution` never does."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from lagvortex.criteria.diffusion.settings import DiffusionChoices
from lagvortex.criteria.geodesic.settings import GeodesicChoices
from lagvortex.criteria.lavd.settings import GivenLavdSettings
from lagvortex.criteria.oecs.settings import OecsChoices
from lagvortex.criteria.registry import CRITERIA, DEFAULT_CRITERION
from lagvortex.criteria.search.settings import GivenSearchSettings
from lagvortex.criteria.ssh.settings import SshChoices
from lagvortex.errors import LagvortexError, did_you_mean
from lagvortex.geometry import Bounds
from lagvortex.parsing import Validated, above, as_number, as_region, one_of, option, whole

MAX_GRID_POINTS = 10**11
MAX_TIME_STEPS = 1_000_000
MAX_WINDOWS = 100_000


@dataclass(frozen=True, kw_only=True)
class Settings(
    GeodesicChoices,
    DiffusionChoices,
    GivenSearchSettings,
    OecsChoices,
    GivenLavdSettings,
    SshChoices,
):
    """The settings of a detection (docs/settings.md). None means: chosen from the data.

    Lengths are in degrees of latitude on the sphere, and in the data's unit on the plane.
    Settings that do not apply to the `method` are None.

    Examples
    --------
    >>> import lagvortex
    >>> result = lagvortex.detect("synthetic-ocean", resolution=1 / 15)
    >>> lagvortex.Settings.from_json(result.settings).days
    30.0
    """

    #: What a vortex is: `geodesic`, `diffusion`, `oecs`, `lavd` or `ssh`.
    method: str = option(DEFAULT_CRITERION.name, one_of(*CRITERIA))
    #: The window's length, by default 90 days, or on the plane all data. A negative one runs
    #: backward. For `oecs` and `ssh`, it is how long the water is followed afterwards: by default
    #: 0, and in a census `every`.
    days: float | None = option(None, as_number)
    #: W, E, S, N, by default all data. If W is above E, it crosses the date line.
    region: Bounds | None = option(None, as_region)
    #: The step of the grid of particles. By default it is 1/60, or a quarter of the data's step if
    #: that is less. On the plane it is `section_length`/100, or `reach`/200.
    resolution: float | None = option(None, above(0))

    def __post_init__(self) -> None:
        defaults = {each.name: each.default for each in fields(self)}
        foreign = defaults.keys() - CRITERIA[_method(self.method)].setting_names
        for name in foreign:
            if getattr(self, name) is None:
                object.__setattr__(self, name, defaults[name])
        super().__post_init__()
        _require_applying(self.method, (k for k in foreign if getattr(self, k) != defaults[k]))
        for name in foreign:
            object.__setattr__(self, name, None)
        if self.days == 0 and CRITERIA[self.method].material:
            raise LagvortexError(
                "days is 0, but must be a number other than 0 (negative runs backward)."
            )

    def to_json(self) -> str:
        return json.dumps(applying(asdict(self), self.method))


def checked(chosen: Mapping[str, Any]) -> Settings:
    """Make settings from the user's choices, and refuse any that the method does not use."""
    _require_applying(_method(chosen.get("method")), chosen)
    return Settings(**chosen)


def applying(suggested: Mapping[str, Any], method: Any) -> dict[str, Any]:
    """Drop the settings that belong only to other methods."""
    foreign = {each.name for each in fields(Settings)} - CRITERIA[_method(method)].setting_names
    return {name: value for name, value in suggested.items() if name not in foreign}


def _method(given: Any) -> str:
    name = DEFAULT_CRITERION.name if given is None else str(given).strip().lower()
    if name not in CRITERIA:
        raise LagvortexError(f"There is no method '{given}'. {did_you_mean(name, CRITERIA)}")
    return name


def _require_applying(method: str, names: Iterable[str]) -> None:
    for name in sorted(set(names) - CRITERIA[method].setting_names):
        if owners := [each.name for each in CRITERIA.values() if name in each.setting_names]:
            raise LagvortexError(
                f"The setting '{name}' does not apply to the method '{method}'. Leave it out, or "
                f"choose --method {' or '.join(owners)}."
            )


@dataclass(frozen=True, kw_only=True)
class Execution(Validated):
    """How the work is cut into tasks."""

    #: The side of a tile, in grid points. Unless it is given, it grows with the cluster.
    tile: int = option(256, whole(16, 10**6))
    #: The (pair, λ) jobs in one task. A candidate has up to 5, or 31 without refinement, so 10 puts
    #: two candidates in a task. Unless it is given, it grows with the cluster.
    group: int = option(1, whole(1, 10**6))


@dataclass(frozen=True, kw_only=True)
class GivenExecution(Execution):
    """An `Execution` that knows which values the user left to be fitted to the cluster."""

    left_open: frozenset[str] = option(frozenset(), frozenset)


PRESETS: dict[str, Mapping[str, Any]] = {
    "default": {},
    **{name: values for each in CRITERIA.values() for name, values in each.presets.items()},
}


def preset_values(name: str, method: Any) -> Mapping[str, Any]:
    """Return a preset's settings, with the method that it belongs to.

    A preset that several methods have gives the first of them. If the user has chosen a `method`,
    the preset must belong to it.
    """
    if name not in PRESETS:
        raise LagvortexError(f"There is no preset '{name}'. {did_you_mean(str(name), PRESETS)}")
    if owners := [each.name for each in CRITERIA.values() if name in each.presets]:
        if method is not None and _method(method) not in owners:
            named = " or ".join(f"'{owner}'" for owner in owners)
            raise LagvortexError(
                f"The preset '{name}' is of the method {named}, not '{method}'. Leave one out."
            )
        return {"method": owners[0], **PRESETS[name]}
    return PRESETS[name]
