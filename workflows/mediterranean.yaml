# Mediterranean eddies in spring 2005: five 30-day windows, one every 15 days.
#   lagvortex census workflows/mediterranean.yaml
source: mediterranean
start: 2005-04-01
end: 2005-06-30
days: 30
every: 15
output: mediterranean.zarr
