"""A periodic shear flow in which eddies are switched on and off at known times.

The shear draws any patch out by a factor of four in five days, so no boundary outlasts its eddy.
"""

import numpy as np
from flows import planar

#: Of the eddies, and half of the domain's height.
SPACING = 8.0
_SHEAR, _SPIN, _SWITCH_DAYS = 0.8, 1.0, 0.5
#: A coarse and quick search, which these round eddies allow.
OPTIONS = {
    "periodic": "xy",
    "resolution": 0.08,
    "section_length": 1.2,
    "lambda_step": 0.05,
    "refine_tolerance": 0.5,
    "vertices": 64,
    "time_step": 0.25,
    "group": 7,
}


def planted(lives, days):
    """One eddy for each (birth, death), at x = SPACING / 2, 3 SPACING / 2, ... on y = 0."""
    births, deaths = np.transpose(lives)

    def stream(t, x, y):
        number = np.clip(x // SPACING, 0, len(lives) - 1).astype(int)
        east = x % SPACING - SPACING / 2
        alive = np.clip(
            0.5 + np.minimum(t - births[number], deaths[number] - t) / _SWITCH_DAYS, 0, 1
        )
        shelter = alive * np.exp(-(((east**2 + y**2) / 2.6**2) ** 3))
        tilted = (east + 1j * y) * np.exp(0.07j * t)
        eddy = -_SPIN * np.exp(-(tilted.real**2 / 1.1 + tilted.imag**2 * 1.1) / 2)
        wavenumber = np.pi / SPACING
        shear = _SHEAR * (1 - np.cos(wavenumber * y)) / wavenumber**2
        return (1 - shelter) * shear + shelter * eddy

    def velocity(t, x, y, h=1e-4):
        u = stream(t, x, y - h) - stream(t, x, y + h)
        return u / (2 * h), (stream(t, x + h, y) - stream(t, x - h, y)) / (2 * h)

    x, y = np.arange(0, SPACING * len(lives), 0.25), np.arange(-SPACING, SPACING, 0.25)
    return planar(velocity, np.arange(days + 1.0), y, x)


def region(eddies):
    return 0, SPACING * eddies, -2, 2
