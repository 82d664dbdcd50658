"""`lagvortex plot`."""

from contextlib import ExitStack
from inspect import signature
from typing import Any

import click

from lagvortex.cli.options import moved_source_flag, open_field, report_written, write_figure
from lagvortex.cli.selection import SELECTION, selected, selection_flags
from lagvortex.errors import LagvortexError
from lagvortex.parsing import as_number, parsed

#: For these kinds --region is the map's extent, so the vortices that reach into it stay.
_MAPS = ("boundaries", "comparison", "steps", "tracks", "census", "levels", "page", "over")
#: Each is a method of `FigureMaker`, whose parameters are the flags that it takes.
_KINDS = (*_MAPS, "ensemble", "biography", "candidate", "life", "animation", "column")
#: These kinds take a result of several levels.
_THROUGH_DEPTH = ("levels", "column", "animation", "page", "biography")
_SUFFIXES = {"animation": (".gif",), "page": (".html",)}


@click.command("plot")
@click.argument("result")
@click.option(
    "-o", "--output", required=True, metavar="FILE", help=".png, .pdf, .svg, .jpg, .gif, .html"
)
@click.option(
    "--kind",
    type=click.Choice(_KINDS),
    help="[default: boundaries or levels of a window, census map of a census, "
    "animation for .gif, page for .html]",
)
@click.option(
    "--field",
    type=click.Choice(["lambda2", "ftle", "lavd"]),
    help="Background of boundaries [default: the method's own].",
)
@click.option(
    "--beside",
    metavar="RESULT",
    multiple=True,
    help="Draw its boundaries too. For --kind ensemble, a member.",
)
@click.option("--over", metavar="FILE[:VARIABLE]", help="Draw on a map of your own field.")
@click.option("--at", metavar="DATE", help="Which of its maps [default: the middle one].")
@click.option("--quantity", help="Of a census map: frequency, coverage, searched, radius, drift...")
@click.option("--step", type=float, help="Cell size of a census map.")
@click.option(
    "--candidate",
    type=int,
    metavar="N",
    help="As numbered by --kind steps. --stretching is then its λ [default: its own, or 1].",
)
@click.option("--vortex", type=int, metavar="N", help="To animate [default: the largest].")
@click.option("--scale", type=float, help="Size of the animation's larger curve [default: 1.3].")
@click.option("--column", type=int, metavar="N", help="To draw stacked [default: the largest].")
@moved_source_flag
@click.option("--no-background", is_flag=True, help="Draw a map without opening the velocity data.")
@click.option("--dpi", type=click.IntRange(30, 1200), help="[default: 150, or 80 for .gif]")
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
@selection_flags
def command(
    result: str,
    output: str,
    kind: str | None,
    source: str | None,
    no_background: bool,
    dpi: int | None,
    overwrite: bool,
    **flags: Any,
) -> None:
    """Draw a detection or a census, a selection of it, or a budget.

    On a map, --region is the extent. A --time that holds one window draws that window.
    """
    from lagvortex.api.figures import FigureMaker
    from lagvortex.plot.frame import save_figure
    from lagvortex.results.levels import has_several_levels, require_one_level
    from lagvortex.results.opening import open_result
    from lagvortex.results.outputs import PICTURE_SUFFIXES, atomic_output, check_output
    from lagvortex.results.schema import is_census
    from lagvortex.results.selection import select

    with open_result(result) as stored:
        if "coherent_share" in stored and not kind and not any(flags.values()):
            return write_figure("budget", stored.load(), output, overwrite, dpi)
    selection = {name: flags.pop(name) for name in SELECTION}
    region = selection.pop("region")
    if flags["candidate"] is not None and selection["stretching"]:
        flags["stretching"] = parsed("--stretching", as_number, selection.pop("stretching"))
    flags = {name: value for name, value in flags.items() if value not in (None, ())}
    with selected(result, {**selection}) as opened, ExitStack() as others:
        if "beside" in flags:
            flags["beside"] = [
                others.enter_context(selected(each, {**selection})) for each in flags["beside"]
            ]
        levels = has_several_levels(opened)
        one_window = opened.sizes["window"] == 1 and (
            levels or bool(selection["time"] or selection["covering"])
        )
        if not kind:  # An inventory is drawn as its first window, and not as a census.
            census = is_census(opened.attrs) and not one_window and "core" not in opened
            kind = _default_kind(output, flags, census, levels)
            opened = _first_window(opened) if "core" in opened and kind == "boundaries" else opened
        for name in flags:
            fitting = [k for k in _KINDS if name in signature(getattr(FigureMaker, k)).parameters]
            if kind not in fitting:
                raise LagvortexError(f"--{name} is for --kind {' or '.join(fitting)}, not {kind}.")
        if kind == "candidate" and (region or any(map(selection.get, SELECTION[3:]))):
            raise LagvortexError(
                "--kind candidate shows one candidate. Select only with --time and --depth."
            )
        if kind not in _THROUGH_DEPTH:
            require_one_level(opened)
        if "over" in flags:
            flags["over"] = open_field(flags["over"])
        if kind == "biography":
            flags["track"] = selection["track"]
        if kind in _MAPS:
            flags["region"] = region
        else:
            opened = select(opened, region=region)
        suffixes = _SUFFIXES.get(kind, PICTURE_SUFFIXES)
        check_output(output, overwrite, suffixes)
        drawn = getattr(FigureMaker(opened, source, not no_background), kind)(**flags)
        if kind == "animation":
            with atomic_output(output, overwrite, suffixes) as draft:
                drawn.save(draft, writer="pillow", dpi=dpi or 80)
        elif kind == "page":
            drawn.save(output, overwrite)
        else:
            save_figure(drawn, output, overwrite, dpi)
    report_written(output)


def _first_window(inventory: Any) -> Any:
    from lagvortex.results.selection import select
    from lagvortex.results.windows import window_labels

    first, *others = window_labels(inventory)
    if others:
        click.echo(f"This is the window of {first}. Choose another with --time.")
    return select(inventory, time=first)


def _default_kind(output: str, flags: dict[str, Any], census: bool, levels: bool) -> str:
    for kind, suffixes in _SUFFIXES.items():
        if output.lower().endswith(suffixes):
            return kind
    if "beside" in flags:
        return "comparison"
    for kind in ("candidate", "column", "over"):
        if kind in flags:
            return kind
    if "quantity" in flags or census:
        return "census"
    return "levels" if levels and not flags else "boundaries"
