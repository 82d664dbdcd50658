"""`lagvortex summary`."""

import math
import re
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import click

import lagvortex
from lagvortex import stats
from lagvortex.cli.options import open_field
from lagvortex.cli.selection import selected, selection_flags
from lagvortex.errors import LagvortexError, amount, listed
from lagvortex.parsing import above, parsed
from lagvortex.results.digits import rough

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_MOST_NAMED = 12
#: These rows depend on where boundaries lie. The others are counts, or are known more exactly.
_ROUGH = re.compile(
    r"radius|^area|change of area|coverage|volume|tilt"
    r"|retention|distance|drift|amplit|swirl|nonlin|Rossby|kept|core|trapped"
)


@click.command("summary")
@click.argument("result")
@click.option(
    "--section",
    metavar="LON,LAT,LON,LAT[,...]",
    help="Also print the transport through this line; positive is to its right.",
)
@click.option(
    "--thickness",
    metavar="METRES",
    help="The vortices' assumed depth, for --section on one level. --depth serves too, if only "
    "one was searched.",
)
@click.option("--temperature", metavar="FILE[:VARIABLE]", help="Also the heat through --section.")
@click.option("--salinity", metavar="FILE[:VARIABLE]", help="Also the salt through --section.")
@click.option("--methods", is_flag=True, help="Print a paragraph for a paper's methods instead.")
@selection_flags
def command(
    result: str, section: str | None, thickness: str | None, methods: bool, **selection: Any
) -> None:
    """Print the main statistics of a detection or a census, or of a selection of it.

    With several levels, the transport through --section is that of the columns' measured volumes.
    """
    from lagvortex.results.levels import has_several_levels, levels_of

    points, depth = None if section is None else _points(section), selection.pop("depth")
    named = {name: selection.pop(name) for name in ("temperature", "salinity")}
    fields = {name: open_field(text) for name, text in named.items() if text}
    if fields and points is None:
        raise LagvortexError(f"--{next(iter(fields))} is for a transport. Give --section too.")
    if methods and (points or thickness):
        raise LagvortexError("--methods prints no transport. Ask for --section in another call.")
    with selected(result, selection) as chosen:
        if thickness is None and not levels_of(chosen).size:
            thickness, depth = depth, None
        chosen = lagvortex.select(chosen, depth=depth)
        if methods:
            return click.echo(stats.methods(chosen))
        transported = _section_transport(chosen, points, thickness, fields)
        table = stats.summary(chosen)
        eddies = stats.summary(chosen, by_amplitude=True).T if "core" in chosen else None
        if has_several_levels(chosen):
            table = table.xs("all", axis=1, level="polarity").rename(columns="{:.4g} m".format)
        for name, text in _heading(chosen, table):
            click.echo(f"{name + ':':<12}{text}")
    click.echo(f"\n{_as_text(table.rename_axis(columns=None))}")
    if "tracks" in table.index:
        click.echo(
            "\nMedian lifetime and distance allow for censoring (Kaplan–Meier), and rest on the\n"
            "tracks seen to begin. A dash is what this census cannot tell."
        )
    if eddies is not None:
        click.echo(f"\n{_as_text(eddies)}")
    if transported is not None:
        click.echo(f"\n{_transport(transported)}")


def _as_text(table: "pd.DataFrame") -> str:
    return table.apply(lambda row: row.map(partial(_number, name=row.name)), axis=1).to_string()


def _section_transport(
    result: "xr.Dataset", points: Any, thickness: str | None, fields: dict[str, Any]
) -> "xr.Dataset | None":
    from lagvortex.results.levels import has_several_levels, levels_of
    from lagvortex.stats.carried_water import MEASURED

    if thickness is None and (points is None or has_several_levels(result)):
        return None if points is None else stats.transport(result, points, MEASURED, **fields)
    flag = "--thickness" if levels_of(result).size else "--depth (or --thickness)"
    if points is None or thickness is None:
        raise LagvortexError(
            f"Transport on one level needs both --section and {flag}. Give both, or neither."
        )
    return stats.transport(result, points, parsed(flag, above(0), thickness), **fields)


def _heading(result: "xr.Dataset", table: "pd.DataFrame") -> Iterator[tuple[str, str]]:
    from lagvortex.results import times
    from lagvortex.results.accessors import selection_of
    from lagvortex.results.levels import depths_text, has_several_levels, levels_of
    from lagvortex.results.windows import covered_spans
    from lagvortex.velocity.sources.records import recordable

    starts, moment = result["window_time"].values, result["moment"]
    period = moment.attrs.get("units", "")
    yield "Source", recordable(result.attrs)["source"]
    yield "Method", result.attrs["method"]
    if "eddies_from" in result.attrs:
        yield "Inventory", "eddies of {eddies_from}, with {cores_from} cores".format(**result.attrs)
    if "contour" in result.attrs:
        yield "Contours", f"the atlas's {result.attrs['contour']} contours"
    if selection := selection_of(result):
        yield "Selected", "; ".join(selection["by"])
    span = " to ".join(dict.fromkeys(map(times.label, (starts.min(), starts.max()))))
    length = amount(f"{moment.values[-1]:g}", period)
    yield "Windows", f"{starts.size:,} of length {length}, starting {span}"
    first, last = covered_spans(result)
    if first.size > 1 and moment.values[-1]:
        yield "Covered", amount(f"{(last - first).sum():g} of {last[-1] - first[0]:g}", period)
    for kind, labels in table.attrs["missing_windows"].items():
        yield kind.capitalize(), listed(labels, _MOST_NAMED)
    if has_several_levels(result):
        yield "Levels", f"{depths_text(levels_of(result))}; --depth shows one by polarity"
        yield from _columns(result)
    elif "tracks" in table.index:
        vortices, tracks = table.loc[["vortices", "tracks"], "all"]
        yield "Found", f"detections (vortices): {vortices:,.0f}; eddies (tracks): {tracks:,.0f}"


def _columns(result: "xr.Dataset") -> Iterator[tuple[str, str]]:
    table = lagvortex.columns(result)
    tall = table.isel(column=table["levels"].values > 1)
    count, deep = tall.sizes["column"], tall["limited_by_levels"].values.sum()
    yield (
        "Columns",
        f"{count:,} through two levels or more, of which {deep:,} reach the deepest; "
        f"{table.sizes['column'] - count:,} on one only",
    )
    if (tall := tall.isel(column=~tall["limited_by_region"].values)).sizes["column"]:
        medians = (
            f"{name} {_number(each.median().item(), name)} {each.attrs.get('units', '')}"
            for name, each in ((n, tall[n]) for n in ("top", "bottom", "volume", "tilt"))
        )
        yield "Median", ", ".join(map(str.strip, medians))


def _transport(transported: "xr.Dataset") -> str:
    units = transported["volume"].attrs.get("units", "")
    volume = amount(rough(transported["volume"].item()), units)
    if transported["volume"].isnull():
        return "Coherent transport: not known, as an edge cuts short a boundary that crosses"
    text = f"Coherent transport: {volume} to the right of the section"
    if (searched := transported["searched"].item()) < 0.995:
        text += f", through the {searched:.0%} of it that was searched"
    if not (count := transported.sizes["crossing"]):
        return f"{text} (no crossings)"
    eddies = len(set(transported["eddy" if "eddy" in transported else "track"].values))
    if not math.isnan(error := transported["volume_error"].item()):
        text += f", with a standard error of {amount(rough(error), units)}"
    text += f" (crossings: {count:,}; eddies: {eddies:,})"
    for name in ("heat", "salt"):
        if name in transported:
            reference = transported[name].attrs.get("reference_temperature")
            note = f", relative to {reference}" if reference else ""
            value, error = (rough(transported[name + each].item()) for each in ("", "_error"))
            text += f"\n{name.capitalize()}: {value} ± {error} {transported[name].units}{note}"
    if "unseen_volume" in transported:
        unseen = amount(rough(transported["unseen_volume"].item()), units)
        text += (
            "\nIt is of the columns' measured volumes. If they went on to the next levels, it "
            f"would change by {unseen}."
        )
    return text


def _points(section: str) -> list[tuple[float, float]]:
    try:
        numbers = [float(word) for word in section.split(",")]
        return list(zip(numbers[::2], numbers[1::2], strict=True))
    except ValueError:
        raise LagvortexError(
            f"--section is '{section}', but must be pairs of numbers, such as 0,-40,0,-25."
        ) from None


def _number(value: float, name: str) -> str:
    if math.isnan(value) or _ROUGH.search(name):
        return rough(value)
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
