"""The charts of a report, each drawn on given axes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps, dates, ticker
from matplotlib.axes import Axes

from neqsys.analysis.linear import DYNAMIC, HELMERT
from neqsys.frame.helmert_design import REPORTED
from neqsys.report.labels import label, number, unit
from neqsys.report.plot import FAINT, INK, Look, shortened

# What turns each reported Helmert component into millimetres at the Earth's surface.
TO_SURFACE_MM = {key: 1e3 / size for key, size in REPORTED.values()}
_FEW_POINTS = 40
_ROUND_OFF = 1e-14
_FLATTEST = 0.045  # an axis spans at least this much, so that rounding does not look like signal


def time_series(
    axes: Axes,
    quantity: str,
    series: pd.DataFrame,
    looks: Sequence[Look],
    order: Mapping[str, int] | None,
    means: pd.DataFrame | None,
    published: pd.DataFrame | None,
) -> None:
    """Against time, or in the given order of the inputs where their epochs do not differ."""
    offset = round(series["value"].median()) if quantity in ("s22_mm", "c20_mm") else 0
    few = series["input"].nunique() <= _FEW_POINTS
    places = series["input"].map(order).to_numpy() if order else dates.date2num(series["epoch"])
    apart = 0.045 * np.ptp(places) * few / max(len(looks), series["input"].nunique() / 4)
    for place, look in enumerate(looks):
        rows = (series["variant"] == look.name).to_numpy()
        # Variants often agree, so they stand side by side, or thin lines lie on thicker ones.
        own, x = series[rows], places[rows] + apart * (place - (len(looks) - 1) / 2)
        y, sigma = own["value"].to_numpy() - offset, own["sigma"].to_numpy()
        thickness = 0.6 + 0.7 * (len(looks) - 1 - place) / len(looks)
        line: dict[str, Any] = (
            {"lw": 1, "ms": 4.5, "marker": look.marker} if few else {"lw": thickness}
        )
        faint = 0.3 if means is not None and not few else 1
        axes.plot(x, y, color=look.colour, label=look.name, alpha=faint, mew=0, **line)
        if few:
            axes.vlines(x, y - sigma, y + sigma, look.colour, lw=2.2, alpha=0.3)
        if (odd := own["outlier"].to_numpy()).any():
            axes.plot(x[odd], y[odd], "o", ms=8, mfc="none", mec=INK, mew=0.8)
        if means is not None and not order:
            _spans(axes, means[means["variant"] == look.name], "mean", offset, look.colour)
    if order:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
        axes.xaxis.set_major_formatter("no. {x:.0f}")
    else:
        _time_axis(axes, series["epoch"])
        if published is not None:
            near = published["end"] > series["epoch"].min()
            near &= published["start"] <= series["epoch"].max()
            _spans(axes, published[near], "value", offset, INK, "published")
    axes.yaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    less = f" {'+−'[offset > 0]} {abs(offset):,}" if offset else ""
    name = unit(quantity) or ("number" if quantity.startswith("residual_") else "no unit")
    axes.set_ylabel(f"value{less}, {name}" if offset else name)
    if quantity.startswith("residual_"):
        axes.set_ylim(0, 1.25 * series["value"].max() or 1)
    _widen(axes)


def _widen(axes: Axes) -> None:
    low, high = axes.get_ylim()
    if high - low < _FLATTEST:
        axes.set_ylim((low + high - _FLATTEST) / 2, (low + high + _FLATTEST) / 2)


def _spans(
    axes: Axes, table: pd.DataFrame, column: str, offset: float, colour: str, name: str = ""
) -> None:
    if len(table):
        start, end = dates.date2num(table["start"]), dates.date2num(table["end"])
        axes.hlines(table[column] - offset, start, end, colour, lw=2, label=name, zorder=3)


def _time_axis(axes: Axes, epochs: pd.Series) -> None:
    first, last = dates.date2num([epochs.min(), epochs.max()])
    margin = max(0.04 * (last - first), 0.55 if last - first >= 1 else 0.01)
    axes.set_xlim(first - margin, last + margin)
    locator = dates.AutoDateLocator(minticks=2, maxticks=5, interval_multiples=last - first > 40)
    form = "%b %Y" if last - first > 150 else "%d %b" if last - first >= 1 else "%H:%M"
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.DateFormatter(form))


def components(
    axes: Axes, series: pd.DataFrame, quantities: Sequence[str], looks: Sequence[Look]
) -> None:
    """One solution a variant, side by side: Helmert components, or changes of coefficients."""
    for place, look in enumerate(looks):
        own = series[series["variant"] == look.name].set_index("quantity").reindex(quantities)
        size = np.array([TO_SURFACE_MM.get(name, 1.0) for name in quantities])
        x = np.arange(len(quantities)) + 0.7 * ((place + 0.5) / len(looks) - 0.5)
        y = size * (own["value"] - own["apriori"] * own.index.isin(DYNAMIC)).to_numpy()
        sigma = size * own["sigma"].to_numpy()
        axes.vlines(x, y - sigma, y + sigma, look.colour, lw=1.2)
        axes.plot(x, y, look.marker, color=look.colour, ms=4.5, mew=0, label=look.name)
    _categories(axes, quantities)
    axes.set_ylabel("mm at the surface" if quantities[0] in HELMERT else "coefficient × radius, mm")


def _categories(axes: Axes, quantities: Sequence[str]) -> None:
    axes.axhline(0, color=FAINT, lw=0.6)
    axes.set_xticks(range(len(quantities)), [label(name) for name in quantities])
    axes.set_xlim(-0.5, len(quantities) - 0.5)
    axes.yaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.grid(False, axis="x")
    _widen(axes)


def resampling(axes: Axes, shifts: pd.DataFrame, looks: Sequence[Look]) -> None:
    """The middle half and 90 % of the shifts, as a thick and a thin line."""
    size = np.array([TO_SURFACE_MM[name] for name in HELMERT])
    looks = [look for look in looks if look.name in set(shifts["variant"])]
    for place, look in enumerate(looks):
        own = shifts[shifts["variant"] == look.name][list(HELMERT)]
        levels = size * own.quantile([0.05, 0.25, 0.75, 0.95]).to_numpy()
        x = np.arange(len(HELMERT)) + 0.7 * ((place + 0.5) / len(looks) - 0.5)
        axes.vlines(x, levels[0], levels[3], look.colour, lw=1)
        axes.vlines(x, levels[1], levels[2], look.colour, lw=4, label=look.name)
    _categories(axes, HELMERT)
    axes.set_ylabel("shift, mm at the surface")


def correlations(axes: Axes, pairs: pd.DataFrame) -> None:
    """The lower triangle, blue through white to red; the mean where there are several inputs."""
    mean = pairs.groupby(["first", "second"])["correlation"].mean()
    names = [name for name in (*HELMERT, *DYNAMIC) if name in {*pairs["first"], *pairs["second"]}]
    matrix = mean.unstack().reindex(index=names, columns=names).to_numpy().T[1:, :-1]
    colours, places = colormaps["RdBu_r"], np.arange(len(matrix)) + 0.5
    mesh = axes.pcolormesh(matrix, cmap=colours, vmin=-1, vmax=1, edgecolors="white", lw=0.8)
    small = 6.2 if len(matrix) > 8 else 8.5
    for row, column in np.argwhere(abs(matrix) >= (0.295 if len(matrix) > 8 else 0.005)):
        value = matrix[row, column]
        text = number(value, 2).replace("0.", ".").replace("1.00", "1")
        shade = "white" if abs(value) > 0.6 else INK
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=small, c=shade)
    axes.set_xticks(places, map(label, names[:-1]), rotation=90 * (len(matrix) > 8))
    axes.set_yticks(places, map(label, names[1:]))
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.grid(False)
    axes.spines[:].set_visible(False)
    bar = axes.inset_axes((0.6, 0.95, 0.36, 0.03))
    scale = axes.figure.colorbar(mesh, bar, orientation="horizontal", ticks=[-1, 0, 1])
    scale.set_label("correlation")
    bar.spines[:].set_visible(False)


def spectrum(axes: Axes, eigenvalues: pd.DataFrame) -> None:
    """Of at most thirty inputs. What rounding cannot tell from zero lies in a shaded band."""
    names = eigenvalues["input"].unique()
    names = names[:: -(-len(names) // 30)]
    for name in names:
        own = eigenvalues[eigenvalues["input"] == name]
        x, y = own["number"].to_numpy(), np.log10(np.maximum(abs(own["eigenvalue"]), 1e-17))
        faint = max(0.25, 1 / len(names))
        axes.plot(np.log10(x), y, color=INK, lw=1, alpha=faint)
        axes.plot(np.log10(x[:12]), y[:12], "o", color=INK, ms=3, mew=0, alpha=faint)
    axes.axhspan(-17.5, np.log10(_ROUND_OFF), color="#eef1f4", zorder=0)
    axes.text(0.98, 0.04, "zero, to rounding", ha="right", c=FAINT, transform=axes.transAxes)
    counts = [n for n in (1, 3, 10, 30, 100, 300, 1000, 3000) if n <= eigenvalues["number"].max()]
    axes.set_xticks(np.log10(counts), map(str, counts))
    axes.set_yticks([-16, -12, -8, -4, 0], ["1e−16", "1e−12", "1e−8", "1e−4", "1"])
    axes.set_ylim(bottom=-17.5)
    axes.set(xlabel="number, from the smallest", ylabel="eigenvalue (no unit)")


def bars(axes: Axes, values: Mapping[str, float], looks: Sequence[Look]) -> None:
    """A bar a variant, in millimetres."""
    lengths = [values[look.name] for look in looks]
    drawn = axes.barh(range(len(looks)), lengths, 0.3, color=[look.colour for look in looks])
    axes.bar_label(drawn, [number(length) for length in lengths], padding=3)
    for place, look in enumerate(looks):
        axes.annotate(
            shortened(look.name, 40), (0, place - 0.15), (3, 2.5), textcoords="offset points"
        )
    axes.set(xlim=(0, max(1.18 * max(lengths), 0.1)), ylim=(len(looks) - 0.6, -0.75), yticks=[])
    axes.xaxis.set_major_locator(ticker.MaxNLocator(5))
    axes.set_xlabel("mm, RMS per coordinate")
