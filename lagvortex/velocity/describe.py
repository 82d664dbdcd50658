"""What was understood of a source, in words."""

from collections.abc import Iterator

import numpy as np

from lagvortex.geometry import Array
from lagvortex.velocity.cube import VelocityCube
from lagvortex.velocity.gaps import find_gaps, usual_step

Fact = tuple[str, str]

_SAMPLED_MAPS = 5
_GAPS_SHOWN = 5
_USUAL_DAYS = (90, 30)


def describe(cube: VelocityCube) -> Iterator[Fact]:
    """Headings and facts. Those that need no map come first, so a bad map cannot hide them."""
    yield "Source", cube.attrs["source"]
    yield "Velocity", cube.attrs["velocity"]
    if cube.alternatives:
        yield "Also has", "; ".join(cube.alternatives)
    sphere = cube.geometry.spherical
    unit = "°" if sphere else f" {cube.length_units}".rstrip()
    yield "Longitude" if sphere else "x", _axis(cube.x, cube.x_period, unit)
    yield "Latitude" if sphere else "y", _axis(cube.y, cube.y_period, unit)
    yield from _coverage(cube)
    yield from _values(cube)


def suggested_window(cube: VelocityCube) -> tuple[float, float] | None:
    """The start and length of a usual window in the longest stretch without a gap."""
    if len(cube.time) < 2:
        return None
    gaps = find_gaps(cube.time, usual_step(cube.time))
    stretches = np.reshape([cube.time[0], *np.ravel(gaps), cube.time[-1]], (-1, 2))
    start, end = max(stretches, key=np.ptp)
    usual = _USUAL_DAYS if cube.geometry.spherical else ()
    return start, next((days for days in usual if days <= end - start), end - start)


def _axis(values: Array, period: float | None, unit: str) -> str:
    steps = np.diff(values)
    even = np.ptp(steps) < 1e-6 * steps[0]
    step = (
        f"step {steps[0]:.4g}" if even else f"uneven steps {steps.min():.4g} to {steps.max():.4g}"
    )
    wraps = f", periodic over {period:g}{unit}" if period else ""
    return f"{values[0]:g} to {values[-1]:g}{unit}, {len(values):,} points, {step}{unit}{wraps}"


def _coverage(cube: VelocityCube) -> Iterator[Fact]:
    clock, time = cube.clock, cube.time
    calendar = f", {clock.calendar} calendar" if clock.calendar not in ("", "standard") else ""
    if len(time) == 1:
        yield "Time", f"{clock.label(time[0])}, one map{calendar}"
        return
    step = usual_step(time)
    every = f"{step:.4g} {'d' if clock.dated else clock.units}".strip()
    span = f"{clock.label(time[0])} to {clock.label(time[-1])}"
    yield "Time", f"{span}, {len(time):,} maps, every {every}{calendar}"
    gaps = [f"{clock.label(a)} to {clock.label(b)}" for a, b in find_gaps(time, step)]
    more = f", and {len(gaps) - _GAPS_SHOWN:,} more" if len(gaps) > _GAPS_SHOWN else ""
    yield "Gaps", (", ".join(gaps[:_GAPS_SHOWN]) or "none in the time axis") + more


def _values(cube: VelocityCube) -> Iterator[Fact]:
    sample = np.unique(np.linspace(0, len(cube.time) - 1, _SAMPLED_MAPS).round().astype(int))
    land: list[float] = []
    top, empty = [], []
    for k in sample.tolist():
        u, v = cube.read(slice(k, k + 1), slice(None), slice(None))
        if np.isnan(u).all():
            empty.append(cube.clock.label(cube.time[k]))
            continue
        if not land:
            cube.judge(u[0], v[0])
        land.append(np.isnan(u).mean())
        top.append(np.nanmax(np.hypot(u, v)))
    basis = f"in {len(sample)} of the maps" if len(sample) < len(cube.time) else "in all maps"
    if empty:
        yield "Empty", f"{', '.join(empty)} (looked {basis})"
    if land:
        shares = " to ".join(dict.fromkeys(f"{share:.0%}" for share in (min(land), max(land))))
        yield "Land", f"{shares} of the cells have no velocity"
        yield "Top speed", f"{max(top):.3g}{_speed_units(cube)}, {basis}"


def _speed_units(cube: VelocityCube) -> str:
    if cube.geometry.spherical:
        return " m/s"
    time = "day" if cube.clock.dated else cube.clock.units
    return f" {cube.length_units}/{time}" if cube.length_units and time else ""
