"""From files of normal points, stations and models to the orbit of a geodetic sphere."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from neqsys.arc.inputs import find_files
from neqsys.arc.slr import laser_tracking
from neqsys.arc.slr_fit import LaserFit, fit_to_ranges
from neqsys.arrays import Floats
from neqsys.earth.constants import DAY_S
from neqsys.earth.gravity import builtin_field
from neqsys.earth.rotation import EarthRotation
from neqsys.earth.time import Epochs
from neqsys.errors import InputError, listed, suggest, warn
from neqsys.formats.blq import read_blq
from neqsys.formats.c04 import read_c04
from neqsys.formats.cpf import read_cpf
from neqsys.formats.crd import read_crd
from neqsys.formats.erp import read_erp
from neqsys.formats.force_files import MASS_MODELS, with_mass_models
from neqsys.formats.icgem import read_icgem
from neqsys.formats.identify import Kind
from neqsys.formats.sp3 import read_sp3, write_sp3
from neqsys.observe.normal_points import SPHERES, NormalPoints, satellite_name
from neqsys.observe.slr import Reflector
from neqsys.orbit.dynamics import Dynamics
from neqsys.orbit.environment import Environment, ForceModels
from neqsys.orbit.propagate import tabulate
from neqsys.orbit.radiation import RadiationModel
from neqsys.orbit.terms import ONCE_PER_REV, pieces
from sinex.reader import read as read_sinex
from sinex.text import PathLike

Files = Mapping[Kind, list[Path]]

_ORBIT_READERS = {Kind.CPF: read_cpf, Kind.SP3: read_sp3}
_USED = {Kind.CRD, Kind.SINEX, Kind.BLQ, Kind.ERP, Kind.C04, Kind.ICGEM, *MASS_MODELS.values()}
_PIECE_S, _LONGEST_ARC_S, _OUTPUT_STEP_S = 3.5 * DAY_S, 35 * DAY_S, 120.0


def fit_laser_orbit(
    paths: Iterable[PathLike], satellite: str | None = None, range_biases: bool = False
) -> LaserFit:
    """Fit LAGEOS or Etalon to its normal points. The files are told apart by their content.

    CRD, SINEX (coordinates and eccentricities) and a first orbit (CPF or SP3) are needed. Gravity,
    tides, AOD1B, loading and Earth orientation are used where given. Beside the state, a constant
    along track and once-per-revolution terms along and across are estimated about twice a week.
    """
    files = _by_kind(paths)
    points = _of_one_sphere(read_crd(*files[Kind.CRD]), satellite)
    name, rotation = str(points.satellites[0]), _rotation(files)
    frames = {str(path): read_sinex(path, matrices=False) for path in files[Kind.SINEX]}
    loading = [entry for path in files[Kind.BLQ] for entry in read_blq(path)]
    tracking = laser_tracking(points, frames, rotation, loading)
    if not len(tracking.points):
        raise InputError("no station has coordinates. Add a SINEX file with them, such as SLRF.")

    epochs = Epochs.of(tracking.points.times)
    epoch_s, state = _first_state(files, name, epochs, rotation)
    first_s, last_s = epochs.seconds.min(), epochs.seconds.max()
    start_s, end_s = min(first_s, epoch_s), max(last_s, epoch_s)
    if end_s - start_s > _LONGEST_ARC_S:
        raise InputError(
            f"the normal points and the first orbit span {(end_s - start_s) / DAY_S:.0f} days, "
            f"but one orbit is fitted to {_LONGEST_ARC_S / DAY_S:.0f} at most."
        )
    models = _force_models(files, epochs.times[len(epochs) // 2])
    environment = Environment.build(epochs.origin, start_s, end_s, rotation, models)
    count = max(round((last_s - first_s) / _PIECE_S), 1)
    terms, sphere = pieces(("EMP_T0", *ONCE_PER_REV), first_s, last_s, count), SPHERES[name]
    radiation = RadiationModel.sphere(sphere.area_to_mass_m2_kg, sphere.reflectivity)
    first = Dynamics(name, epoch_s, state, terms, radiation)
    reflector = Reflector(sphere.centre_of_mass_m)
    return fit_to_ranges(environment, first, tracking, reflector, range_biases)


def write_laser_orbit(fit: LaserFit, path: PathLike) -> None:
    """SP3, every two minutes of GPS time over the arc."""
    environment = fit.trajectory.environment
    first, last = environment.start_s // _OUTPUT_STEP_S, environment.end_s // _OUTPUT_STEP_S
    seconds = _OUTPUT_STEP_S * np.arange(first, last + 2)
    write_sp3(tabulate(environment, [fit.trajectory], seconds), path)


def laser_summary(fit: LaserFit) -> dict[str, Any]:
    """The figures of the fit, for the whole and for each station. Rejected points do not count."""
    table = fit.residuals.assign(
        kept_mm=1000 * fit.residuals["residual_m"].where(fit.residuals["used"])
    )

    def figures(rows: Any) -> dict[str, Any]:
        return {
            "points": len(rows),
            "rejected": int((~rows["used"]).sum()),
            "mean_mm": float(rows["kept_mm"].mean()),
            "rms_mm": float((rows["kept_mm"] ** 2).mean() ** 0.5),
        }

    biases_mm = {site: 1000 * bias_m for site, bias_m in fit.biases_m.items()}
    stations = [
        {"station": site, **figures(rows), "range_bias_mm": biases_mm.get(site)}
        for site, rows in table.groupby("station")
    ]
    return {"satellite": fit.trajectory.dynamics.name, **figures(table), "stations": stations}


def _by_kind(paths: Iterable[PathLike]) -> Files:
    files: dict[Kind, list[Path]] = defaultdict(list)
    for found in find_files(paths):
        files[found.kind].append(found.path)
    if unused := [
        p for kind in files if kind not in {*_USED, *_ORBIT_READERS} for p in files[kind]
    ]:
        warn(f"a fit to laser ranges has no use for {listed(unused)}.")
    if not files[Kind.CRD]:
        raise InputError("none of the files holds normal points in the CRD format.")
    orientation = files[Kind.C04] + files[Kind.ERP][:1]
    singles = (files[kind] for kind in (Kind.ICGEM, Kind.OCEAN_TIDES, Kind.OCEAN_POLE_TIDE))
    for rivals in (*singles, orientation):
        if len(rivals) > 1:
            raise InputError(f"{listed(rivals)} serve the same purpose. Give only one of them.")
    return files


def _of_one_sphere(points: NormalPoints, satellite: str | None) -> NormalPoints:
    present = np.unique(points.satellites).tolist()
    if satellite is None and len(present) > 1:
        raise InputError(f"the normal points are of {listed(present)}. Choose with --satellite.")
    name = present[0] if satellite is None else satellite_name(satellite)
    if name not in present:
        raise InputError(f"there are no normal points of {name}.{suggest(name, present)}")
    if name not in SPHERES:
        raise InputError(f"only LAGEOS and Etalon are fitted to laser ranges alone, not {name}.")
    return points[points.satellites == name]


def _rotation(files: Files) -> EarthRotation:
    if files[Kind.C04]:
        return EarthRotation(read_c04(files[Kind.C04][0]))
    return EarthRotation(read_erp(*files[Kind.ERP])) if files[Kind.ERP] else EarthRotation()


def _force_models(files: Files, middle: np.datetime64) -> ForceModels:
    if not files[Kind.OCEAN_TIDES]:
        warn("no ocean tide model is given: the orbit is integrated without ocean tides.")
    gravity = files[Kind.ICGEM]
    field = read_icgem(gravity[0]).at(middle) if gravity else builtin_field(middle)
    return with_mass_models(field, {key: files[kind] for key, kind in MASS_MODELS.items()}, 20)


def _first_state(
    files: Files, name: str, epochs: Epochs, rotation: EarthRotation
) -> tuple[float, Floats]:
    """The celestial state at the tabulated epoch that is nearest to the middle of the points."""
    candidates = []
    for orbits in (read(path) for kind, read in _ORBIT_READERS.items() for path in files[kind]):
        # Near the ends of a table the interpolated velocity is poor.
        nodes = Epochs(epochs.origin, Epochs.of(orbits.times, epochs.origin).seconds[5:-5])
        rows = np.column_stack([nodes.seconds, *orbits.state(name, nodes)])
        candidates += list(rows[np.isfinite(rows).all(axis=1)])
    if not candidates:
        raise InputError(f"a first orbit of {name} is needed. Add a CPF prediction or an SP3 file.")
    table = np.array(candidates)
    row = table[[np.abs(table[:, 0] - np.median(epochs.seconds)).argmin()]]
    state = rotation.state_to_celestial(Epochs(epochs.origin, row[:, 0]), row[:, 1:4], row[:, 4:])
    return float(row[0, 0]), np.ravel(state)
