"""Made-up results of several levels, from the eddies at each depth."""

import json
from dataclasses import replace

from census.windows import MadeUpCensus
from results.made_up import made_up

from lagvortex.results.levels import stacked_levels
from lagvortex.tracking.stacking import with_columns


def _joined(parts, periods):
    told = {
        float(depth): part.assign_attrs(source_options=json.dumps({"depth": round(depth, -1)}))
        for depth, part in parts.items()
    }
    joined = with_columns(stacked_levels(told), periods)
    return joined if "lon" in joined else joined.assign_attrs(periods=json.dumps(periods))


def layered(levels, periods=(360.0, None), **options):
    """One window. Each depth was asked for as the nearest multiple of ten."""
    parts = {depth: made_up(eddies, census=False, **options) for depth, eddies in levels.items()}
    return _joined(parts, periods)


class LayeredCensus(MadeUpCensus):
    def __init__(self, levels, **options):
        self.each = {depth: MadeUpCensus(eddies, **options) for depth, eddies in levels.items()}
        super().__init__([], **options)
        self.identity = replace(self.identity, levels=tuple(map(float, levels)))

    def window(self, number):
        parts = {depth: census.window(number) for depth, census in self.each.items()}
        return _joined(parts, (360.0, None))
