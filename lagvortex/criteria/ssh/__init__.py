"""Eddies as closed contours of sea-surface height, as the usual atlases define them."""
