"""Time the reading of each text format of samples beside a CSV of the same rows.

python benchmarks/tables.py [ROWS]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

from lagvortex.observations.samples import read_samples
from lagvortex.observations.tables import as_table
from lagvortex.observations.times import TimeFormat

OCEAN = xr.Dataset(
    {"window_time": ("window", np.zeros(1, "M8[ns]")), "moment": [0.0]},
    attrs={"geometry": "sphere"},
)
ODV = "Cruise\tStation\tyyyy-mm-ddThh:mm:ss.sss\tLongitude\tLatitude\tDepth [m]\tT\n"
#: Each format's header, a row with a place for its longitude, and its end.
FORMATS = {
    "CSV": ("id,date,time,lat,lon,depth,t\n", "A,20061130,06:47,-32.1,{:.4f},5.0,18.1\n", ""),
    "WHP Exchange": (
        "BOTTLE,2007\nEXPOCODE,DATE,TIME,LATITUDE,LONGITUDE,CTDPRS,CTDTMP\n,,,,,DBAR,ITS-90\n",
        "A,20061130,0647,-32.1,{:.4f},5.0,18.1\n",
        "END_DATA\n",
    ),
    "ODV": (ODV, "A\t1\t2006-11-30T06:47\t{:.4f}\t-32.1\t5.0\t18.1\n", ""),
    "SeaBASS": (
        "/begin_header\n/missing=-9999\n/delimiter=comma\n/fields=station,date,time,lat,lon,depth,wt"
        "\n/end_header\n",
        "A,20061130,06:47,-32.1,{:.4f},5.0,18.1\n",
        "",
    ),
}


def main() -> None:
    rows = int(sys.argv[1]) if sys.argv[1:] else 1_000_000
    with tempfile.TemporaryDirectory() as folder:
        for name, (header, row, end) in FORMATS.items():
            path = Path(folder, "table.txt")
            path.write_text(header + "".join(row.format(k / rows) for k in range(rows)) + end)
            began = time.process_time()
            read_samples(OCEAN, as_table(path, {}, None, ("lon", "lat")), {}, TimeFormat(), True)
            print(f"{name:<14}{time.process_time() - began:6.1f} CPU-s for {rows:,} rows")


if __name__ == "__main__":
    main()
