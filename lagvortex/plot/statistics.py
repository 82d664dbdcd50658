"""Figures of what a statistic returns: a composite, a budget, a validation or an ensemble."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from matplotlib.ticker import PercentFormatter

from lagvortex.errors import LagvortexError
from lagvortex.plot.frame import (
    BLUE,
    GREEN,
    NO_DATA,
    ORANGE,
    POLARITY_COLOURS,
    VERMILION,
    checked_axes,
    legend_below,
    row_of_axes,
    with_units,
)
from lagvortex.results.accessors import POLARITIES
from lagvortex.results.windows import part_label
from lagvortex.stats.dispersion import SHARES


def composite(composite: xr.Dataset, *, ax: Any = None) -> list[Axes]:
    """Draw a composite's mean for each polarity, and both radial profiles with their spread.

    Parameters
    ----------
    composite : xarray.Dataset
        From `lagvortex.stats.composite`.
    ax : three matplotlib.axes.Axes, optional

    Returns
    -------
    list of matplotlib.axes.Axes

    Examples
    --------
    >>> import lagvortex
    >>> import xarray as xr
    >>> result = lagvortex.detect("synthetic-ocean", resolution=1 / 15)
    >>> field = xr.open_zarr(lagvortex.synthetic_ocean("ocean.zarr", overwrite=True)).uo[:5]
    >>> axes = lagvortex.plot.composite(lagvortex.stats.composite(result, field))
    """
    _require(composite, "profile_mean", "lagvortex.stats.composite")
    if "depth" in composite.dims:
        raise LagvortexError("This composite has several levels. Choose one with .sel(depth=...).")
    *maps, profiles = axes = row_of_axes(ax, 3, (12.5, 3.9))
    mean = composite["mean"]
    known = mean.values[np.isfinite(mean.values)]
    low, high = (known.min(), known.max()) if known.size else (0, 1)
    style: dict[str, Any] = {"cmap": "viridis", "vmin": low, "vmax": high}
    if composite.attrs.get("anomaly"):
        style = {"cmap": "RdBu_r", "vmin": -max(high, -low), "vmax": max(high, -low)}
    for panel, (name, sign) in zip(maps, POLARITIES.items(), strict=True):
        one = composite.sel(polarity=sign)
        image = panel.pcolormesh(one["east"], one["north"], one["mean"], rasterized=True, **style)
        panel.add_patch(Circle((0, 0), 1, fill=False, linestyle="--"))
        eddies, views = int(one["tracks"]), int(one["profile_count"].max())
        title = f"{name.capitalize()}: {eddies:,} edd{'y' if eddies == 1 else 'ies'}"
        panel.set(aspect=1, facecolor=NO_DATA, xlabel="east (radii)", ylabel="north (radii)")
        panel.set_title(f"{title}, seen {views:,} time{'s' * (views != 1)}", fontsize="medium")
        if eddies:
            middle, spread, colour = one["profile_mean"], one["profile_std"], POLARITY_COLOURS[sign]
            profiles.plot(one["distance"], middle, color=colour, label=name)
            profiles.fill_between(
                one["distance"], middle - spread, middle + spread, color=colour, alpha=0.2, lw=0
            )
    profiles.figure.colorbar(image, ax=maps, label=with_units(mean.long_name, mean), pad=0.02)
    profiles.axvline(1, color="black", linestyle="--", linewidth=1)
    profiles.set(xlabel="distance (radii)", xlim=(0, float(composite["distance"].max())))
    profiles.set_title("Mean on circles, ± one standard deviation", fontsize="medium")
    _note_part(profiles, composite)
    if composite["tracks"].any():
        profiles.legend(frameon=False)
    return axes


def budget(budget: xr.Dataset, *, ax: Any = None) -> list[Axes]:
    """Draw a budget's totals and their coherent parts against latitude, with standard errors.

    Parameters
    ----------
    budget : xarray.Dataset
        From `lagvortex.budget`. Each level and direction gets a row, so ``.sel(direction="y")``
        gives fewer.
    ax : matplotlib.axes.Axes, optional
        For each row: one for the dispersion, the diffusivity, any flux, and the shares.

    Returns
    -------
    list of matplotlib.axes.Axes

    Examples
    --------
    >>> import lagvortex
    >>> result = lagvortex.detect("synthetic-ocean", resolution=1 / 15)
    >>> axes = lagvortex.plot.budget(lagvortex.budget(result))
    """
    _require(budget, "dispersion_by_band", "lagvortex.budget")
    rows = [budget]
    for dim in filter(budget.dims.__contains__, ("depth", "direction")):
        rows = [row.isel({dim: k}) for row in rows for k in range(budget.sizes[dim])]
    rows = [row for row in rows if row["particles"]] or rows  # A level may have no water.
    names = [name for name in SHARES if name in budget]
    columns = len(names) + 1
    if ax is None:
        size = 3.3 * columns, 3.4 * len(rows) + 0.4
        figure, ax = pyplot.subplots(
            len(rows), columns, figsize=size, sharey=True, layout="constrained"
        )
        figure.suptitle(_budget_heading(budget), wrap=True)
    axes = checked_axes(ax, len(rows) * columns)
    for k, row in enumerate(rows):
        _draw_budget_row(axes[k * columns : (k + 1) * columns], row, names)
    for panel in (axes[0], axes[columns - 1]):
        panel.legend(fontsize="small")
    return axes


def _draw_budget_row(axes: list[Axes], row: xr.Dataset, names: list[str]) -> None:
    def draw(panel: Axes, name: str, label: str, colour: str) -> None:
        value, error = (row[f"{name}_by_band{end}"] for end in ("", "_error"))
        panel.plot(value, row["band"], ".-", color=colour, label=label)
        panel.fill_betweenx(
            row["band"], value - error, value + error, color=colour, alpha=0.2, lw=0
        )

    spherical, along = row.attrs["geometry"] == "sphere", row["direction"].item()
    way = {"x": "zonal", "y": "meridional"}[along] if spherical else along
    for panel, name in zip(axes, names, strict=False):
        draw(panel, name, "all water", "0.25")
        draw(panel, f"coherent_{name}", "from vortices", VERMILION)
        units = row[name].attrs.get("units")
        what = f"flux of {row.attrs['tracer']}" if name == "flux" else name
        panel.set_xlabel(f"{way} {what}" + (f" ({units})" if units else ""), parse_math=False)
        panel.axvline(0, color="0.7", linewidth=0.8, zorder=0)
        panel.locator_params(axis="x", nbins=4)
    draw(axes[-1], "area_share", "of the area", BLUE)
    draw(axes[-1], "coherent_share", "of the dispersion", VERMILION)
    axes[-1].set(xlabel="the vortices' share", xlim=(0, min(axes[-1].get_xlim()[1], 1)))
    axes[-1].xaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    depth = f", at {row['depth'].item():.4g} m" if "depth" in row.coords else ""
    axes[0].set_ylabel(("latitude (°N)" if spherical else "y") + " at the start" + depth)


def _budget_heading(budget: xr.Dataset) -> str:
    attrs, count = budget.attrs, budget.sizes["window"]
    unit = " days" * (attrs["geometry"] == "sphere")
    lines = [f"{attrs['method']}: {count:,} window{'s' * (count != 1)} of {attrs['days']:g}{unit}"]
    if chosen := json.loads(attrs.get("selection", "{}")).get("by"):
        lines.append(f"only {'; '.join(chosen)}")
    return "\n".join(filter(None, (*lines, part_label(attrs))))


def validation(validation: xr.Dataset, *, ax: Any = None) -> list[Axes]:
    """Draw the share of drifters still in their vortex, beside the control and by each score.

    Parameters
    ----------
    validation : xarray.Dataset
        From `lagvortex.validate`.
    ax : sequence of matplotlib.axes.Axes, optional
        Three, or two if the result had no ``retention``.

    Returns
    -------
    list of matplotlib.axes.Axes

    Examples
    --------
    >>> import lagvortex
    >>> result = lagvortex.detect("synthetic-ocean", resolution=1 / 15)
    >>> plain = result.reset_coords()
    >>> paths = plain[["path_lon", "path_lat"]].rename(path_lon="lon", path_lat="lat")
    >>> fixes = paths.assign(time=plain.time + plain.moment.astype("m8[D]"))
    >>> axes = lagvortex.plot.validation(lagvortex.validate(result, fixes))
    """
    _require(validation, "inside", "lagvortex.validate")
    pairs = validation["group"].values.reshape(-1, 2)
    axes = row_of_axes(ax, len(pairs), (4 * len(pairs), 4.4))
    units = validation["elapsed"].attrs.get("units", "")
    for panel, pair in zip(axes, pairs, strict=True):
        overall = pair[0] == "all"
        for group, colour in zip(pair, (BLUE, "0.4") if overall else (ORANGE, GREEN), strict=True):
            curve = validation.sel(group=group)
            best, low, high = curve["inside"].values
            name = {"all": "in vortices", "control": "by chance"}.get(group, group)
            name += f" {validation.attrs['radius_units']}" * group.startswith("radius")
            label = (
                f"{name}: {curve['stays'].item():,} stays of {curve['drifters'].item():,} drifters"
            )
            style = "--" if group == "control" else "-"
            panel.step(curve["elapsed"], best, style, where="post", color=colour, label=label)
            panel.fill_between(
                curve["elapsed"], low, high, step="post", color=colour, alpha=0.18, lw=0
            )
        title = "All drifters, with 95% limits"
        if not overall:
            auc = validation["auc"].sel(score=(score := pair[0].split()[0])).values[0]
            title = f"By {score}" + f": AUC {auc:.2f}" * bool(np.isfinite(auc))
        panel.axvline(validation.attrs["after"], color="0.7", linewidth=0.8, zorder=0)
        xlabel = {"day": "days", "": "time"}.get(units, f"time ({units})") + " since the first fix"
        panel.set(title=title, xlabel=xlabel, xlim=(0, validation["elapsed"].max()), ylim=(0, 1.02))
        panel.yaxis.set_major_formatter(PercentFormatter(1))
        legend_below(panel, panel.get_legend_handles_labels()[0], columns=1)
    axes[0].set_ylabel("share that has not left")
    _note_part(axes[0], validation)
    return axes


def ensemble(ensemble: xr.Dataset, *, ax: Any = None) -> list[Axes]:
    """Draw how often each vortex is found again, and how the totals change, under added error.

    Parameters
    ----------
    ensemble : xarray.Dataset
        From `lagvortex.stats.ensemble`.
    ax : two matplotlib.axes.Axes, optional

    Returns
    -------
    list of matplotlib.axes.Axes

    Examples
    --------
    >>> import lagvortex
    >>> base = lagvortex.detect("synthetic-ocean", resolution=1 / 15)
    >>> member = lagvortex.detect("synthetic-ocean", resolution=1 / 15, perturb="1cm/s", seed=1)
    >>> axes = lagvortex.plot.ensemble(lagvortex.stats.ensemble(base, [member]))
    """
    _require(ensemble, "detection_rate", "lagvortex.stats.ensemble")
    vortices, totals = axes = row_of_axes(ax, 2, (10.4, 4.4))
    radius, rate = ensemble["radius"], ensemble["detection_rate"].values
    many = radius.size > 300
    if not many:
        ends = ensemble["least_radius"], ensemble["greatest_radius"]
        vortices.vlines(radius, *ends, color="0.6", linewidth=1, zorder=1)
    middle = ((ensemble["least_radius"] + ensemble["greatest_radius"]) / 2).fillna(0)
    style: dict[str, Any] = {"s": 5 if many else 30, "vmin": 0, "vmax": 1, "rasterized": many}
    dots = vortices.scatter(radius, middle, c=rate, clip_on=False, zorder=3, **style)
    vortices.figure.colorbar(dots, ax=vortices, label="share of the members that find it")
    vortices.axline((0, 0), slope=1, color="0.8", linewidth=0.8, zorder=0)
    vortices.set_xlabel(with_units("radius", radius))
    vortices.set_ylabel(with_units("range in the members", radius) + "; 0 if never found")
    vortices.set(xlim=(0, None), ylim=(0, None), title="Each vortex")

    labels = []
    for row, name in enumerate(ensemble["quantity"].values):
        quantity = ensemble.sel(quantity=name)
        reference = quantity["reference"].item()
        shares = quantity["value"].values / (reference or np.nan)
        totals.plot(shares, np.full(len(shares), row), "o-", color=BLUE, alpha=0.7)
        unit = str(quantity["unit"].item()).replace("km2", "km²").replace("day", "days")
        labels.append(f"{name}\n{float(f'{reference:.2g}'):,g} {unit}")
    totals.axvline(1, color="0.4", linewidth=1)
    totals.set_yticks(range(len(labels)), labels)
    totals.set(ylim=(len(labels) - 0.5, -0.5), xlabel="each member, as a share of the result's")
    totals.set(
        xlim=(min(totals.get_xlim()[0], 0), None), title="Sensitivities, not confidence intervals"
    )
    totals.xaxis.set_major_formatter(PercentFormatter(1))
    count = ensemble.sizes["member"]
    heading = f"{count} member{'s' * (count != 1)} with an error of {ensemble.attrs['error']}"
    _note_part(totals, ensemble, heading if ax is None else "")
    return axes


def _require(dataset: Any, name: str, maker: str) -> None:
    if not isinstance(dataset, xr.Dataset) or name not in dataset:
        raise LagvortexError(f"This figure needs what {maker} returns.")


def _note_part(ax: Axes, dataset: xr.Dataset, heading: str = "") -> None:
    if text := "\n".join(filter(None, (heading, part_label(dataset.attrs).capitalize()))):
        ax.figure.suptitle(text)
