"""Rotationally coherent vortices (Haller et al. 2016): convex contours round the peaks of LAVD.

`peaks` finds the peaks and the region round each, and `contours` the outermost contour there that
is convex and coherent enough.
"""
