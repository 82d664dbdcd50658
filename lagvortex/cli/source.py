"""Flags that say how to read SOURCE. Rarer options go through --set."""

import click

from lagvortex.cli.options import stacked


def _one_or_list(_: click.Context, __: click.Parameter, paths: tuple[str, ...]) -> str | list[str]:
    return paths[0] if len(paths) == 1 else list(paths)


#: It takes several paths, as the shell expands an unquoted glob.
source_argument = click.argument("source", nargs=-1, required=True, callback=_one_or_list)

source_flags = stacked(
    click.option("--u", metavar="NAME", help="The eastward (or x) velocity."),
    click.option("--v", metavar="NAME", help="The northward (or y) velocity."),
    click.option("--height", metavar="NAME", help="Use geostrophy on this sea-surface height."),
    click.option("--units", metavar="UNITS", help="Units of the velocity or height, such as cm/s."),
    click.option(
        "--depth", metavar="METRES[,...]", help="The level at each of these [default: the top]."
    ),
    click.option("--grid", metavar="FILE", help="The model's grid file: positions, angles, mask."),
    click.option("--periodic", metavar="x|y|xy|none", help="The periodic axes of planar data."),
    click.option(
        "--param", "params", metavar="NAME=VALUE", multiple=True, help="A catalog parameter."
    ),
)
