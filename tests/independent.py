"""The advection check of a stored boundary, with SciPy alone. It shares no code with lagvortex."""

import numpy as np
from scipy.interpolate import CubicSpline, NdBSpline, RegularGridInterpolator, make_interp_spline

DEGREES_PER_DAY = 86400 / (6371e3 * np.pi / 180)  # at 1 m/s


class Ocean:
    """The not-a-knot cubic spline through u and v on (time, y, x), with land at rest."""

    def __init__(self, time, y, x, u, v, spherical=True):
        self.spherical = spherical
        values = np.stack([u, v], -1).astype(float)
        land = np.isnan(values).any(axis=(0, 3))
        self.land = RegularGridInterpolator((y, x), land * 1.0, bounds_error=False, fill_value=1)
        values, self.knots = np.nan_to_num(values), []
        for axis, nodes in ((1, y), (2, x)):
            spline = make_interp_spline(nodes, values, axis=axis)
            values = np.moveaxis(spline.c, 0, axis)
            self.knots.append(spline.t)
        self.in_time = CubicSpline(time, values)

    @classmethod
    def of(cls, dataset, start):
        """From `ugos` and `vgos`, with time in days since `start`."""
        days = (dataset.time.values - np.datetime64(start)) / np.timedelta64(1, "D")
        axes = dataset.latitude.values.astype(float), dataset.longitude.values.astype(float)
        return cls(days, *axes, dataset.ugos.values, dataset.vgos.values)

    def rate(self, time, points):
        velocity = NdBSpline(tuple(self.knots), self.in_time(time), 3)(points[:, ::-1])
        if self.spherical:
            velocity *= DEGREES_PER_DAY
            velocity[:, 0] /= np.cos(np.radians(points[:, 1]))
        return velocity

    def advect(self, points, days, steps):
        """The end points (n, 2) by Runge–Kutta 4, and which of them met land or the edge."""
        h, beached = days / steps, np.zeros(len(points), bool)
        for t in np.arange(steps) * h:
            k1 = self.rate(t, points)
            k2 = self.rate(t + h / 2, points + h / 2 * k1)
            k3 = self.rate(t + h / 2, points + h / 2 * k2)
            k4 = self.rate(t + h, points + h * k3)
            points = points + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
            beached |= self.land(points[:, ::-1]) > 0
        return points, beached

    def lengths(self, curves):
        a, b = curves, np.roll(curves, -1, axis=1)
        if not self.spherical:
            return np.linalg.norm(b - a, axis=-1)
        a, b = np.radians(a), np.radians(b)
        half = np.sin((b - a) / 2) ** 2
        return 2 * np.arcsin(
            np.sqrt(half[..., 1] + np.cos(a[..., 1]) * np.cos(b[..., 1]) * half[..., 0])
        )

    def errors(self, result, days, steps, points=1024):
        """For each vortex: the error of its whole stretching, of its worst arc, and beaching."""
        names = ("boundary_lon", "boundary_lat") if self.spherical else ("boundary_x", "boundary_y")
        stored = np.stack([result[name].values for name in names], -1)
        spline = CubicSpline(np.linspace(0, 1, stored.shape[1]), stored, axis=1, bc_type="periodic")
        start = spline(np.arange(points) / points)
        end, beached = self.advect(start.reshape(-1, 2), days, steps)
        before, after = self.lengths(start), self.lengths(end.reshape(start.shape))
        claimed = result["stretching"].values
        total = after.sum(1) / before.sum(1) / claimed
        before, after = (each.reshape(len(start), 32, -1).sum(-1) for each in (before, after))
        arcs = after / before / claimed[:, None]
        return abs(total - 1), abs(arcs - 1).max(1), beached.reshape(len(start), -1).any(1)

    def passes(self, result, days, steps):
        total, arc, beached = self.errors(result, days, steps)
        return (total < 0.02) & (arc < 0.2) & ~beached
