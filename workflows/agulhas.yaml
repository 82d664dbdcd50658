# Agulhas rings in the paper's altimetry: 30-day windows, one every two weeks.
#   lagvortex census workflows/agulhas.yaml
source: agulhas
region: [-10, 12, -40, -22]
start: 2006-11-29
end: 2007-02-28
days: 30
every: 14
output: agulhas.zarr
