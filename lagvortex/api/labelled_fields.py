"""The variables of each method's field, from the first channels of its grid. They may be lazy."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lagvortex.advection.strain import eigenvalues

#: By name: the values, what they are, and their unit, in which "rate" is per unit of time.
Fields = dict[str, tuple[Any, str, str]]
#: That any of these needs.
LABELLED_CHANNELS = 3


def _tensor(values: Any, low: Any, high: Any, what: str, unit: str) -> Fields:
    angle = np.arctan2(values[..., 1], values[..., 0]) / 2
    cosine, sine = np.cos(angle), np.sin(angle)
    return {
        "lambda1": (low, f"smaller eigenvalue of the {what}", unit),
        "lambda2": (high, f"larger eigenvalue of the {what}", unit),
        "xi2_angle": (angle, "direction of greatest stretching, from x (east)", "radian"),
        "c11": (high * cosine**2 + low * sine**2, f"{what}, xx", unit),
        "c12": ((high - low) * cosine * sine, f"{what}, xy", unit),
        "c22": (high * sine**2 + low * cosine**2, f"{what}, yy", unit),
    }


def _cauchy_green(values: Any, settings: Any) -> Fields:
    low, high = eigenvalues(values)
    ftle = np.log(high) / (2 * abs(settings.days)), "finite-time Lyapunov exponent", "rate"
    return _tensor(values, low, high, "Cauchy-Green tensor", "1") | {"ftle": ftle}


def _lavd(values: Any, _: Any) -> Fields:
    return {"lavd": (values[..., 0], "Lagrangian-averaged vorticity deviation", "radian")}


#: By method. Each takes the channels on the last axis, and the resolved settings.
FIELDS: dict[str, Callable[[Any, Any], Fields]] = {"geodesic": _cauchy_green, "lavd": _lavd}
