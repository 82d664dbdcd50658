"""Particles released beside boundaries and sampled at random times, with SciPy alone."""

import numpy as np
import pandas as pd
import shapely


def released(result, share, count):
    """Points this share of the radius outside each boundary (inside if negative), and its row."""
    points, rows = [], []
    for row in range(result.sizes["vortex"]):
        x, y = result.boundary_lon.values[row], result.boundary_lat.values[row]
        scale = np.array([np.cos(np.radians(y.mean())), 1])
        shape = shapely.Polygon(np.column_stack([x, y]) * scale)
        rim = shape.buffer(share * np.sqrt(shape.area / np.pi)).boundary
        along = shapely.line_interpolate_point(rim, np.arange(count) / count, normalized=True)
        points.append(shapely.get_coordinates(along) / scale)
        rows += [row] * count
    return np.concatenate(points), np.array(rows)


def sampled(ocean, points, start, days, times, step, seed=0):
    """A row for each particle at each of some random times, and at the window's ends."""
    when = np.append([0, 1], np.random.default_rng(seed).random(times)) * days
    nodes = np.union1d(abs(when), np.arange(0, abs(days), step)) * np.sign(days)
    tables = []
    for t, h in zip(nodes, np.append(np.diff(nodes), 0), strict=True):
        if t in when:
            time = np.datetime64(start, "us") + np.timedelta64(round(t * 86400e6), "us")
            columns = {"time": time, "lon": points[:, 0], "lat": points[:, 1]}
            tables.append(pd.DataFrame(columns).rename_axis("particle").reset_index())
        k1 = ocean.rate(t, points)
        k2 = ocean.rate(t + h / 2, points + h / 2 * k1)
        k3 = ocean.rate(t + h / 2, points + h / 2 * k2)
        k4 = ocean.rate(t + h, points + h * k3)
        points = points + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return pd.concat(tables, ignore_index=True)


def beside_boundaries(ocean, result, days, share=0.03, count=16, times=40, step=0.1):
    """Samples of particles inside and outside, with the vortex that each was `released_in`."""
    (inner, rows), (outer, _) = (released(result, side * share, count) for side in (-1, 1))
    points, truth = np.concatenate([inner, outer]), np.append(rows, np.full(len(outer), -1))
    for row in range(result.sizes["vortex"]):  # a neighbour may be nearer than that
        ring = np.column_stack([result.boundary_lon.values[row], result.boundary_lat.values[row]])
        truth[len(inner) :][shapely.contains_xy(shapely.Polygon(ring), *outer.T)] = row
    table = sampled(ocean, points, result.window_time.values[0], days, times, step)
    return table.assign(released_in=truth[table.particle])
