"""Quantities and numbers as people read them."""

import math
from typing import Any

from neqsys.analysis.linear import HELMERT

_NAMES = {
    "scale_ppb": "scale",
    "rms_mm": "RMS against the reference",
    "deformation_mm": "deformation",
    "square_sum_rise": "rise of the square sum",
    "variance_factor": "variance factor",
    "c20": "C20, normalised",
}
_UNITS = {"_um_s": "µm/s", "_mm": "mm", "_mas": "mas", "_ppb": "ppb"}
_WORDS = {"kband": "K-band", "slr": "SLR", "onboard": "on-board", "rms": "RMS"}
_DECIMALS = {"mm": 2, "ppb": 3, "mas": 3, "µm/s": 3}


def unit(quantity: str) -> str:
    return next((name for ending, name in _UNITS.items() if quantity.endswith(ending)), "")


def label(quantity: str) -> str:
    """Such as 'tx', 'C10', 'GPS orbits, tx' or 'ground phase RMS'."""
    if quantity in _NAMES:
        return _NAMES[quantity]
    if quantity.startswith("orbit_"):
        group, name, ending = quantity.removeprefix("orbit_").rsplit("_", 2)
        return f"{group} orbit {label(f'{name}_{ending}')}"
    bare = next((quantity.removesuffix(e) for e in _UNITS if quantity.endswith(e)), quantity)
    if quantity.startswith("residual_"):
        return " ".join(_WORDS.get(word, word) for word in bare.split("_")[1:])
    return bare if quantity in HELMERT else bare.upper()


def number(value: Any, decimals: int = 2) -> str:
    """With a true minus sign, and a dash for what is not known."""
    if value is None or not math.isfinite(value):
        return "–"
    text = f"{value:z,.{decimals}f}" if abs(value) < 1e8 else f"{value:.2e}"
    return text.replace("-", "−")


def amount(value: Any, quantity: str) -> str:
    """With as many decimals as suit the quantity."""
    if quantity == "c20" and value is not None and math.isfinite(value):
        return f"{value:.{9 if abs(value) > 1e-6 else 2}e}".replace("-", "−")
    is_count = quantity.endswith(("_count", "_rejected"))
    return number(value, 0 if is_count else _DECIMALS.get(unit(quantity), 3))


def verdict(variant: dict[str, Any]) -> str:
    """In a word or two, what a variant does to the network."""
    if not variant["solved"]:
        return "not solved"
    if 2 * variant["overconstrained"] > variant["solved"]:
        return "over-constrained"
    if variant["deformation_mm"] is None:
        return ""
    return "shape kept" if variant["deformation_mm"] < 0.005 else "within noise"
