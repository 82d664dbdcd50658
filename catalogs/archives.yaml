# Local archives of ocean products. They have a file of their own because their driver is slow to
# import, and the other built-in sources should not wait for it.
description: Local archives of ocean currents, below a folder given as the parameter root
metadata:
  version: 1

sources:
  duacs:
    description: A local archive of DUACS (Copernicus Marine) level 4 altimetry
    driver: netcdf
    args: &archive
      urlpath: "{{ root }}/{{ files }}"
      chunks: {}
      xarray_kwargs: {engine: netcdf4}
    parameters:
      root: &root {description: Folder of the archive, type: str, default: ""}
      files: {description: Glob below the root, type: str, default: "**/*phy*l4*.nc"}

  glorys:
    description: A local archive of GLORYS12 or GLO12 currents
    driver: netcdf
    args: *archive
    parameters:
      root: *root
      files: &files {description: Glob below the root, type: str, default: "**/*.nc"}
    metadata:
      lagvortex: {u: uo, v: vo}

  oscar:
    description: A local archive of OSCAR total surface currents
    driver: netcdf
    args: *archive
    parameters:
      root: *root
      files: {description: Glob below the root, type: str, default: "**/oscar*.nc"}
    metadata:
      lagvortex: {u: u, v: v}

  hycom:
    description: A local archive of HYCOM (GOFS) currents
    driver: netcdf
    args: *archive
    parameters:
      root: *root
      files: {description: Glob below the root, type: str, default: "**/*.nc*"}
    metadata:
      lagvortex: {u: water_u, v: water_v}
