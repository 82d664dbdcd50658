"""Barriers to diffusion and OECS, in the cases that CoherentStructures.jl shows (docs/choosing.md).

Usage: python benchmarks/references.py [CASE ...]
"""

import sys
import time
from pathlib import Path

import dask
import numpy as np
import shapely
import xarray as xr
from common import planar_agulhas

import lagvortex
from lagvortex.api.detect import prepare

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from independent import Ocean

#: Its p = λ² runs from 0.7 to 2.
DIFFUSION = {"method": "diffusion", "lambda_min": 0.7**0.5, "lambda_max": 2**0.5, "family": True}
#: The sphere's defaults, for degrees that are taken as planar.
DEGREES = {"section_length": 1.5, "resolution": 1 / 60}
BICKLEY = {**DIFFUSION, "diffusivity": (2, 0.5), "family": False}
CASES = {
    "agulhas-diffusion": {**DIFFUSION, **DEGREES, "days": 90, "region": (-4, 7.5, -37, -28)},
    "agulhas-oecs": {
        **DEGREES,
        "method": "oecs",
        "region": (-12, 7, -38.1, -22),
        "rate_min": -1,
        "rate_max": 1,
    },
    "bickley-jet": BICKLEY,
    "bickley-jet/published-p": {**BICKLEY, "lambda_min": 1.18**0.5, "lambda_max": 1.28**0.5},
    "rotating-double-gyre": DIFFUSION,
}


def in_scipy(source: object, case: dict) -> tuple[Ocean, int]:
    """The same data, and the time steps to take."""
    plan = prepare(source, **case)
    cube, everything = plan.cube, slice(None)
    u, v = cube.read(everything, everything, everything)
    steps = 2 * int(np.ceil(plan.days / plan.motion.step))
    return Ocean(cube.time - plan.start, cube.y, cube.x, u, v, False, cube.x_period), steps


def held(result: xr.Dataset, source: object, case: dict) -> dict[str, np.ndarray]:
    """The singularities of the rate of strain in each boundary, and its nearest-wedge pairs."""
    field = {name: case[name] for name in ("method", "region", "resolution")}
    points = lagvortex.singularities(lagvortex.strain_field(source, **field), pair_distance=2)
    rings = shapely.polygons(np.stack([result.boundary_x, result.boundary_y], -1))
    inside = shapely.contains_xy(rings[:, None], points.x.values, points.y.values)
    return {
        "wedges": (inside & (points["index"].values > 0)).sum(axis=1),
        "trisectors": (inside & (points["index"].values < 0)).sum(axis=1),
        "pairs": inside[:, points.pair_members.values].all(axis=-1).sum(axis=1),
    }


def main(name: str) -> None:
    source = planar_agulhas() if name.startswith("agulhas") else name.split("/")[0]
    case = CASES[name]
    began = time.process_time()
    # The published barriers have no stop rule.
    lifted = {"preset": "outermost"} if case["method"] == "diffusion" else {}
    result = lagvortex.detect(source, **case, **lifted)
    print(f"\n{name}: {result.sizes['vortex']} vortices, {time.process_time() - began:.0f} core-s")
    table = result[["x", "y", "radius", "limited_by_region"]].to_dataframe()
    ocean, steps = in_scipy(source, case)
    if case["method"] == "oecs":
        table["p"], errors = result["stretching_rate"], ocean.rate_errors(result)
        table = table.assign(**held(result, source, case))
    else:
        table["p"], tensor = result["stretching"] ** 2, np.diag(case.get("diffusivity", (1, 1)))
        if case["family"]:
            nested = (result.orbit_stretching**2).to_series().groupby(result.orbit_vortex.values)
            table["nested_from"], table["nested_to"] = nested.min(), nested.max()
        errors = ocean.diffusion_errors(result, result["moment"].values[-1], steps, tensor)
    print(table.assign(scipy_error=errors[0], scipy_arc_error=errors[1]).round(3).to_string())


if __name__ == "__main__":
    with dask.config.set(scheduler="synchronous"):
        for each in sys.argv[1:] or CASES:
            main(each)
