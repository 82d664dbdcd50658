"""What an inquiry has found, in a few sentences and in a figure."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from lagvortex.api.inquiry import LAMBDAS, SHARES, Inquiry, typed
from lagvortex.criteria.registry import criterion_of
from lagvortex.errors import amount
from lagvortex.results.accessors import days_of, positions, selection_of
from lagvortex.results.digits import rough
from lagvortex.results.schema import units_of
from lagvortex.results.windows import window_labels
from lagvortex.settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: An eddy that keeps less than this share of its water is said to leak.
_LEAKING = 0.5
_OUTCOMES = {
    "no_closed_orbit": "had no closed λ-line",
    "failed_check": "had closed curves, but none passed the method's check",
    "land": "was prevented by land",
    "rim_meets_land": "had a closed λ-line, but it meets or holds land",
    "duplicate": "gave way to a boundary that overlaps its own",
    "too_few_turns": "had a closed λ-line whose water turns too little",
    "outside_region": "has a boundary whose centre is outside the region",
}


def _amount(inquiry: Inquiry, value: Any, unit: str) -> str:
    """Write a length or a duration with its unit."""
    number = rough(float(np.squeeze(value))) if unit == "length" else f"{abs(value):.3g}"
    return amount(number, units_of(inquiry.result)[unit])


def _heading(inquiry: Inquiry) -> str:
    return (
        f"At {typed(inquiry.point.round(6))}, in the window of "
        f"{_amount(inquiry, inquiry.days, 'duration')} from {window_labels(inquiry.result)[0]}"
    )


def in_words(inquiry: Inquiry) -> str:
    if not inquiry.is_wet:
        return f"{_heading(inquiry)}: there is no velocity. It is land, or too near to it."
    lines = [f"{_heading(inquiry)}:", *_of_eddy(inquiry), *_of_result(inquiry)]
    if not inquiry.vortex.sizes["vortex"]:
        lines += _of_trials(inquiry)
    return "\n".join(lines)


def _of_eddy(inquiry: Inquiry) -> Iterator[str]:
    beached = np.isnan(inquiry.water[0]).mean()
    lost = f"{beached:.0%} meets land or leaves the data"
    if not inquiry.eddy.sizes["vortex"]:
        yield "No eddy holds this place."
        if inquiry.eddies.sizes["vortex"]:
            x, y = (axis.values for axis in positions(inquiry.eddies, "path_"))
            k = (distances := inquiry.geometry.distance(x[:, 0], y[:, 0], *inquiry.point)).argmin()
            away, centre = _amount(inquiry, distances[k], "length"), (x[k, 0], y[k, 0])
            yield f"The nearest is centred {away} away, at {typed(np.round(centre, 2))}."
        yield from [f"Of the water round the place, {lost}."] * bool(beached)
        return
    eddy = inquiry.eddy.isel(vortex=0)
    kind = "A cyclone" if eddy["polarity"] > 0 else "An anticyclone"
    strength = f" and {rough(100 * float(eddy['amplitude']))} cm in amplitude"
    yield (
        f"{kind} holds this place, {_amount(inquiry, eddy['radius'], 'length')} in radius"
        f"{strength * inquiry.geometry.spherical}."
    )
    if eddy["trapped"].isnull().any():
        return
    half, end = eddy["trapped"].values[[1, -1]]
    yield (
        f"It keeps {half:.0%} of its water for half of the window, and {end:.0%} to the end"
        f"{f'; {lost}' * bool(beached >= 0.01)}."
    )
    if eddy["later_contour_" + inquiry.geometry.x_name][-1].isnull().all():
        yield "By then it has no closed contour: it has died, merged or lost its shape."
    elif not (inquiry.vortex.sizes["vortex"] or "same" in inquiry.trials):
        yield (
            "So it leaks."
            if end < _LEAKING
            else "So it holds most of its water, but a boundary must also stretch evenly."
        )


def _of_result(inquiry: Inquiry) -> Iterator[str]:
    if inquiry.vortex.sizes["vortex"]:
        size = f"a boundary of {_amount(inquiry, inquiry.vortex['radius'], 'length')}"
        if inquiry.holding(inquiry.vortex):
            yield f"The result has {size} round this place."
        else:
            yield f"The result has {size} in this eddy. The place is outside that core."
    elif criterion_of(inquiry.result.attrs).material:
        outcome = inquiry.outcome()
        if outcome == "kept" and selection_of(inquiry.result):
            yield "The search kept a vortex here, which this selection may have left out."
        elif outcome in _OUTCOMES:
            yield f"The result has no boundary here. Its candidate {_OUTCOMES[outcome]}."
        else:
            yield "The result has no boundary here, and no candidate for one."


def _of_trials(inquiry: Inquiry) -> Iterator[str]:
    settings = Settings(**inquiry.settings)
    for name, trial in inquiry.trials.items():
        size = f"a boundary of {_amount(inquiry, trial.vortex['radius'], 'length')}"
        if name == "same":
            yield f"A search of this place alone, for the whole window, finds {size}:"
        elif name == "days":
            length = _amount(inquiry, trial.changes["days"], "duration")
            yield f"The longest window that has a boundary lasts {length}. It gives {size}:"
        elif name == "lambda":
            yield (
                "For the whole window, the least range of λ that has one is "
                "{lambda_min:g} to {lambda_max:g}".format(**trial.changes)
                + f". It gives {size}, at λ = {trial.vortex['stretching'].item():.2f}:"
            )
        else:
            yield f"Without the stop rule, the whole window has {size}:"
        yield f"  {trial.command}"
    if not inquiry.trials.keys() & {"same", "days"}:
        shortest = _amount(inquiry, SHARES[-1] * inquiry.days, "duration")
        yield f"No shorter window gives a boundary, down to {shortest}."
    if settings.lambda_max is not None and not inquiry.trials.keys() & {"same", "lambda"}:
        yield f"No range of λ gives one, up to {1 / LAMBDAS[-1]:g} to {LAMBDAS[-1]:g}."


def drawn(inquiry: Inquiry) -> "Figure":
    from lagvortex.plot.explanation import draw_explanation  # Matplotlib is slow to load.

    boundaries = {"the result's boundary": inquiry.vortex}
    for name, trial in inquiry.trials.items():
        label = {
            "days": f"for {_amount(inquiry, days_of(trial.vortex), 'duration')}",
            "lambda": f"with λ up to {trial.changes.get('lambda_max')}",
            "turns": "without the stop rule",
        }
        boundaries[f"boundary {label.get(name, 'of a new search')}"] = trial.vortex
    water = inquiry.outline, inquiry.water
    figure = draw_explanation(inquiry.eddy, inquiry.point, *water, boundaries, inquiry.land)
    synthetic = inquiry.result.attrs["velocity"].startswith("synthetic")
    figure.suptitle("Synthetic ocean: " * synthetic + _heading(inquiry))
    return figure
