"""NumbaCS's half of lavd.py. It runs in an environment of its own, and saves its field and time."""

import sys
import time

import numpy as np
from numbacs.diagnostics import lavd_grid_2D
from numbacs.flows import (
    get_callable_2D,
    get_callable_scalar,
    get_flow_2D,
    get_interp_arrays_2D,
    get_interp_arrays_scalar,
)
from numbacs.integration import flowmap_n_grid_2D
from numbacs.utils import curl_func_tspan

case = np.load(sys.argv[1])
start, days, moments = float(case["start"]), float(case["days"]), int(case["moments"])
axes = case["time"], case["data_x"], case["data_y"]
# The flow holds only pointers to these arrays.
arrays = get_interp_arrays_2D(*axes, *(case[name].transpose(0, 2, 1).copy() for name in "uv"))
flow = get_flow_2D(*arrays)
# It takes the vorticity as a spline of its own. On a finer grid, that is the velocity's curl.
fine = axes[0], *(np.linspace(axis[1], axis[-2], 3 * len(axis)) for axis in axes[1:])
curl = curl_func_tspan(get_callable_2D(*arrays), *fine)
vorticity = get_callable_scalar(*get_interp_arrays_scalar(*fine, curl))


def lavd(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    paths, times = flowmap_n_grid_2D(flow, start, days, x, y, np.array([1.0]), n=moments)
    points = (each.ravel() for each in np.meshgrid(x, y, indexing="ij"))
    return lavd_grid_2D(paths, times, days, vorticity, *points).T


lavd(case["x"][:4].copy(), case["y"][:4].copy())
began = time.process_time()
field = lavd(case["x"], case["y"])
np.savez(sys.argv[1], lavd=field, seconds=time.process_time() - began)
