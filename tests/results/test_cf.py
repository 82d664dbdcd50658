"""The rules of CF that compliance-checker holds a NetCDF file to, for every variable in it."""

import cf_units
import netCDF4
import numpy as np
import pytest
from levels.layered import layered
from results.made_up import Eddy, made_up

import lagvortex

TABLES = {
    "result": lambda result: result,
    "tracks": lagvortex.tracks,
    "levels": lambda _: layered({0: [Eddy(10, -30)], 100: [Eddy(10, -30)]}),
    "columns": lambda result: lagvortex.columns(TABLES["levels"](result)),
}


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_what_is_written_follows_cf(table, tmp_path):
    result = made_up([Eddy(10, -30)], (0, 30), 30)
    result["extent"] = result.lon.assign_attrs(long_name="a length along a parallel")
    result["kind"] = result.polarity.assign_attrs(flag_values=[-1, 1], flag_meanings="a c")
    with netCDF4.Dataset(lagvortex.export(table(result), tmp_path / "out.nc")) as file:
        assert "lagvortex" in file.history
        assert len(file.variables) > 10
        for name, variable in file.variables.items():
            attrs = variable.__dict__
            assert attrs.keys() & {"long_name", "standard_name"}, name
            if variable.dimensions == (name,):
                assert "_FillValue" not in attrs, name
                assert np.issubdtype(variable.dtype, np.number), name
            if "flag_values" in attrs:
                assert attrs["flag_values"].dtype == variable.dtype, name
            units = str(cf_units.Unit(attrs.get("units", "1")))
            position = {"degrees_east": "longitude", "degrees_north": "latitude"}.get(units)
            assert position in (None, attrs.get("standard_name")), name
        if "extent" in file.variables:
            assert file["extent"].units == "degree"
