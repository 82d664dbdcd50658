"""NumbaCS's half of compare.py, in an environment of its own. Both speak in lines of JSON.

It prints its median error, and then the times of the tensor on each grid that it is sent.
"""

import json
import sys
import time

import numpy as np
from numbacs.diagnostics import C_eig_aux_2D
from numbacs.flows import get_flow_2D, get_interp_arrays_2D
from numbacs.integration import flowmap, flowmap_aux_grid_2D

case = np.load(sys.argv[1])
points, days, forward = case["points"], float(case["days"]), np.array([1.0])
km_per_day = (np.nan_to_num(case[name]).transpose(0, 2, 1) * 86.4 for name in "uv")
# The flow holds only pointers to these arrays.
arrays = get_interp_arrays_2D(case["time"], case["lon"], case["lat"], *km_per_day)
flow = get_flow_2D(*arrays, spherical=1)


def tensor(x: np.ndarray, y: np.ndarray) -> None:
    moved = flowmap_aux_grid_2D(flow, 0.0, days, x, y, forward, eig_main=False)
    C_eig_aux_2D(moved, x[1] - x[0], y[1] - y[0], eig_main=False)


tensor(points[0, 0] + np.arange(4.0), points[0, 1] + np.arange(4.0))  # compiles it
default = flowmap(flow, 0.0, days, points, forward)
converged = flowmap(flow, 0.0, days, points, forward, rtol=1e-12, atol=1e-12)
print(json.dumps(np.median(np.linalg.norm(default - converged, axis=1))), flush=True)

for line in sys.stdin:
    wall, cpu = time.perf_counter(), time.process_time()
    tensor(*map(np.array, json.loads(line)))
    times = {"wall": time.perf_counter() - wall, "NumbaCS": time.process_time() - cpu}
    print(json.dumps(times), flush=True)
