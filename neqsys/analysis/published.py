"""Published series of low-degree gravity coefficients, and ours compared with them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from neqsys.analysis.linear import COEFFICIENTS, NORMALISED_C20
from neqsys.earth.constants import GM_EARTH
from neqsys.earth.gravity import PERMANENT_C20
from neqsys.errors import InputError, listed
from neqsys.frame.helmert_design import RADIUS_M

# The tide systems lie 4e-9 and more apart, ten times what C20 has varied by since 1976.
_TIDE_FREE_C20, _C20_RANGE = -4.841653e-4, 1.5e-9
_BY_AXIS = {"c11_mm": ("tx_mm", "xgc_mm"), "s11_mm": ("ty_mm", "ygc_mm")}
_BY_AXIS["c10_mm"] = ("tz_mm", "zgc_mm")


@dataclass(frozen=True, eq=False)
class Published:
    """Means over spans of time.

    table  start, end, coefficient (c11, s11, c10, s21, c21, s22, c20), value and sigma, normalised
    notes  what a reader of a comparison must know, such as the signal that the series leaves out
    """

    name: str
    table: pd.DataFrame
    gm_m3_s2: float = GM_EARTH
    radius_m: float = 6378136.3
    tide_system: str | None = None
    notes: tuple[str, ...] = ()


def in_our_terms(
    published: Published, series: pd.DataFrame, gravity: Mapping[str, Any]
) -> tuple[pd.DataFrame, list[str]]:
    """The published values as quantities, in our GM, radius and tide system; and notes on that.

    GM · Rⁿ · Cₙₘ is the same in every convention.
    """
    radius_m, table = gravity.get("radius_m", RADIUS_M), published.table
    quantity = table["coefficient"] + "_mm"
    degree = table["coefficient"].str[1].astype(int)
    scale = published.gm_m3_s2 / gravity.get("gm_m3_s2", GM_EARTH)
    scale = scale * (published.radius_m / radius_m) ** degree
    value, notes = table["value"] * scale, list(published.notes)
    is_c20, ours = quantity == "c20_mm", series["value"][series["quantity"] == NORMALISED_C20]
    if is_c20.any() and len(ours):
        source = _tide_system(published.name, published.tide_system, value[is_c20].median(), notes)
        target = _tide_system("the experiment", gravity.get("tide_system"), ours.median(), notes)
        value = value + is_c20 * (PERMANENT_C20[target] - PERMANENT_C20[source])
        if source != target:
            notes.append(f"C20 was converted from {source} to {target}.".replace("_", " "))
    length_mm = 1e3 * radius_m * quantity.map({name: by for name, (_, by) in COEFFICIENTS.items()})
    converted = table[["start", "end"]].assign(
        source=published.name,
        quantity=quantity,
        value=value * length_mm,
        sigma=table["sigma"] * scale * length_mm,
    )
    return converted, notes


def _tide_system(name: str, stated: str | None, c20: float, notes: list[str]) -> str:
    if stated in PERMANENT_C20:
        return str(stated)
    for system, permanent in PERMANENT_C20.items():
        if abs(c20 - _TIDE_FREE_C20 - permanent) < _C20_RANGE:
            notes.append(f"{name} states no tide system; its C20 is {system.replace('_', ' ')}.")
            return system
    raise InputError(f"{name} states no tide system, and its C20 of {c20:.9e} fits none.")


def compare(series: pd.DataFrame, converted: pd.DataFrame) -> pd.DataFrame:
    """Ours, averaged over each published span without the outliers, beside the published value."""
    name, kept, rows = converted["source"].iloc[0], series[~series["outlier"]], []
    comparable = False
    for variant, own in kept.groupby("variant", sort=False):
        wide = own.pivot(index=["input", "epoch"], columns="quantity", values="value")
        times = wide.index.get_level_values("epoch").to_numpy("datetime64[s]")[:, None]
        for quantity, spans in converted.groupby("quantity", sort=False):
            within = (times >= spans["start"].to_numpy()) & (times < spans["end"].to_numpy())
            for label, values in _counterparts(wide, quantity):
                comparable, used = True, within & values.notna().to_numpy()[:, None]
                counts = used.sum(axis=0)
                mean = values.fillna(0).to_numpy() @ used / np.maximum(counts, 1)
                table = spans.rename(columns={"value": "published", "sigma": "published_sigma"})
                table = table.assign(variant=variant, ours=label, value=mean, count=counts)
                rows.append(table[counts > 0])
    if not comparable:
        wanted = listed(converted["quantity"].str.removesuffix("_mm").str.upper())
        raise InputError(f"{name} gives {wanted}, which the experiment does not estimate.")
    table = pd.concat(rows, ignore_index=True)
    if table.empty:
        raise InputError(
            f"{name} covers {converted['start'].min():%Y-%m-%d} to "
            f"{converted['end'].max():%Y-%m-%d}, and none of its spans holds an epoch of the "
            f"experiment ({listed(kept['epoch'].dt.date.sort_values().iloc[[0, -1]])})."
        )
    return table.assign(difference=table["value"] - table["published"])


def _counterparts(wide: pd.DataFrame, quantity: str) -> Iterator[tuple[str, pd.Series]]:
    """Degree 1 is published as the centre of mass seen from the network.

    Our coefficient is seen from the origin, and the network lies at T from that. Where the
    geocentre is not estimated, the origin is the centre of mass.
    """
    shift, geocentre = _BY_AXIS.get(quantity, ("", ""))
    own = next((name for name in (quantity, geocentre) if name in wide), None)
    if own:
        yield own, wide[own]
    if shift in wide:
        yield (f"{own} - {shift}", wide[own] - wide[shift]) if own else (f"-{shift}", -wide[shift])


def agreement(comparison: pd.DataFrame) -> pd.DataFrame:
    """A row a compared series: the mean and scatter of the differences, and the correlation."""
    keys, rows = ["source", "variant", "quantity", "ours"], []
    for key, own in comparison.groupby(keys, sort=False):
        varies = len(own) > 2 and own["value"].std() > 0 and own["published"].std() > 0
        rows.append(
            {
                **dict(zip(keys, key, strict=True)),
                "spans": len(own),
                "mean_difference_mm": own["difference"].mean(),
                "scatter_mm": own["difference"].std(),
                "correlation": own["value"].corr(own["published"]) if varies else np.nan,
            }
        )
    return pd.DataFrame(rows)
