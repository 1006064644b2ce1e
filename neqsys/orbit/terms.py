"""The force parameters of a satellite: their types, and the usual sets of them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from neqsys.errors import InputError, suggest
from neqsys.orbit.small_forces import BASES

STATE = ("SAT__X", "SAT__Y", "SAT__Z", "SAT_VX", "SAT_VY", "SAT_VZ")
CONSTANT = ("EMP_R0", "EMP_T0", "EMP_N0")
ONCE_PER_REV = ("EMP_TC", "EMP_TS", "EMP_NC", "EMP_NS")
ACCELEROMETER = ("ACCB_X", "ACCB_Y", "ACCB_Z", "ACCS_X", "ACCS_Y", "ACCS_Z")
GAP = ("GAP_R0", "GAP_T0", "GAP_N0")
SCALES = ("SAT_RP", "ACCS_X", "ACCS_Y", "ACCS_Z")
"""These are pure numbers, and 1 wherever no term gives them. All others are m/s², and 0."""

_ECOM_CONSTANT = ("SRP_D0", "SATYBI", "SRP_B0")
RADIATION_SETS = {
    "scale": ("SAT_RP", "SATYBI"),
    "ecom5": (*_ECOM_CONSTANT, "SRP_BC", "SRP_BS"),
    "ecom1": (*_ECOM_CONSTANT, "SRP_DC", "SRP_DS", "SRP_YC", "SRP_YS", "SRP_BC", "SRP_BS"),
    "ecom2": (*_ECOM_CONSTANT, "SRPD2C", "SRPD2S", "SRPD4C", "SRPD4S", "SRPB1C", "SRPB1S"),
}

_BASE_OF = {kind: BASES.index(kind) for kind in BASES} | {
    gap: BASES.index(same) for gap, same in zip(GAP, CONSTANT, strict=True)
}


@dataclass(frozen=True)
class Term:
    """One force parameter. It acts from `start_s` until `end_s`; terms that overlap add up."""

    type: str
    value: float = 0.0
    start_s: float = -math.inf
    end_s: float = math.inf

    def __post_init__(self) -> None:
        if self.type not in _BASE_OF:
            raise InputError(f"{self.type} is no force parameter.{suggest(self.type, _BASE_OF)}")
        if not self.start_s < self.end_s:
            raise InputError(f"the {self.type} from {self.start_s:g} s ends before it begins.")

    @property
    def base(self) -> int:
        """Its place in `small_forces.BASES`."""
        return _BASE_OF[self.type]


def whole(types: Iterable[str]) -> tuple[Term, ...]:
    """One term of each type for the whole arc, at its neutral value."""
    return pieces(types, 0.0, 1.0, 1)


def pieces(types: Iterable[str], start_s: float, end_s: float, count: int) -> tuple[Term, ...]:
    """`count` equal pieces of each type. The first and the last reach on beyond the span."""
    inner = np.linspace(start_s, end_s, count + 1)[1:-1].tolist()
    spans = list(pairwise([-math.inf, *inner, math.inf])) if count else []
    return tuple(Term(kind, float(kind in SCALES), *span) for kind in types for span in spans)


def gps_terms(model: str) -> tuple[Term, ...]:
    """One of `RADIATION_SETS`. 'scale' comes with once-per-revolution terms, as published."""
    if model not in RADIATION_SETS:
        raise InputError(f"{model!r} is no radiation model.{suggest(model, RADIATION_SETS)}")
    return whole(RADIATION_SETS[model] + (ONCE_PER_REV if model == "scale" else ()))
