"""The orbits, clocks and models of one day, read from the inputs, with what stands in for them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np

from neqsys.arc.inputs import Inputs, refuse_rivals
from neqsys.arc.settings import Settings
from neqsys.arrays import Floats
from neqsys.earth.constants import DAY_S, SPEED_OF_LIGHT_M_S
from neqsys.earth.gravity import builtin_field
from neqsys.earth.loading import OceanLoading
from neqsys.earth.orientation import MeanPoleModel, shipped_orientation
from neqsys.earth.rotation import EarthRotation
from neqsys.earth.time import Epochs
from neqsys.earth.troposphere import empirical_troposphere
from neqsys.errors import InputError, listed, warn
from neqsys.formats.antex import read_antex
from neqsys.formats.biases import read_bias_sinex, read_dcb
from neqsys.formats.blq import read_blq
from neqsys.formats.c04 import read_c04
from neqsys.formats.dates import GPS_START
from neqsys.formats.erp import read_erp
from neqsys.formats.force_files import MASS_MODELS, with_mass_models
from neqsys.formats.icgem import read_icgem
from neqsys.formats.identify import Identity, Kind
from neqsys.formats.ionex import read_ionex
from neqsys.formats.level1b import read_gnv1b
from neqsys.formats.rinex_clock import read_clocks
from neqsys.formats.sp3 import read_sp3
from neqsys.formats.vmf import read_vmf
from neqsys.observe.antennas import Antennas, join_antennas
from neqsys.observe.biases import CodeBiases, join_biases
from neqsys.observe.clock_products import Clocks, join_clocks
from neqsys.observe.gps import GpsModels
from neqsys.orbit.environment import Environment
from neqsys.orbit.settings import LEAST_DEGREES
from neqsys.orbit.tabulated import POINTS, TabulatedOrbits, join_orbits

NOON = np.timedelta64(12, "h")
_IGS20_FROM = np.datetime64("2022-11-27")
# The days of one producer meet within a decimetre or two, unless a satellite was manoeuvred.
_LARGEST_JUMP_M = 0.5
# A PRN passes to another satellite a few times a year.
_STALE_ANTENNAS = np.timedelta64(13, "W")
# These centres sign their clocks with one name and their orbits with another.
_CENTRES = {"AIUB": "COD", "NOAA": "NGS"}


@dataclass(frozen=True, eq=False)
class Products:
    """`sources` says for each kind of model which file or built-in model is in use."""

    orbits: TabulatedOrbits
    low_orbits: tuple[TabulatedOrbits, ...]
    clocks: Clocks
    rough_clocks_m: Floats
    """(nodes, satellites of `orbits`) evenly over the day, for positions from code."""
    antennas: Antennas
    biases: CodeBiases | None
    loading: tuple[OceanLoading, ...]
    models: GpsModels
    sources: dict[str, str]


def read_products(inputs: Inputs, settings: Settings) -> Products:
    orbits, low_orbits, orbit_path = _orbits(inputs)
    clocks, clock_path = _clocks(inputs, orbits, orbit_path)
    rotation = _rotation(inputs, settings, orbits.frame)
    grids, maps = inputs.paths(Kind.VMF1), inputs.single(Kind.IONEX)
    if not any(inputs.day in file.days for file in inputs.of(Kind.VMF1)):
        grids = []
    troposphere = read_vmf(grids, inputs.single(Kind.OROGRAPHY)).troposphere if grids else None
    ionosphere = read_ionex(maps) if maps else None
    models = GpsModels(rotation, troposphere or empirical_troposphere, ionosphere)
    blq = inputs.paths(Kind.BLQ) if settings.earth.ocean_loading else []
    sources = {
        "orbits": orbit_path.name,
        "clocks": clock_path.name,
        "antennas": _names(inputs.paths(Kind.ANTEX)),
        "code_biases": _names(inputs.paths(Kind.DCB, Kind.BIAS_SINEX)),
        "earth_orientation": Path(rotation.orientation.source).name,
        "mean_pole": rotation.mean_pole,
        "ocean_loading": _names(blq),
        "troposphere": "VMF1" if grids else "GPT and GMF",
        "higher_order_ionosphere": _names([maps] if maps else []),
    }
    loading = tuple(entry for path in blq for entry in read_blq(path))
    antennas, biases = _antennas(inputs, orbits), _biases(inputs)
    nodes = Epochs(inputs.day, np.arange(0, DAY_S + 1, 300)).times
    rough_m = SPEED_OF_LIGHT_M_S * clocks.at(nodes, orbits.satellites, interpolate=True)
    return Products(orbits, low_orbits, clocks, rough_m, antennas, biases, loading, models, sources)


def read_forces(
    inputs: Inputs, settings: Settings, rotation: EarthRotation, low: bool
) -> tuple[Environment, dict[str, str]]:
    """The forces over the day, and their sources. `low` says that low satellites will feel them."""
    path, noon = inputs.single(Kind.ICGEM), inputs.day + NOON
    field = read_icgem(path).at(noon) if path else builtin_field(noon)
    if low and path is None:
        warn(
            f"there is no gravity field among the inputs, so the built-in one of degree "
            f"{field.degree} is used. Low orbits will be decimetres to metres off: add an ICGEM "
            "file."
        )
    elif field.degree < min(settings.forces.degree, LEAST_DEGREES["low" if low else "high"]):
        warn(
            f"the gravity field {field.name} ends at degree {field.degree}, too early for "
            f"{'low' if low else 'GPS'} orbits. They can be decimetres off: give a fuller field."
        )
    field = field.truncated(settings.forces.degree)
    for kind in (Kind.OCEAN_TIDES, Kind.OCEAN_POLE_TIDE):
        refuse_rivals(inputs.paths(kind), kind, inputs.day)
    files = {key: inputs.paths(kind) for key, kind in MASS_MODELS.items()}
    if not any(inputs.day in file.days for file in inputs.of(Kind.AOD1B)):
        files["dealiasing"] = []
    tide_degree = settings.forces.tide_degree if low else min(settings.forces.tide_degree, 12)
    models = with_mass_models(field, files, tide_degree)
    sources = {"gravity_field": f"{field.name} to degree {field.degree}"}
    sources |= {key: _names(paths) for key, paths in files.items()}
    return Environment.build(inputs.day, 0.0, DAY_S, rotation, models), sources


def _names(paths: Sequence[Path]) -> str:
    return listed((path.name for path in paths), 4) or "none"


def _has_gps(file: Identity) -> bool:
    return not file.satellites or any(name.startswith("G") for name in file.satellites)


def _orbits(inputs: Inputs) -> tuple[TabulatedOrbits, tuple[TabulatedOrbits, ...], Path]:
    """GPS orbits, continued by the same producer's days around, and any low orbits of the day."""
    files = inputs.of(Kind.SP3)
    today = {f.path: read_sp3(f.path) for f in files if not f.days or inputs.day in f.days}
    with_gps = [file.path for file in files if file.path in today and _has_gps(file)]
    refuse_rivals(with_gps, "GPS orbits", inputs.day)
    if not with_gps:
        raise InputError(f"there is no SP3 file with GPS orbits of {inputs.day} among the inputs.")
    main = today[with_gps[0]]
    parts = [main]
    for side, rows in ((-1, main.times[0]), (1, main.times[-1])):
        others = [f for f in files if f.path not in today and inputs.day + side in f.days]
        same = [read_sp3(file.path) for file in others if _has_gps(file)]
        same = [part for part in same if (part.agency, part.frame) == (main.agency, main.frame)]
        if len(same) == 1:
            span = np.sort(rows + side * np.array([1, 6 * 3600], dtype="timedelta64[s]"))
            parts.append(_continuing(main, same[0].between(*span), rows))
    joined = join_orbits(parts)
    gps = joined.select(name for name in main.satellites if name.startswith("G"))
    low = [
        part.select([name]) for part in today.values() for name in part.satellites if name[0] == "L"
    ]
    return gps, (*low, *map(read_gnv1b, inputs.paths(Kind.GNV1B))), with_gps[0]


def _continuing(
    main: TabulatedOrbits, beyond: TabulatedOrbits, edge: np.datetime64
) -> TabulatedOrbits:
    """Those orbits of a day before or after that go on from ours without a jump.

    The position at our `edge` epoch, interpolated from both sides, is off by half the jump.
    """
    both = join_orbits([main, beyond])
    row = int(np.searchsorted(both.times, edge))
    rows = row + np.r_[-POINTS // 2 : 0, 1 : POINTS // 2 + 1]
    if rows[0] < 0 or rows[-1] >= len(both.times):
        return beyond.select([])
    steps = (both.times[rows] - edge) / (both.times[row + 1] - edge)
    weights = np.linalg.inv(np.vander(steps, increasing=True))[0]
    off_m = np.tensordot(weights, both.positions_m[rows], 1) - both.positions_m[row]
    jumping = np.array(both.satellites)[2 * np.linalg.norm(off_m, axis=1) > _LARGEST_JUMP_M]
    gps = [name for name in jumping.tolist() if name.startswith("G")]
    # If all jump, as simulated days do, the other file is simply no continuation.
    if 0 < len(gps) < sum(name.startswith("G") for name in beyond.satellites):
        warn(
            f"the orbits of {listed(gps)} jump by more than {_LARGEST_JUMP_M} m between the SP3 "
            f"files of two days, near {np.datetime_as_string(edge, 'm')}, and are not joined."
        )
    return beyond.select(name for name in beyond.satellites if name not in jumping)


def _clocks(inputs: Inputs, orbits: TabulatedOrbits, orbit_path: Path) -> tuple[Clocks, Path]:
    """Those of the day's clock files, or else those that came with the orbits."""
    read = {f.path: read_clocks(f.path) for f in inputs.of(Kind.CLOCK) if inputs.day in f.days}
    read = {path: part for path, part in read.items() if set(part.names) & set(orbits.satellites)}
    for one, other in combinations(read, 2):
        if len(np.intersect1d(read[one].times, read[other].times)) > 1:
            refuse_rivals([one, other], "GPS clocks", inputs.day)
    clocks = join_clocks(list(read.values())) if read else Clocks.from_orbits(orbits)
    path = next(iter(read), orbit_path)
    if not np.isfinite(clocks.offsets_s).any():
        raise InputError(
            f"{path} holds no satellite clocks. Add a RINEX clock file: even clocks that are "
            "estimated need first values, which tie the receivers to GPS time."
        )
    names = (clocks.agency.upper(), orbits.agency.upper())
    if len({_CENTRES.get(name, name)[:2] for name in names if name}) > 1:
        warn(
            f"the clocks of {path} are by {clocks.agency}, the orbits of {orbit_path} by "
            f"{orbits.agency}. Clocks that are held fixed must belong to the orbits."
        )
    return clocks, path


def _rotation(inputs: Inputs, settings: Settings, frame: str) -> EarthRotation:
    path = inputs.single(Kind.ERP, Kind.C04)
    read = read_erp if inputs.of(Kind.ERP) else read_c04
    orientation = read(path) if path else shipped_orientation()
    orientation.check_covers(Epochs(inputs.day, np.array([0.0, DAY_S])))
    chosen = settings.earth.mean_pole
    mean_pole = _mean_pole_of(frame, inputs.day) if chosen == "auto" else chosen
    return EarthRotation(orientation, rate_factor=settings.earth.rotation_rate, mean_pole=mean_pole)


def _mean_pole_of(frame: str, day: np.datetime64) -> MeanPoleModel:
    """The IGS took up the secular pole with IGS20, and in the reprocessing that led to it."""
    if frame.upper().endswith(("20", "R3")):
        return "secular"
    return "iers2010" if frame[-2:].isdigit() or day < _IGS20_FROM else "secular"


def _antennas(inputs: Inputs, orbits: TabulatedOrbits) -> Antennas:
    """Several files may complete each other, but not disagree about a satellite."""
    read = {path: read_antex(path) for path in inputs.paths(Kind.ANTEX)}
    for paths in combinations(read, 2):
        for name in orbits.satellites:
            one, other = (read[path].satellite(name, inputs.day + NOON) for path in paths)
            if (
                one
                and other
                and one.svn == other.svn
                and one.dual_frequency
                and other.dual_frequency
            ):
                change_m = one.ionosphere_free.offset_m - other.ionosphere_free.offset_m
                if np.abs(change_m).max() > 1e-5:
                    refuse_rivals(paths, f"the antenna model of {name}", inputs.day)
    for path, antennas in read.items():
        _warn_of_unsuited(antennas, path, orbits.frame, inputs.day)
    return join_antennas(list(read.values()))


def _warn_of_unsuited(antennas: Antennas, path: Path, frame: str, day: np.datetime64) -> None:
    """An IGS antenna model is named after its frame and the GPS week of its release."""
    if not (model := re.fullmatch(r"IGS(\w\w)_(\d{4})", antennas.model)):
        return
    release = (GPS_START + np.timedelta64(int(model[2]), "W")).astype("datetime64[D]")
    realised = re.fullmatch(r"I[GT][A-Z](\d\d|R3)", frame.upper())
    if realised and realised[1] != model[1]:
        warn(
            f"the antenna model {antennas.model} of {path.name} does not belong to orbits in the "
            f"frame {frame}. Heights can be centimetres off: use the ANTEX file of that frame."
        )
    elif day - release > _STALE_ANTENNAS and any(entry.prn for entry in antennas.entries):
        warn(
            f"the antenna model {antennas.model} of {path.name} dates from {release}. A PRN that "
            "has passed to another satellite since then gets the wrong antenna: use a newer "
            "file, or exclude that PRN."
        )


def _biases(inputs: Inputs) -> CodeBiases | None:
    files = inputs.of(Kind.DCB, Kind.BIAS_SINEX)
    read = {f.path: (read_dcb if f.kind == Kind.DCB else read_bias_sinex)(f.path) for f in files}
    valid = {
        path: {
            (entry.satellite, entry.signal, entry.reference): entry.bias_s
            for entry in biases.entries
            if entry.distance_s(inputs.day + NOON) == 0
        }
        for path, biases in read.items()
    }
    for one, other in combinations(valid, 2):
        if any(valid[other].get(key, bias_s) != bias_s for key, bias_s in valid[one].items()):
            refuse_rivals([one, other], "code biases", inputs.day)
    return join_biases(list(read.values())) if read else None
