"""Stations on a map, with arrows for their horizontal and colours for their vertical offsets."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from neqsys.arrays import Floats
from neqsys.report.coastlines import land
from neqsys.report.plot import FAINT, INK, shortened

Window = tuple[float, float, float, float]  # west, east, south and north, in degrees

_WORLD: Window = (-180.0, 180.0, -90.0, 90.0)
_SEA, _LAND = "#f1f6fa", "#d3dae1"
_SHAPE = 2.05  # width over height
_MOST_NAMED, _LARGEST_NAMED = 24, 6


def equal_earth(longitude_deg: Floats, latitude_deg: Floats) -> Floats:
    """The Equal Earth projection (Šavrič, Patterson and Jenny 2019), as rows of x and y."""
    height = np.polynomial.Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])
    angle = np.arcsin(np.sqrt(3) / 2 * np.sin(np.radians(latitude_deg)))
    x = 2 / np.sqrt(3) * np.radians(longitude_deg) * np.cos(angle) / height.deriv()(angle)
    return np.column_stack([x, height(angle)])


def window_of(longitude_deg: Floats, latitude_deg: Floats) -> Window:
    """Around a regional network, also across the date line; for any other the world."""
    ordered = np.sort(longitude_deg % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    width, middle = 360 - gaps.max(), ordered[gaps.argmax()] + gaps.max() / 2
    middle, centre = middle % 360 - 180, (latitude_deg.min() + latitude_deg.max()) / 2
    stretch = _SHAPE / max(np.cos(np.radians(centre)), 0.2)
    half = 0.72 * max(np.ptp(latitude_deg), width / stretch, 0.3)
    if half > 40:
        return _WORLD
    return (middle - half * stretch, middle + half * stretch, centre - half, centre + half)


def _projection(window: Window) -> Callable[[Floats, Floats], Floats]:
    if window == _WORLD:
        return equal_earth
    return lambda longitude, latitude: np.column_stack([longitude, latitude])


@lru_cache(maxsize=2)
def _land_in(window: Window) -> list[Floats]:
    west, east, south, north = window
    if window == _WORLD:
        rings = land(1.5)
        ends = np.cumsum([len(ring) for ring in rings])
        return np.split(equal_earth(*np.vstack(rings).T), ends[:-1]) if rings else []
    low, high, shown = np.array([west - 1, south - 1]), np.array([east + 1, north + 1]), []
    for ring in land((north - south) / 130):
        for turned in (ring + np.array([turn, 0]) for turn in (-360, 0, 360)):
            if np.all(turned.max(axis=0) > low) and np.all(turned.min(axis=0) < high):
                shown.append(np.clip(turned, low, high))
    return shown


def _background(axes: Axes, window: Window) -> None:
    axes.grid(False)
    if window == _WORLD:
        rim = equal_earth(np.full(61, 180.0), np.linspace(-90, 90, 61))
        axes.fill(*np.vstack([rim, -rim]).T, color=_SEA, lw=0)
        axes.set(xlim=(-2.8, 2.8), ylim=(-2.8 / _SHAPE, 2.8 / _SHAPE))
        axes.set_axis_off()
    else:
        axes.set(xlim=window[:2], ylim=window[2:], facecolor=_SEA, axisbelow=False)
        axes.xaxis.set_major_formatter(
            lambda x, _: f"{abs((x + 180) % 360 - 180):g}°{'EW'[int(x % 360 > 180)]}"
        )
        axes.yaxis.set_major_formatter(lambda y, _: f"{abs(y):g}°{'NS'[int(y < 0)]}")
        axes.locator_params(nbins=4)
        axes.tick_params(direction="in", labelsize=7)
        axes.tick_params(axis="y", pad=-4, labelleft=True)
        for text in axes.get_yticklabels():
            text.set_horizontalalignment("left")
        axes.spines[:].set_visible(False)
    outlines = PolyCollection(_land_in(window), facecolors=_LAND, edgecolors=_LAND, linewidths=0.7)
    axes.add_collection(outlines, autolim=False)


def round_size(values_mm: Floats) -> float:
    """1, 2 or 5 times a power of ten, which nine in ten of the values stay under."""
    known = abs(values_mm[np.isfinite(values_mm)])
    usual = max(float(np.quantile(known, 0.9)) if len(known) else 0.0, 0.01)
    power = 10 ** np.floor(np.log10(usual))
    return float(next(step * power for step in (1, 2, 5, 10) if step * power >= usual))


def station_map(axes: Axes, stations: pd.DataFrame, prefix: str, size_mm: float) -> None:
    """Draws the columns east_mm, north_mm and up_mm, with the prefix; `size_mm` sets the scale."""
    longitude, latitude = (stations[f"{name}_deg"].to_numpy() for name in ("longitude", "latitude"))
    window = window_of(longitude, latitude)
    _background(axes, window)
    x, y = _projection(window)((longitude - window[0]) % 360 + window[0], latitude).T
    east, north, up = (stations[f"{prefix}{a}_mm"].to_numpy() for a in ("east", "north", "up"))
    known, held, few = np.isfinite(up), stations["in_datum"].to_numpy(bool), len(x) <= 80
    area = 34 if few else 12
    shades: dict[str, Any] = {
        "cmap": "PuOr_r",
        "vmin": -size_mm,
        "vmax": size_mm,
        "edgecolors": INK,
        "lw": 0.5,
    }
    for marker, rows in (("s", known & ~held), ("o", known & held)):
        dots = axes.scatter(x[rows], y[rows], area, up[rows], marker=marker, zorder=4, **shades)
    axes.plot(x[~known], y[~known], "x", color=FAINT, ms=3, mew=0.7)
    length = np.hypot(east, north)
    cut = np.minimum(1, 3 * size_mm / np.maximum(length, 1e-12))  # or one arrow would span the map
    arrows = axes.quiver(
        *(values[known] for values in (x, y, east * cut, north * cut)),
        color=INK,
        scale=size_mm * (14 if few else 24),
        width=0.0034 if few else 0.0022,
        minlength=0,
        zorder=3,
        clip_on=False,
    )
    arrows.set_in_layout(False)  # a saved figure would take their extent before scaling
    axes.quiverkey(arrows, 0.1, -0.14, size_mm, f"{size_mm:g} mm horizontal", labelpos="E")
    largest = np.argsort(-np.nan_to_num(np.hypot(length, up)))
    for row in largest[: _MOST_NAMED if len(x) <= _MOST_NAMED else _LARGEST_NAMED]:
        name, below = shortened(stations["site"].iloc[row], 9), not north[row] < 0
        place = (0, -10 if below else 5)
        axes.annotate(
            name,
            (x[row], y[row]),
            place,
            textcoords="offset points",
            size=6.5,
            zorder=5,
            ha="center",
        )
    bar = axes.inset_axes((0.68, -0.14, 0.27, 0.035))
    ticks = ticker.FixedLocator([-size_mm, 0, size_mm])
    axes.figure.colorbar(dots, bar, orientation="horizontal", ticks=ticks, format="%g")
    bar.spines[:].set_visible(False)
    axes.text(0.66, -0.14, "up, mm", ha="right", va="center", transform=axes.transAxes)
