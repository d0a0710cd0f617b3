"""Drawing with matplotlib. Each function takes axes, or makes them, and returns them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import Array
from .._errors import ModelError
from .._machine import optional

_INK, _ACCENT, _GREY = "#1f4e79", "#c55a11", "0.55"
_MOST_PANELS = 12

FLAT, _ROUNDING = 1e-9, 1e-14  # a range below this share of its size, or below this, shows nothing


def _panels(count: int, axes: Any) -> tuple[Any, list[Any]]:
    """What to return, and the axes to draw on: as many as fit if none are given."""
    if axes is None:
        count = min(count, _MOST_PANELS)
        columns = count if count <= 3 else 2 if count == 4 else 3
        rows = math.ceil(count / columns)
        size = (5.2, 3.5) if count == 1 else (3.1 * columns, 2.4 * rows)
        figure = optional("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")
        made = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
        axes = made[0] if count == 1 else np.array(made)
    flat = list(np.ravel(axes))
    if len(flat) < count:
        raise ModelError(f"there are {count} variables and {len(flat)} axes; give one for each.")
    for each in flat[:count]:
        each.spines[["top", "right"]].set_visible(False)
    return axes, flat[:count]


def moving(values: Array, sizes: Array | None = None) -> list[int]:
    """The variables, on the last axis, that are not flat; or all, if all are."""
    table = values.reshape(-1, values.shape[-1])
    table = table[np.isfinite(table).all(1)]
    sizes = np.abs(table).max(0, initial=0.0) if sizes is None else sizes
    ranges = np.ptp(table, axis=0) if len(table) else 0 * sizes
    return np.flatnonzero(ranges > FLAT * sizes + _ROUNDING).tolist() or list(range(len(sizes)))


def _text(label: str) -> str:
    """A user's label, kept from being read as mathematics."""
    return label.replace("$", r"\$")


def time_series(
    labels: Sequence[str],
    values: Array,
    band: tuple[Array, Array] | None = None,
    *,
    axes: Any,
    unit: str | None = None,
    title: str | None = None,
) -> Any:
    """With a ``unit``, the values are differences and zero is marked. The ``title`` is for a new
    figure."""
    made = axes is None
    axes, panels = _panels(len(labels), axes)
    if made and title:
        panels[0].figure.suptitle(_text(title))
    periods = np.arange(len(values))
    for i, panel in enumerate(panels):
        if unit:
            panel.axhline(0, color=_GREY, linewidth=0.6)
            panel.set_ylabel(unit)
        color = _ACCENT if panel.get_title() else _INK  # A second drawing stands out.
        (line,) = panel.plot(periods, values[:, i], color=color, linewidth=1.6 if unit else 1)
        if band:
            shade = {"color": line.get_color(), "alpha": 0.18, "linewidth": 0}
            panel.fill_between(periods, band[0][:, i], band[1][:, i], **shade)
        panel.set(title=_text(labels[i]), xlabel="period")
        panel.margins(x=0)
        panel.ticklabel_format(axis="y", useOffset=False)
    return axes


def policy(
    state: str,
    grid: Array,
    labels: Sequence[str],
    curves: Mapping[str, Array],
    linear: Array | None,
    axes: Any,
) -> Any:
    made = axes is None
    axes, panels = _panels(len(labels), axes)
    shades = optional("matplotlib", "plot").colormaps["viridis"](
        np.linspace(0.05, 0.8, len(curves))
    )
    for i, panel in enumerate(panels):
        for (name, values), shade in zip(curves.items(), shades, strict=True):
            panel.plot(
                grid, values[:, i], color=shade if len(curves) > 1 else _INK, label=_text(name)
            )
        if linear is not None:
            panel.plot(grid, linear[:, i], "--", color=_ACCENT, linewidth=1.1, label="first order")
        panel.set(xlabel=_text(state), title=_text(labels[i]))
        panel.margins(x=0)
        panel.ticklabel_format(useOffset=False)
        panel.locator_params(nbins=5)
    if list(curves) == ["global"] and linear is None:
        return axes
    if made and len(panels) > 1:
        handles = panels[0].get_legend_handles_labels()
        panels[0].figure.legend(
            *handles,
            loc="outside lower center",
            ncols=min(len(panels), 3),
            frameon=False,
            fontsize="small",
        )
    else:
        panels[0].legend(frameon=False, fontsize="small")
    return axes


def errors(states: Mapping[str, Array], log_errors: Array, axes: Any) -> Any:
    axes, (panel,) = _panels(1, axes)
    (x, across), *others = states.items()
    dots = {"s": 7, "linewidths": 0, "rasterized": True}
    if others:
        ((y, up),) = others
        order = np.argsort(log_errors)
        finite = log_errors[np.isfinite(log_errors)]
        floor = np.quantile(finite, 0.05) if finite.size else None
        drawn = panel.scatter(across[order], up[order], c=log_errors[order], vmin=floor, **dots)
        panel.figure.colorbar(drawn, ax=panel, label="log10 Euler error")
        panel.set(xlabel=_text(x), ylabel=_text(y))
    else:
        panel.scatter(across, log_errors, color=_INK, **dots)
        panel.set(xlabel=_text(x), ylabel="log10 Euler error")
    return axes


def convergence(history: Sequence[float], axes: Any) -> Any:
    axes, (panel,) = _panels(1, axes)
    marker = "o" if len(history) <= 60 else None
    distances = np.maximum(history, 1e-17)
    panel.semilogy(
        np.arange(1, len(history) + 1), distances, color=_INK, marker=marker, markersize=4
    )
    panel.xaxis.get_major_locator().set_params(integer=True)
    panel.set(xlabel="iteration", ylabel="distance from the fixed point")
    return axes


def distribution(asset: str, grid: Array, mass: Array, axes: Any) -> Any:
    axes, (panel,) = _panels(1, axes)
    cumulative = np.cumsum(mass)
    top = grid[max(min(int(np.searchsorted(cumulative, 0.999)), len(grid) - 1), 1)]
    edges = np.linspace(grid[0], top, 51)
    # A knot's mass is spread over the half-intervals beside it, so uneven knots show no spikes.
    borders = np.concatenate([grid[:1], (grid[1:] + grid[:-1]) / 2, grid[-1:]])
    shares = np.diff(np.interp(edges, borders, np.append(0, cumulative)))
    panel.bar(
        edges[:-1],
        100 * shares,
        np.diff(edges),
        align="edge",
        color=_INK,
        edgecolor="white",
        linewidth=0.4,
    )
    panel.set(xlabel=_text(asset), ylabel="% of households")
    return axes
