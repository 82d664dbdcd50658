"""Objective Eulerian vortices (Serra & Haller 2016), of a single map.

They are the closed curves that stretch at one rate p: the null lines of S − p, for the rate of
strain S.
"""
