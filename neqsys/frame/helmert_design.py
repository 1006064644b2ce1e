"""The seven components of a small similarity transformation, and what they move."""

from collections.abc import Sequence

import numpy as np

from neqsys.arrays import Floats
from neqsys.errors import InputError, suggest
from neqsys.frame.stations import Stations
from neqsys.normals import kinds
from neqsys.normals.parameters import Parameters, split_patterns

RADIUS_M = 6378137.0
MAS_PER_RAD = 648e6 / np.pi
COMPONENTS = ("tx", "ty", "tz", "s", "rx", "ry", "rz")
RATES = tuple(f"d{name}" for name in COMPONENTS)

# Each component's name in results, and its size there for one metre at the surface.
REPORTED = {
    **{name: (f"{name}_mm", 1e3) for name in COMPONENTS[:3]},
    "s": ("scale_ppb", 1e9 / RADIUS_M),
    **{name: (f"{name}_mas", MAS_PER_RAD / RADIUS_M) for name in COMPONENTS[4:]},
}

_GROUPS = {"t": COMPONENTS[:3], "r": COMPONENTS[4:], **{name: (name,) for name in COMPONENTS}}
_UT1_RAD_PER_MS = 2 * np.pi * 1.00273781191135448 / 86400e3


def parse_components(names: str | Sequence[str]) -> tuple[str, ...]:
    """The components that a list such as 't,rz' names, in their usual order."""
    chosen: set[str] = set()
    for name in split_patterns(names):
        if name.lower() not in _GROUPS:
            raise InputError(
                f"{name!r} is not a Helmert component.{suggest(name, _GROUPS)} "
                "Use tx, ty, tz, s, rx, ry, rz, or t and r for the triples."
            )
        chosen.update(_GROUPS[name.lower()])
    if not chosen:
        raise InputError("no Helmert component is named. Use for example t,r or tx,ty,tz,rz.")
    return tuple(name for name in COMPONENTS if name in chosen)


def helmert_design(xyz_m: Floats, components: Sequence[str] = COMPONENTS) -> Floats:
    """A in dx = A h = T + D x + R × x, three rows a station and a column a component.

    Rotation and scale are lengths at the surface: the angle or ratio times 6,378,137 m.
    """
    unit = np.asarray(xyz_m) / RADIUS_M
    columns = np.empty((len(unit), 3, 7))
    columns[:, :, :3] = np.eye(3)
    columns[:, :, 3] = unit
    columns[:, :, 4:] = np.cross(np.eye(3)[:, None, :], unit).transpose(1, 2, 0)
    return columns.reshape(-1, 7)[:, [COMPONENTS.index(name) for name in components]]


def independent_components(xyz_m: Floats, components: Sequence[str]) -> tuple[str, ...]:
    """Those that the stations tell from the earlier ones: not all, if they lie on one line."""
    kept: list[str] = []
    for name in components if len(xyz_m) else ():
        sizes = np.linalg.svd(helmert_design(xyz_m, [*kept, name]), compute_uv=False)
        if len(sizes) > len(kept) and sizes[-1] > 1e-9 * np.sqrt(len(xyz_m)):
            kept.append(name)
    return tuple(kept)


def require_geometry(stations: Stations, components: Sequence[str], purpose: str) -> None:
    if len(independent_components(stations.apriori_m, components)) < len(components):
        raise InputError(
            f"{purpose} cannot tell {', '.join(components)} apart with {len(stations)} "
            f"station{'s' * (len(stations) != 1)}. Use more stations, not on one line, or fewer "
            "components."
        )


def frame_motion(parameters: Parameters, components: Sequence[str], rates: bool = False) -> Floats:
    """How every parameter changes when the whole frame moves by each component, or its rate.

    Stations move by A h. A rotation changes the pole by (ry, rx) and UT1 by -rz, so that the
    stations stay where they are in space; a translation moves the geocentre and degree 1.
    """
    motion = np.zeros((len(parameters), 7))
    stations = Stations.of(parameters).moving() if rates else Stations.of(parameters)
    rows = stations.velocity_rows if rates else stations.rows
    motion[rows.ravel()] = helmert_design(stations.apriori_m)
    if not rates:
        motion[parameters.is_type("XPO"), 5] = MAS_PER_RAD / RADIUS_M
        motion[parameters.is_type("YPO"), 4] = MAS_PER_RAD / RADIUS_M
        motion[parameters.is_type("UT", "UT1"), 6] = -1 / (RADIUS_M * _UT1_RAD_PER_MS)
        for axis, degree_one in enumerate(("CN:1:1", "SN:1:1", "CN:1:0")):
            motion[parameters.is_type(kinds.GEOCENTRE[axis]), axis] = 1
            motion[parameters.matches(degree_one), axis] = 1 / (np.sqrt(3) * RADIUS_M)
    return motion[:, [COMPONENTS.index(name) for name in components]]
