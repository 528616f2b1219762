"""A result as Jupyter shows it: its main maps, its tables, and the names of all else."""

from __future__ import annotations

import base64
import io
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ._arrays import with_units

if TYPE_CHECKING:
    from ._results import Result

MOST_MAPS = 6
MOST_ROWS = 10
COLUMNS = 3
# The first of these groups that a run has is drawn.
DRAWN = ("model", "image", "data")
# The smallest of these that keeps an axis under 1,000 is its unit.
PREFIXES = {"µ": 1e6, "m": 1e3, "": 1.0}


def html(result: Result) -> str:
    parts = [f"<p><code>{escape(repr(result))}</code></p>"]
    if maps := shown(result):
        picture = io.BytesIO()
        figure(maps).savefig(picture, format="png", dpi=100)
        encoded = base64.b64encode(picture.getvalue()).decode()
        names = escape(", ".join(str(one.name) for one in maps))
        parts.append(f'<img alt="{names}" src="data:image/png;base64,{encoded}">')
    for name, table in result.tables.items():
        table = with_units(table, table.attrs["units"])
        parts += [f"<p><b>{escape(name)}</b></p>", table.to_html(max_rows=MOST_ROWS)]
    return "\n".join(parts)


def shown(result: Result) -> list[xr.DataArray]:
    names = [name for name in DRAWN if name in result.groups]
    # An inversion's model leads, unless it only stands behind an image.
    for name in sorted(names, key=lambda name: name != "image")[:1]:
        group = result.groups[name]
        if name == "data":
            return [group["traces"].isel(source=group.sizes["source"] // 2)]
        maps = [group[own] for own in group.data_vars if group[own].dims[-1:] == ("z",)]
        return [section(one) for one in maps[:MOST_MAPS]]
    return []


def section(volume: xr.DataArray) -> xr.DataArray:
    """A volume's plane through its strongest value, across y unless another axis is one node."""
    if volume.ndim < 3:
        return volume
    across = next((dim for dim in volume.dims if volume.sizes[dim] == 1), "y")
    peak = np.unravel_index(np.abs(np.nan_to_num(volume.values)).argmax(), volume.shape)
    return volume.isel({across: peak[volume.dims.index(across)]})


def figure(maps: list[xr.DataArray]) -> Figure:
    """Without pyplot, whose current figure is the caller's."""
    rows = -(-len(maps) // COLUMNS)
    columns = -(-len(maps) // rows)
    drawn = Figure(figsize=(4.2 * columns, 3.4 * rows), layout="constrained")
    for number, values in enumerate(maps):
        draw(drawn, drawn.add_subplot(rows, columns, number + 1), values)
    return drawn


def draw(drawn: Figure, axes: Axes, values: xr.DataArray) -> None:
    finite = values.values[np.isfinite(values.values)]
    is_signed = finite.size > 0 and finite.min() < 0
    peak = float(np.abs(finite).max()) if is_signed else None
    (across, across_label), (down, down_label) = (edges(values[dim]) for dim in values.dims)
    is_in_space = all(
        values[dim].attrs["units"] == "m" and values[dim].size > 1 for dim in values.dims
    )
    image = axes.imshow(
        values.values.T,
        extent=(*across, *down[::-1]),
        aspect="equal" if is_in_space and across_label[-4:] == down_label[-4:] else "auto",
        cmap="RdBu_r" if is_signed else "viridis",
        vmin=-peak if peak else None,
        vmax=peak,
    )
    fixed = [f"{name} = {at.item():g}" for name, at in values.coords.items() if at.ndim == 0]
    axes.set(title=", ".join([str(values.name), *fixed]), xlabel=across_label, ylabel=down_label)
    units = values.attrs["units"]
    drawn.colorbar(image, label="" if units == "1" else units, shrink=0.8)


def edges(along: xr.DataArray) -> tuple[tuple[float, float], str]:
    """Where an axis's pixels begin and end, and its label."""
    units, largest = along.attrs["units"], float(np.abs(along.values).max())
    prefix = next((it for it, scale in PREFIXES.items() if 0 < largest * scale < 1e3), "")
    prefix = "" if units == "1" else prefix
    first, last = (float(at) * PREFIXES[prefix] for at in along.values[[0, -1]])
    half = 0.5 * (last - first) / (along.size - 1) if along.size > 1 else 0.5
    label = str(along.name) if units == "1" else f"{along.name} ({prefix}{units})"
    return (first - half, last + half), label
