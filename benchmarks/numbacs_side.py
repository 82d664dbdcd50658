"""NumbaCS's half of compare.py. It runs in an environment of its own, and prints JSON."""

import json
import sys
import time

import numpy as np
from numbacs.diagnostics import C_eig_aux_2D
from numbacs.flows import get_flow_2D, get_interp_arrays_2D
from numbacs.integration import flowmap, flowmap_aux_grid_2D

case = np.load(sys.argv[1])
x, y, days, forward = case["x"], case["y"], float(case["days"]), np.array([1.0])
km_per_day = (np.nan_to_num(case[name]).transpose(0, 2, 1) * 86.4 for name in "uv")
# The flow holds only pointers to these arrays.
arrays = get_interp_arrays_2D(case["time"], case["lon"], case["lat"], *km_per_day)
flow = get_flow_2D(*arrays, spherical=1)


def tensor(x: np.ndarray, y: np.ndarray) -> None:
    moved = flowmap_aux_grid_2D(flow, 0.0, days, x, y, forward, eig_main=False)
    C_eig_aux_2D(moved, x[1] - x[0], y[1] - y[0], eig_main=False)


tensor(x[:4].copy(), y[:4].copy())
wall, cpu = time.perf_counter(), time.process_time()
tensor(x, y)
wall, cpu = time.perf_counter() - wall, time.process_time() - cpu

points = np.stack(np.meshgrid(x[::3], y[::3]), -1).reshape(-1, 2)[case["valid"]]
default = flowmap(flow, 0.0, days, points, forward)
converged = flowmap(flow, 0.0, days, points, forward, rtol=1e-12, atol=1e-12)
error = np.median(np.linalg.norm(default - converged, axis=1))
print(json.dumps({"wall": wall, "cpu": cpu, "error": error}))
