"""Which vortex holds the water at a given time and place."""
