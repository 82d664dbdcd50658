# The sources that lagvortex knows by name. `metadata.lagvortex` holds source options, and its
# `defaults` hold settings: docs/data.md describes both.
description: Built-in flows and public samples
metadata:
  version: 1

sources:
  double-gyre:
    description: The double gyre of Karrasch, Huhn and Haller (2015), left half
    driver: lagvortex.velocity.drivers.DoubleGyreSource
    args: &gyre
      amplitude: "{{ A }}"
      epsilon: "{{ epsilon }}"
      omega: "{{ omega }}"
    parameters:
      A: {description: Amplitude, type: float, default: 0.2}
      epsilon: {description: Sway of the dividing line, type: float, default: 0.2}
      omega: &omega {description: Angular frequency, type: float, default: 0.6283185307179586}
    metadata:
      lagvortex:
        defaults: {start: 0, days: 7.853981633974483, region: [0, 1, 0, 1]}

  double-gyre-lcstool:
    description: The double gyre of LCS Tool (Onu, Huhn and Haller 2015), both halves
    driver: lagvortex.velocity.drivers.DoubleGyreSource
    args: *gyre
    parameters:
      A: {description: Amplitude, type: float, default: 0.1}
      epsilon: {description: Sway of the dividing line, type: float, default: 0.1}
      omega: *omega
    metadata:
      lagvortex:
        defaults: {start: 0, days: 10, region: [0, 2, 0, 1]}

  rotating-double-gyre:
    description: The rotating double gyre of Mosovsky and Meiss (2011)
    driver: lagvortex.velocity.drivers.RotatingGyreSource
    args: {}
    metadata:
      lagvortex:
        defaults: {start: 0, days: 1, region: [0, 1, 0, 1]}

  bickley-jet:
    description: The Bickley jet of Rypina et al. (2007), in km and days, periodic in x
    driver: lagvortex.velocity.drivers.BickleyJetSource
    args: {}
    metadata:
      lagvortex:
        periodic: x
        defaults: {start: 0, days: 40, region: [0, 20015.086796020572, -3000, 3000]}

  synthetic-ocean:
    description: A synthetic ocean with planted eddies, weak turbulence and a coast
    driver: lagvortex.velocity.drivers.SyntheticOceanSource
    args:
      seed: "{{ seed }}"
      days: "{{ days }}"
      eddies: "{{ eddies }}"
      region: "{{ region | trim('[]()') }}"
    parameters:
      seed: {description: Seed of the random numbers, type: int, default: 0}
      days: {description: Length of the record, type: int, default: 90}
      eddies: {description: Number of planted eddies, type: int, default: 9}
      region: {description: "W,E,S,N", type: str, default: "0,14,-38,-28"}
    metadata:
      lagvortex:
        defaults: {start: "2020-01-01", days: 30}

  agulhas:
    description: Agulhas rings in AVISO altimetry, 14 weekly maps from 2006-11-29 (3 MB download)
    driver: lagvortex.velocity.drivers.SampleSource
    args:
      url: https://raw.githubusercontent.com/Hadjighasem/Elliptic_LCS_2D/a6ba843bf95b8983b96e33604d7b1028e9a035bf/data/Ocean_geostrophic_velocity.mat
      sha256: 7b02d52ce593ce9590af814abbe3a9c83c9602cde5c82c6c8f1ca54a6e8aace9
    metadata:
      credit: Produced by SSALTO/DUACS and distributed by AVISO, with support from CNES
      lagvortex:
        u: UT
        v: VT
        units: degree/day
        zeros_are_land: true
        defaults: {start: "2006-11-29", days: 90, region: [-10, 12, -40, -22]}

  mediterranean:
    description: Mediterranean height from DUACS, 91 daily maps from 2005-04-01 (2 MB download)
    driver: lagvortex.velocity.drivers.SampleSource
    args:
      url: https://raw.githubusercontent.com/AntSimi/py-eddy-tracker/229543fdf7d0a8a3e1de6c40d769185cd85ca1b7/src/py_eddy_tracker/data/dt_med_allsat_phy_l4_2005T2.nc
      sha256: 9a92248d7fdaec8f204b1ec9aacc73c5e11f40bc1cff0fab5141eb49ea2228ef
    metadata:
      credit: E.U. Copernicus Marine Service Information
      lagvortex:
        defaults: {start: "2005-04-01", days: 30}
