"""What `lagvortex.plot` offers. Nothing here needs a network or a coastline file."""
