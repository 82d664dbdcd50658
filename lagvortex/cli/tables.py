"""What `lagvortex detect` prints."""

from collections import Counter
from collections.abc import Mapping

import click
import xarray as xr

from lagvortex.pipeline.plan import WindowPlan
from lagvortex.results.schema import OUTCOMES, STEPS, geometry_of
from lagvortex.settings import Settings

_STEPS = {
    "points": ("   Flow map and tensor", "valid grid points"),
    "singularities": ("1. Localization", "singularities"),
    "selected": ("2. Selection", "singularities"),
    "wedges": ("3. Classification", "wedges"),
    "pairs": ("4. Filtering", "wedge pairs"),
    "candidates": ("   Screening", "candidates"),
    "closed": ("5. Integration", "with closed orbits"),
    "vortices": ("   Refinement and check", "vortices"),
}
_BY_INDEX = {
    "selected": ("2. Merging", "clusters"),
    "pairs": ("4. Filtering", "regions of index 1"),
}
_MOST_ROWS = 100


def describe_plan(plan: WindowPlan) -> str:
    settings, clock = plan.settings, plan.cube.clock
    assert settings.region and settings.resolution
    step = (
        f"1/{1 / settings.resolution:.4g}°"
        if plan.cube.geometry.spherical
        else f"{settings.resolution:g}"
    )
    return (
        f"Velocity:  {plan.cube.attrs['velocity']}\n"
        f"Window:    {plan.label} to {clock.label(plan.start + plan.days)}, "
        f"in steps of {plan.motion.step:.3g}{' days' if clock.dated else ''}\n"
        f"Region:    {','.join(f'{side:g}' for side in settings.region)} (W,E,S,N), grid step {step}"
    )


def print_steps(result: xr.Dataset, seconds: Mapping[str, float]) -> None:
    by_index = Settings.from_json(result.attrs["settings"]).candidates == "index"
    names = _STEPS | _BY_INDEX if by_index else _STEPS
    click.echo(f"\n{'Step':<24}{'Core time':>10}{'Count':>13}")
    for step, count in zip(STEPS, result["step_count"].values[0], strict=True):
        name, what = names[step]
        click.echo(f"{name:<24}{seconds.get(step, 0):>8.1f} s{count:>13,} {what}")
    outcomes = Counter(result["candidate_outcome"].values.tolist())
    if parts := [
        f"{outcomes[k]:,} {name.replace('_', ' ')}"
        for k, name in enumerate(OUTCOMES)
        if outcomes[k]
    ]:
        click.echo(f"Candidates: {', '.join(parts)}")


def print_vortices(result: xr.Dataset) -> None:
    if not (count := result.sizes["vortex"]):
        click.echo(f"\nNo vortices. {result.attrs['no_vortices']}")
        return
    geometry = geometry_of(result)
    radius, place = ("radius km", "9.2f") if geometry.spherical else ("radius", "9.4g")
    click.echo(
        f"\n{'':>4}{geometry.x_name:>9}{geometry.y_name:>9}{radius:>11}{'λ':>7}{'measured':>10}  polarity"
    )
    shown = result.isel(vortex=slice(_MOST_ROWS))
    columns = (
        geometry.x_name,
        geometry.y_name,
        "radius",
        "stretching",
        "measured_stretching",
        "polarity",
    )
    flags = {
        "NOT VERIFIED": ~shown["verified"].values,
        "λ at its limit": shown["limited_by_lambda"].values,
        "limited by the section": shown["limited_by_section"].values,
        "limited by the region": shown["limited_by_region"].values,
    }
    for k, (x, y, size, claimed, measured, polarity) in enumerate(
        zip(*(shown[name].values for name in columns), strict=True)
    ):
        notes = ", ".join(note for note, raised in flags.items() if raised[k])
        kind = "cyclonic" if polarity > 0 else "anticyclonic"
        click.echo(
            f"{k:>4}{x:{place}}{y:{place}}{size:>11.3g}{claimed:>7.3f}{measured:>10.3f}  {kind:<14}{notes}".rstrip()
        )
    if count > _MOST_ROWS:
        click.echo(f"     and {count - _MOST_ROWS:,} smaller ones")
    total = float(result["area"].sum())
    area = f"{total:,.0f} km²" if geometry.spherical else f"an area of {total:.4g}"
    click.echo(f"{count:,} {'vortex' if count == 1 else 'vortices'}, covering {area}.")
