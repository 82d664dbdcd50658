"""What `lagvortex.stats` offers: counts, maps, distributions and transport."""
