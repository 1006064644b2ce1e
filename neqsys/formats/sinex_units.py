"""One unit for each parameter type, and the ways in which producers state Earth rotation."""

import re

import numpy as np

from neqsys.arrays import Floats, Mask, Texts
from neqsys.errors import listed
from neqsys.formats.sinex_source import Source
from neqsys.frame.helmert_design import MAS_PER_RAD
from neqsys.normals import kinds
from neqsys.normals.parameters import Parameters

UT1_MINUS_TAI = "UT1-TAI"
UTC_MINUS_UT1 = "UTC-UT1"
"""Owners of UT parameters that are not UT1-UTC. Each kind stacks only with its like."""

# Spellings with their size, one line for each kind of quantity.
_QUANTITIES: tuple[dict[str, float], ...] = (
    {"m": 1, "cm": 1e-2, "mm": 1e-3, "km": 1e3},
    {"m/y": 1, "m/yr": 1, "m/a": 1, "cm/y": 1e-2, "mm/y": 1e-3, "mm/a": 1e-3, "m/d": 365.25},
    {"m/s": 1, "mm/s": 1e-3, "km/s": 1e3},
    {"mas": 1, "uas": 1e-3, "muas": 1e-3, "as": 1e3, "asec": 1e3, "rad": MAS_PER_RAD},
    {"ma/d": 1, "masd": 1, "mas/d": 1, "mas/": 1, "ua/d": 1e-3, "as/d": 1e3},
    {"rd/y": 1, "rad/y": 1, "ma/y": 1 / MAS_PER_RAD, "mas/y": 1 / MAS_PER_RAD},
    {"ms": 1, "msec": 1, "ms/d": 1, "msd": 1, "us": 1e-3, "ns": 1e-6, "s": 1e3, "sec": 1e3},
    {"ppb": 1, "ppm": 1e3},
)
_RELAXATION_TIME = re.compile(r"T(EXP|LOG)_[ENUH]")
_UT = ("UT", "UT1")
# The pole stays within 0.7 arcseconds, and TAI - UTC has been 10 s or more since 1972.
_LARGEST_POLE_MAS = 5000.0
_UT1_MINUS_TAI_MS = (-60_000.0, -9000.0)
_SIGN_MARGIN_MS = 0.5


def in_our_units(source: Source, types: Texts, units: Texts) -> tuple[Texts, Floats]:
    """The unit in which each row is held, and the factor that brings its values there."""
    pairs, where = np.unique(
        np.strings.add(np.strings.add(types, "\n"), units), return_inverse=True
    )
    converted = [_conversion(source, *pair.split("\n")) for pair in pairs.tolist()]
    ours = np.array([unit for unit, _ in converted], dtype=str)
    return ours[where], np.array([factor for _, factor in converted])[where]


def _conversion(source: Source, kind: str, unit: str) -> tuple[str, float]:
    if _RELAXATION_TIME.fullmatch(kind):
        if unit != "y":
            source.note(f"relaxation times are taken as years, though labelled '{unit}'.")
        return "y", 1.0
    ours = kinds.UNITS.get(kind)
    if ours is None or ours == unit:
        return unit, 1.0
    if not ours or not unit or ours == unit.lower():
        return ours, 1.0
    for sizes in _QUANTITIES:
        if ours in sizes and unit.lower() in sizes:
            factor = sizes[unit.lower()] / sizes[ours]
            if factor != 1:
                source.note(f"{kind} is converted from {unit} to {ours}.")
            return ours, factor
    if kind in (*kinds.POSITIONS, *kinds.VELOCITIES):
        cause = f"{kind} is given in '{unit}', which cannot be converted to {ours}."
        raise source.fault("SOLUTION/ESTIMATE", cause)
    source.warn(f"{kind} is given in '{unit}', not in {ours}, and is left so.")
    return unit, 1.0


def with_conventions(source: Source, parameters: Parameters, values: Floats) -> Parameters:
    """Give an owner to Earth rotation parameters that must not be averaged with proper ones.

    The values stay as the file states them.
    """
    if source.is_ours or not parameters.is_type(*kinds.ORIENTATION).any():
        return parameters
    owner = parameters.owner.astype(object)
    is_ut = parameters.is_type(*_UT) & (parameters.unit == "ms")
    pole = abs(values[parameters.is_type("XPO", "YPO")])
    from_tai = (values > _UT1_MINUS_TAI_MS[0]) & (values < _UT1_MINUS_TAI_MS[1])
    if pole.max(initial=0) > _LARGEST_POLE_MAS:
        rotation = parameters.is_type(*kinds.ORIENTATION)
        owner[rotation] = source.name
        source.warn(
            f"a pole of {pole.max():.0f} mas is impossible, so {listed(parameters.type[rotation])} "
            "are not in their stated units. They are kept apart from those of other inputs."
        )
    elif is_ut.any() and from_tai[is_ut].all():
        owner[is_ut] = UT1_MINUS_TAI
        # Under the name UT1 this is the custom of VLBI; as UT it breaks the specification.
        tell = source.warn if parameters.is_type("UT").any() else source.note
        tell(
            f"{listed(parameters.type[is_ut])} holds UT1-TAI. A stack keeps it apart from UT1-UTC."
        )
    elif is_ut.any() and _has_opposite_sign(parameters, values, is_ut):
        owner[is_ut] = UTC_MINUS_UT1
        source.warn(
            f"{listed(parameters.type[is_ut])} has the opposite sign to UT1-UTC of the IERS. "
            "A stack keeps it apart from that of other inputs."
        )
    return parameters.with_columns(owner=owner.astype(str))


def _has_opposite_sign(parameters: Parameters, values: Floats, is_ut: Mask) -> bool:
    from neqsys.earth import orientation, time

    series = orientation.shipped_orientation()
    first, last = series.times[[0, -1]].astype("datetime64[s]")
    known = is_ut & (parameters.epoch > first) & (parameters.epoch < last)
    if not known.any():
        return False
    times = time.to_gps(parameters.epoch[known], "UTC")
    from_tai_s = series.interpolated(time.Epochs.of(times))[:, orientation.UT1]
    expected_ms = 1e3 * (from_tai_s + time.gps_minus_utc_s(times) + time.TAI_MINUS_GPS_S)
    opposite = abs(values[known] + expected_ms) < 2 * _SIGN_MARGIN_MS
    return bool(opposite.all() and abs(values[known] - expected_ms).max() > 4 * _SIGN_MARGIN_MS)
