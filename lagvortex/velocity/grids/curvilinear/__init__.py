"""Models' own grids and map projections, resampled lazily to longitude and latitude."""
