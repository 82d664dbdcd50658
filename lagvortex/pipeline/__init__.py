"""The Dask layer: tiles, halos, the task graph, census windows and clusters."""
