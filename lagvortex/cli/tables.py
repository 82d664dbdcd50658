"""What `lagvortex detect` prints."""

from collections import Counter
from collections.abc import Mapping, Sequence

import click
import numpy as np
import pandas as pd
import xarray as xr

from lagvortex.criteria.criterion import Printed
from lagvortex.criteria.registry import criterion_of
from lagvortex.criteria.tasks import OUTCOMES
from lagvortex.errors import region_text
from lagvortex.pipeline.planning.window import WindowPlan
from lagvortex.results.accessors import days_of, positions, settings_of
from lagvortex.results.digits import rough
from lagvortex.results.formats import rows
from lagvortex.results.levels import depths_text, has_several_levels, joint_provenance, levels_of
from lagvortex.results.schema import geometry_of
from lagvortex.results.selection import each_level
from lagvortex.tracking.births_and_deaths import is_lower_bound
from lagvortex.tracking.columns import columns

#: Boundaries that hold under this share of the searched water are few. In the open ocean they hold
#: a tenth to a fifth for a month.
_LITTLE = 0.05
_LIMITS = {
    "limited_by_lambda": "λ at its limit",
    "limited_by_turns": "limited by turning",
    "limited_by_rate": "rate at its limit",
    "limited_by_section": "limited by the section",
    "limited_by_reach": "limited by the reach",
    "limited_by_region": "cut short by an edge",
    "limited_by_levels": "may go deeper",
}
_TURNS = Printed("turns", "turns", "7.1f"), Printed("rim_turns", "at rim", "8.1f")
_UNITS = {"m": "m", "km3": "km³", "km km-1": "km/km"}
#: At most the first number of rows is printed in all, but each level gets at least the second.
_MOST_ROWS, _LEAST_ROWS = 100, 10


def describe_plans(plans: Sequence[WindowPlan]) -> str:
    """Describe a window, given its plan on each level."""
    plan, attrs = plans[0], [each.cube.attrs for each in plans]
    settings, clock = plan.settings, plan.cube.clock
    velocity = (joint_provenance(attrs) if plans[1:] else attrs[0])["velocity"]
    time_steps = ", ".join(f"{each.motion.step:.3g}" for each in plans)
    spherical = plan.cube.geometry.spherical
    step = f"1/{1 / settings.resolution:.4g}°" if spherical else f"{settings.resolution:g}"
    return (
        f"Velocity:  {velocity}\n"
        f"Method:    {settings.method}\n"
        f"Window:    {plan.label} to {clock.label(plan.start + plan.days)}, "
        f"in steps of {time_steps}{' days' if clock.dated else ''}\n"
        f"Region:    {region_text(settings.region)}, grid step {step}"
    )


def print_steps(plan: WindowPlan, result: xr.Dataset, seconds: Mapping[str, float]) -> None:
    steps = plan.criterion.steps(plan.settings)
    on_all = " on all levels" * has_several_levels(result)
    click.echo(f"\n{'Step':<24}{'Core time':>10}{'Count':>13}{on_all}")
    counts = result["step_count"].values.reshape(-1, len(steps)).sum(axis=0)
    for step, count in zip(steps, counts, strict=True):
        spent = seconds.get(step.name, 0)
        click.echo(f"{step.title:<24}{spent:>8.1f} s{count:>13,} {step.counted}")
    outcomes = sorted(Counter(result["candidate_outcome"].values.tolist()).items())
    if parts := [f"{count:,} {OUTCOMES[k].replace('_', ' ')}" for k, count in outcomes]:
        click.echo(f"Candidates: {', '.join(parts)}")
    if not on_all and result["window_water_area"].item():
        click.echo(f"Searched:   {_searched(result)}")


def _searched(result: xr.Dataset) -> str:
    share = result["window_searched_area"].item() / result["window_water_area"].item()
    rest = "" if share > 0.995 else "; the rest meets land or leaves the data"
    return f"{share:.0%} of the region's water{rest}"


def print_vortices(result: xr.Dataset) -> None:
    if has_several_levels(result):
        _print_levels(result)
    elif result.sizes["vortex"]:
        click.echo()
        _print_rows(result, 0, _MOST_ROWS)
    if not result.sizes["vortex"]:
        click.echo(f"\nNo vortices. {result.attrs['no_vortices']}")
    elif not criterion_of(result.attrs).verifies:
        click.echo("None is verified: this method does not ask a boundary to keep its length.")
    if advice := _what_would_find_more(result):
        click.echo(f"\n{advice}")


def _what_would_find_more(result: xr.Dataset) -> str | None:
    """Name the limits that a search for λ-lines ran into, if it found little."""
    settings, searched = settings_of(result), result["window_searched_area"].sum().item()
    if not (searched and settings.lambda_min and settings.lambda_max and settings.days):
        return None
    share = result["area"].sum().item() / searched
    counts = Counter(OUTCOMES[k] for k in result["candidate_outcome"].values)
    if share >= _LITTLE or not counts:
        return None
    # Squares double the range in ln λ, if it holds 1.
    ends = [end**power for end in (settings.lambda_min, settings.lambda_max) for power in (1, 2)]
    wider = f"--set lambda_min={min(ends):.2g} --set lambda_max={max(ends):.2g}"
    ways = [f"{wider}, for eddies that hold their water but stretch"]
    if counts["too_few_turns"] <= counts["kept"]:
        ways.insert(0, f"--days {settings.days * 2 / 3:.3g}, for those that hold it less long")
    if slow := counts["too_few_turns"]:
        ways.append(f"--preset outermost, for {slow:,} whose water turns too little")
    if failed := counts["failed_check"]:
        vertices = min(2 * settings.vertices, 4096)
        ways.append(f"--set vertices={vertices}, for any of {failed:,} that fail at a sharp tip")
    heading = f"Boundaries hold {share:.1%} of the searched water. These may find more:"
    return "\n  ".join([heading, *ways]) + "\n`lagvortex explain` says why one place has none."


def _print_levels(result: xr.Dataset) -> None:
    first = 0
    for level in each_level(result):
        wet = level["window_water_area"].item()
        searched = f"searched {_searched(level)}" if wet else "the region has no water"
        click.echo(f"\nAt {depths_text(levels_of(level))}: {searched}.")
        if count := level.sizes["vortex"]:
            _print_rows(level, first, max(_MOST_ROWS // result.sizes["level"], _LEAST_ROWS))
        elif wet:
            click.echo("No vortices.")
        first += count
    if first:
        _print_columns(columns(result), criterion_of(result.attrs).verifies)


def _print_columns(columns: xr.Dataset, verifies: bool) -> None:
    tall = rows.table(columns, "column").query("levels > 1")
    click.echo(f"\nColumns through two levels or more: {len(tall):,}")
    tall, printed = tall.sort_values("volume", ascending=False), [Printed("column", "column", "6d")]
    x, y = (str(axis.name) for axis in positions(columns))
    for name in (x, y, "top", "bottom", "volume", "tilt"):
        unit = _UNITS.get(columns[name].attrs.get("units", ""), "")
        printed.append(Printed(name, f"{name} {unit}".strip(), ">12"))
        tall[name] = tall[name].map(rough if name in ("volume", "tilt") else _four_digits)
    if len(tall):
        _print_table(tall, printed, _MOST_ROWS, verifies)


def _four_digits(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _print_rows(result: xr.Dataset, first: int, most: int) -> None:
    """Print the largest vortices of one level, and number them from `first`."""
    table, geometry, criterion = rows.table(result), geometry_of(result), criterion_of(result.attrs)
    table["vortex"] = first + table.index
    if "life_expectancy" in table:
        more = np.where(is_lower_bound(result), " or more", "")
        table["life_note"] = table["life_expectancy"].map("lasts {:g}".format) + more
    place = "9.2f" if geometry.spherical else "9.4g"
    printed = [
        Printed("vortex", "", "4d"),
        *(Printed(axis, axis, place) for axis in (geometry.x_name, geometry.y_name)),
        Printed("radius", *(("radius km", "11.0f") if geometry.spherical else ("radius", "11.3g"))),
        *(each for each in criterion.printed if table[each.name].notna().any()),
        *(_TURNS if days_of(result) else ()),
        *[Printed("column", "column", "8d")] * ("column" in table),
    ]
    _print_table(table, printed, most, criterion.verifies)
    count, total = len(table), rough(table["area"].sum())
    area = f"{total} km²" if geometry.spherical else f"an area of {total}"
    click.echo(f"{count:,} {'vortex' if count == 1 else 'vortices'}, covering {area}.")


def _print_table(table: pd.DataFrame, printed: list[Printed], most: int, verifies: bool) -> None:
    headings = "".join(heading.rjust(len(format(0, form))) for _, heading, form in printed)
    click.echo(f"{headings}  polarity")
    for row in table.head(most).to_dict("records"):
        numbers = "".join(format(row[name], form) for name, _, form in printed)
        kind = "cyclonic" if row["polarity"] > 0 else "anticyclonic"
        notes = [row.get("life_note"), "NOT VERIFIED" if verifies and not row["verified"] else ""]
        notes += [note for flag, note in _LIMITS.items() if row.get(flag)]
        click.echo(f"{numbers}  {kind:<14}{', '.join(filter(None, notes))}".rstrip())
    if len(table) > most:
        click.echo(f"     and {len(table) - most:,} smaller ones")
