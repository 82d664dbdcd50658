"""Flags that say how to read SOURCE. Rarer options go through --set."""

import click

from lagvortex.cli.options import stacked

source_flags = stacked(
    click.option("--u", metavar="NAME", help="The eastward (or x) velocity."),
    click.option("--v", metavar="NAME", help="The northward (or y) velocity."),
    click.option("--height", metavar="NAME", help="Use geostrophy on this sea-surface height."),
    click.option("--units", metavar="UNITS", help="Units of the velocity or height, such as cm/s."),
    click.option("--depth", metavar="METRES", help="Take the nearest level [default: the top]."),
    click.option("--periodic", metavar="x|y|xy|none", help="The periodic axes of planar data."),
    click.option(
        "--param", "params", metavar="NAME=VALUE", multiple=True, help="A catalog parameter."
    ),
)
