"""Maps of one window: its boundaries, and the steps that led to them."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from lagvortex.criteria.registry import criterion_of
from lagvortex.criteria.tasks import OUTCOMES
from lagvortex.errors import LagvortexError
from lagvortex.plot.frame import (
    BLUE,
    GREEN,
    MOST_LABELS,
    ORANGE,
    POLARITY_COLOURS,
    PURPLE,
    VERMILION,
    Frame,
    colour_bar,
    hatch,
    legend_below,
    with_units,
)
from lagvortex.results import times
from lagvortex.results.accessors import POLARITIES, positions, require, settings_of, window
from lagvortex.results.levels import require_one_level
from lagvortex.results.locations import PathLike
from lagvortex.results.searched import warn_if_unrecorded
from lagvortex.results.warnings import for_figure

#: What a background can show, with its label.
_FIELDS = {
    "lambda2": r"$\log_{10}\lambda_2$",
    "ftle": "FTLE",
    "lavd": "LAVD",
    "rate2": "greatest rate of stretching",
}
_OUTCOME_STYLES = {
    "kept": (GREEN, "o"),
    "no_closed_orbit": ("0.45", "x"),
    "failed_check": (VERMILION, "s"),
    "land": (ORANGE, "D"),
    "rim_meets_land": (ORANGE, "^"),
    "duplicate": (BLUE, "+"),
    "too_few_turns": (PURPLE, "v"),
    "outside_region": ("0.45", "."),
}


def boundaries(
    result: xr.Dataset | PathLike,
    strain: xr.Dataset | None = None,
    *,
    field: str = "lambda2",
    land: xr.DataArray | None = None,
    time: Any = None,
    region: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Map the vortices of one window, over log₁₀ λ₂, the FTLE or another field.

    Parameters
    ----------
    result : xarray.Dataset or path
    strain : xarray.Dataset, optional
        From `lagvortex.strain_field` or `lagvortex.lavd_field`, for the background and the land.
    field : {"lambda2", "ftle", "lavd", "rate2"}
        The default stands for LAVD, or the rate of strain, if `strain` holds that.
    land : xarray.DataArray, optional
        From `lagvortex.land_mask`, in place of the strain field's land.
    time : optional
        The window's start, needed if the result has several windows.
    region : (W, E, S, N), optional
        By default the region that was searched.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import lagvortex
    >>> result = lagvortex.detect("synthetic-ocean", resolution=1 / 15)
    >>> ax = lagvortex.plot.boundaries(result, land=lagvortex.land_mask("synthetic-ocean"))
    """
    require(field, _FIELDS, "background field")
    result = window(require_one_level(for_figure(result)), time)
    frame = frame_of_window(result, region)
    (ax,) = frame.axes(ax)
    handles = (_draw_inventory if "core" in result else _draw_vortices)(ax, frame, result)
    if strain is not None:
        handles += _draw_strain(ax, frame, strain, field)
        land = _land_of(strain) if land is None else land
        # The field shows more finely which of the region's water could not be searched.
        handles += frame.draw_unsearched(ax, result.drop_vars("searched", errors="ignore"))
    else:
        warn_if_unrecorded(result, "So water that beaches looks like water without vortices.")
        handles += frame.draw_unsearched(ax, result)
    count = result.sizes["vortex"]
    noun = criterion_of(result.attrs).nouns[count != 1]
    if "core" in result:
        cores = (result["core"].values >= 0).sum()
        noun = f"{'eddy' if count == 1 else 'eddies'}, {cores} with a coherent core"
    return frame.finish(ax, result, f"{count or 'No'} {noun}, {span_of(result)}", handles, land)


def frame_of_window(result: xr.Dataset, region: Any = None, *others: xr.Dataset) -> Frame:
    """Frame a window's boundaries, and those of the `others`."""
    rings = [np.array(positions(each, "boundary_")) for each in (result, *others)]
    x, y = np.concatenate([np.stack([each.min(-1), each.max(-1)], -1) for each in rings], 1)
    return Frame.around(result, x, y, region)


def _land_of(strain: xr.Dataset) -> xr.DataArray:
    return strain.set_coords({"ground"} & set(strain.variables))["land"]


def span_of(result: xr.Dataset) -> str:
    """Describe the start and end of a result's one window, or the time of its single map."""
    start = result["window_time"].values
    end = times.after(start[0], result["moment"].values[-1:])
    dated = times.is_dated(start)
    first = times.label(start[0]) if dated else f"t = {start[0]:g}"
    if not criterion_of(result.attrs).material:
        return first
    return f"{first} to {times.label(end[0]) if dated else format(end[0], '.4g')}"


def _draw_strain(ax: Axes, frame: Frame, strain: xr.Dataset, field: str) -> list[Artist]:
    held = [name for name in _FIELDS if name in strain]
    field = held[0] if held and field == "lambda2" else field
    require(field, held, "field in this background named")
    values: Any = np.log10(strain[field]) if field == "lambda2" else strain[field]
    finite = values.values[np.isfinite(values.values)]
    if finite.size:
        high = max(np.percentile(finite, 99.5), np.finfo(float).tiny)
        image = frame.draw_field(ax, values, cmap="Greys", vmin=0, vmax=high)
        colour_bar(ax, image, with_units(_FIELDS[field], strain[field]), "max")
    if not (values.isnull() & ~strain["land"]).any():
        return []
    # The hatching lies under the field, and shows through where that is missing.
    x, y = np.reshape(frame.region, (2, 2))
    return hatch(ax, x, y, [[True]], "beaches or leaves", hatch="xxx", zorder=0.5)


def _draw_vortices(ax: Axes, frame: Frame, result: xr.Dataset) -> list[Artist]:
    x, y = (values.values for values in positions(result, "boundary_"))
    polarity, verified = result["polarity"].values, result["verified"].values
    width = 1.6 if len(x) < 200 else 0.5
    handles: list[Artist] = []
    for name, sign in POLARITIES.items():
        colour = POLARITY_COLOURS[sign]
        solid: dict[str, Any] = {"facecolor": to_rgba(colour, 0.45), "edgecolor": colour}
        dashed: dict[str, Any] = {"facecolor": "none", "edgecolor": colour, "linestyle": "--"}
        for passed, style, text in ((True, solid, name), (False, dashed, f"{name}, unverified")):
            if (chosen := (polarity == sign) & (verified == passed)).any():
                frame.draw_curves(ax, x[chosen], y[chosen], True, lw=width, zorder=3, **style)
                handles.append(Patch(label=text, linewidth=1.6, **style))
    if "retention" in result:
        handles += _draw_retention(ax, frame, result)
    return handles


def _draw_inventory(ax: Axes, frame: Frame, eddies: xr.Dataset) -> list[Artist]:
    """Outline the eddies, tinted by the water that they keep, and fill their cores."""
    polarity, kept = eddies["polarity"].values, eddies["trapped"].values[:, -1]
    contours, cores = (np.array(positions(eddies, name)) for name in ("boundary_", "core_"))
    width, handles = 0.8 if len(kept) < 400 else 0.3, list[Artist]()
    for name, sign in POLARITIES.items():
        colour, chosen = POLARITY_COLOURS[sign], polarity == sign
        for tint, alike in ((0, chosen & ~(kept >= 0.5)), (0.25, chosen & (kept >= 0.5))):
            style: dict[str, Any] = {"facecolor": to_rgba(colour, tint), "edgecolor": colour}
            x, y = contours[:, alike]
            frame.draw_curves(ax, x, y, True, linewidth=width, zorder=3, **style)
        style = {"facecolor": colour, "edgecolor": "black", "linewidth": width}
        x, y = cores[:, chosen]
        frame.draw_curves(ax, x, y, True, zorder=3.5, **style)
        handles += [
            Patch(facecolor="none", edgecolor=colour, label=f"{name} eddy"),
            Patch(facecolor=to_rgba(colour, 0.25), edgecolor=colour, label="keeps half its water"),
            Patch(label="coherent core", **style),
        ]
    return [handle for pair in zip(handles[:3], handles[3:], strict=True) for handle in pair]


def _draw_retention(ax: Axes, frame: Frame, result: xr.Dataset) -> list[Artist]:
    """Write each vortex's retention beside it. Of many, mark those that lose half their water."""
    (x, y), retention = (each.values for each in positions(result)), result["retention"].values
    error = json.loads(result.attrs.get("velocity_error", "{}")).get("error", "the error")
    error, shown = error.partition(" over ")[0], frame.holds(x, y) & np.isfinite(retention)
    if shown.sum() > MOST_LABELS:
        weak = shown & (retention < 0.5)
        style: dict[str, Any] = {"color": "black", "markersize": 3, "markeredgewidth": 0.5}
        label = f"retention under 50% at {error}"
        return frame.plot(ax, x[weak], y[weak], "x", label=label, zorder=4, **style)
    tops = positions(result, "boundary_")[1].values.max(axis=1, initial=-np.inf)
    texts = [f"{share:.0%}" for share in retention[shown]]
    edge = withStroke(linewidth=2, foreground="white")
    style = {"ha": "center", "fontsize": "x-small", "path_effects": [edge]}
    frame.write(ax, x[shown], tops[shown].clip(max=frame.north), texts, (0, 1.5), **style)
    return [Line2D([], [], color="black", marker="$\\%$", ls="", label=f"retention at {error}")]


def steps(
    result: xr.Dataset | PathLike,
    strain: xr.Dataset,
    singularities: xr.Dataset,
    *,
    time: Any = None,
    region: Any = None,
    ax: Any = None,
) -> list[Axes]:
    """Show the method step by step: singularities, candidates with their sections, boundaries.

    The published selection and wedge pairs are drawn only for a result that was found by them.
    Up to 80 candidates carry their number in the window, as `lagvortex plot --candidate` takes it.

    Parameters
    ----------
    result : xarray.Dataset or path
    strain : xarray.Dataset
        From `lagvortex.strain_field`.
    singularities : xarray.Dataset
        From `lagvortex.singularities`.
    time, region : optional
        As for `boundaries`.
    ax : three matplotlib.axes.Axes, optional

    Returns
    -------
    list of matplotlib.axes.Axes

    Examples
    --------
    >>> import lagvortex
    >>> result = lagvortex.detect("synthetic-ocean", resolution=1 / 15)
    >>> strain = lagvortex.strain_field("synthetic-ocean", resolution=1 / 15)
    >>> axes = lagvortex.plot.steps(result, strain, lagvortex.singularities(strain))
    """
    result = window(require_sections(require_one_level(for_figure(result))), time)
    frame = frame_of_window(result, region)
    first, second, third = panels = frame.axes(ax, 3)
    singularities = as_used(singularities, result)
    filtered = " and wedge pairs" * ("pair_members" in singularities)
    for panel, title, handles in (
        (first, f"(a) Singularities{filtered}", draw_singularities(first, frame, singularities)),
        (second, "(b) Candidates and their sections", _draw_candidates(second, frame, result)),
    ):
        frame.draw_land(panel, _land_of(strain))
        frame.apply(panel)
        panel.set_title(title)
        legend_below(panel, handles, columns=2)
    boundaries(result, strain, region=region, ax=third)
    # The title is broken, or it would run into that of (b).
    third.set_title(f"(c) {third.get_title()}".replace(", ", "\n", 1))
    if legend := third.get_legend():
        legend_below(third, [handle for handle in legend.legend_handles if handle], columns=2)
    return panels


def require_sections(result: xr.Dataset) -> xr.Dataset:
    if "candidate_section" not in result:
        raise LagvortexError(
            f"The method '{criterion_of(result.attrs).name}' has no singularities or sections to "
            "draw. Choose --kind boundaries."
        )
    return result


def is_of_papers_search(result: xr.Dataset) -> bool:
    """Tell the paper's search from the default one. A method without the choice has None."""
    return False in (settings_of(result).refine, settings_of(result).verify)


def as_used(singularities: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """Drop the published selection and pairs, unless the result's search used them."""
    if is_of_papers_search(result):
        return singularities
    return singularities.drop_vars(["isolated", "pair_members"], errors="ignore")


def draw_singularities(ax: Axes, frame: Frame, singularities: xr.Dataset) -> list[Artist]:
    """Draw singularities by type, with any pairs joined, and give the legend's entries."""
    x, y = (values.values for values in positions(singularities))
    x, index = frame.wrapped(x), singularities["index"].values
    kinds = [(index < 0, "trisector", "^", VERMILION, 1), (index > 0, "wedge", "s", BLUE, 0.8)]
    shown = large = frame.holds(x, y)
    if "pair_members" in singularities:
        isolated, members = singularities["isolated"].values, singularities["pair_members"].values
        paired, large = np.isin(np.arange(x.size), members), shown & isolated
        frame.draw_curves(ax, x[members], y[members], color=GREEN)
        kinds = [
            (~isolated, "clustered", ".", "0.65", 0.6),
            (isolated & (index < 0), "trisector", "^", VERMILION, 1),
            (isolated & (index > 0) & ~paired, "unpaired wedge", "s", BLUE, 0.8),
            (paired, "paired wedge", "o", GREEN, 1.3),
        ]
    size = float(np.clip(60 / np.sqrt(max(large.sum(), 1)), 1.5, 6))
    handles: list[Artist] = []
    for chosen, text, marker, colour, scale in kinds:
        chosen = chosen & shown
        style: dict[str, Any] = {"marker": marker, "color": colour, "linestyle": "none"}
        frame.plot(ax, x[chosen], y[chosen], markersize=size * scale, mew=0, zorder=4, **style)
        handles.append(Line2D([], [], label=f"{text} ({chosen.sum():,})", **style))
    return handles


def _draw_candidates(ax: Axes, frame: Frame, result: xr.Dataset) -> list[Artist]:
    x, y = (values.values for values in positions(result, "candidate_"))
    length = result["candidate_section"].values
    frame.draw_curves(
        ax, *np.array(positions(result, "boundary_")), color="black", lw=0.8, zorder=3
    )
    handles: list[Artist] = []
    for code, outcome in enumerate(OUTCOMES):
        if (chosen := result["candidate_outcome"].values == code).any():
            colour, marker = _OUTCOME_STYLES[outcome]
            ends = np.transpose([x, x + length]), np.transpose([y, y])
            frame.draw_curves(ax, *(each[chosen] for each in ends), color=colour, lw=0.8)
            text = f"{outcome.replace('_', ' ')} ({chosen.sum():,})"
            handles += frame.plot(ax, x[chosen], y[chosen], marker, color=colour, ms=4, label=text)
    frame.write(ax, x, y, range(x.size), (2, 3), fontsize=7)
    return handles
