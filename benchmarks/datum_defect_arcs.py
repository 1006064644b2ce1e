"""The arcs of the datum-defect experiment: simulated, processed, kept small, and solved."""

import math
import tempfile
import warnings
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from neqsys.arc.description import describe
from neqsys.arc.equations import normal_equations
from neqsys.arc.inputs import find_files
from neqsys.arc.load import load_arc
from neqsys.arc.process import day_and_settings
from neqsys.arc.runs import integrated
from neqsys.errors import InputWarning
from neqsys.formats.config import merged
from neqsys.formats.icgem import read_icgem
from neqsys.formats.neq import read_neq, write_neq
from neqsys.formats.sinex_read import read_estimates
from neqsys.formats.table import write_table
from neqsys.frame.helmert_design import COMPONENTS, helmert_design
from neqsys.frame.solve import solve
from neqsys.frame.stations import Stations
from neqsys.normals.constraint import Constraint
from neqsys.normals.kinds import GRAVITY
from neqsys.orbit.terms import STATE
from neqsys.simulate.catalogue import load_scenario
from neqsys.simulate.run import simulate_day

_PAIR = {
    "satellites": {"GRCA": {"ahead_deg": 1.84}, "GRCB": {}},
    "kband": {"between": ["GRCA", "GRCB"]},
}
_POLAR_PLANE = {"count": 5, "axis_m": 26_600e3, "inclination_deg": 89, "node_deg": 85}

# Changes to the scenario `champ`. Each needs observations of its own.
VARIANTS = {
    "champ": {},
    "pair": merged(_PAIR, {"satellites": {"GRCC": False}}),
    "rate-0": {"earth": {"rotation_rate": 0}},
    "all-three": _PAIR,
    "polar": {"gps": {"extra_planes": [_POLAR_PLANE]}},
    **{f"rate-1of{n}": {"earth": {"rotation_rate": 1 / n}} for n in (2, 4, 8, 16)},
}
# These differ only in the solution. `kband` is the weight of the K-band part.
CASES = {
    "free": {},
    "no K-band": {"kband": 0.0},
    "held": {"hold_states": True},
    "cc": {"datum": "cc:10cm"},
    "nn": {"datum": "nn:tz,rz:0.1mm"},
    # Over an Earth at rest, what is known of the rotations sinks into the rounding errors.
    "no turn": {"datum": "nn:r:0.1mm"},
}
_NUISANCE = ["AMB*", "TRO*"]
_GEOCENTRE = {"C11": "CN:1:*:1", "S11": "SN:1:*:1", "C10": "CN:1:*:0"}
_NETWORK = ("tx", "ty", "tz", "rz")


def scenario_of(variant, thinning, changes=None):
    """The variant with every nth observation, and noise smaller by √n: the same weight in all."""
    keys = merged(VARIANTS[variant], changes or {})
    full = load_scenario("champ", keys)
    if thinning == 1:
        return full
    kband_s = min(full.kband.step_s * thinning, 30)
    noise = {
        key: sigma / math.sqrt(kband_s / full.kband.step_s if "kband" in key else thinning)
        for key, sigma in full.noise.model_dump().items()
        if key.endswith(("_m", "_m_s"))
    }
    steps = {"gps": full.gps.step_s * thinning, "kband": kband_s, "instruments": kband_s}
    thinned = {"noise": noise, **{table: {"step_s": step_s} for table, step_s in steps.items()}}
    return load_scenario("champ", merged(keys, thinned))


def stored_path(folder, variant, scenario, date):
    """The name holds a checksum of the scenario, so that no other one is taken for it."""
    stamp = zlib.crc32(scenario.model_dump_json(exclude={"days"}).encode())
    return Path(folder) / f"{variant}-{stamp:08x}" / f"{date}.neq"


def process(scenario, date, path):
    """Simulate a day, take its files through the stages of `neqsys arc`, and store the equations.

    Fixing ambiguities and writing orbits and residuals are left out, as nothing here uses them.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        day = simulate_day(scenario, date, scratch)
        arc = load_arc(*day_and_settings(find_files([day]), None, None), set())
        equations = normal_equations([integrated(arc).system], describe(arc)).equations
        equations = replace(equations, metadata=replace(equations.metadata, tables={}))
        equations = equations.eliminate(_NUISANCE)[0]
        write_table(_truth(day / "truth"), path.with_suffix(".csv"))
        write_neq(equations, path)


def _truth(folder):
    """Coordinates, initial states and low-degree gravity, by type, site and solution."""
    field = read_icgem(folder / "gravity.gfc").static
    gravity = pd.DataFrame(
        [(GRAVITY[s], n, m, field.cs[s, n, m]) for s, n, m in np.ndindex(2, 3, 3)],
        columns=["type", "site", "solution", "value"],
    )
    orbits = pd.read_csv(folder / "orbit_parameters.csv")
    parts = [read_estimates(folder / "stations.snx").table, orbits[orbits["type"].isin(STATE)]]
    return pd.concat([part[gravity.columns] for part in (*parts, gravity)])


def errors_mm(path, datum="none", kband=1.0, hold_states=False):
    """Estimate minus truth, and the formal error, of the geocentre and the network's motions."""
    equations = read_neq(path)
    if kband != 1:
        equations = equations.reweighted({"kband": kband})
    parameters, keys = equations.parameters, ["type", "site", "solution"]
    table = pd.read_csv(path.with_suffix(".csv"), dtype=dict.fromkeys(keys, str))
    true = parameters.table[keys].merge(table, how="left")["value"].to_numpy()
    offsets = np.nan_to_num(true - parameters.apriori)
    if hold_states:
        rows = np.flatnonzero(parameters.is_type(*STATE))
        assert np.isfinite(true[rows]).all()
        sigmas = np.where(parameters.unit[rows] == "m", 1e-3, 1e-6)
        held = Constraint.on(len(parameters), rows, None, offsets[rows], sigma=sigmas)
        equations = equations.absorbed(held)
    with warnings.catch_warnings():
        # That some of these systems are weak is what the experiment is about.
        warnings.simplefilter("ignore", InputWarning)
        solution = solve(equations, datum, free_above="100000m")
    functions = _functions_mm(equations)
    design = np.array(list(functions.values()))
    formal = np.sqrt(np.diag(design @ solution.cofactor.apply(design.T)))
    found = {"error": design @ (solution.corrections - offsets), "formal": formal}
    return pd.DataFrame(found, index=pd.Index(list(functions), name="quantity"))


def _functions_mm(equations):
    """Each quantity as a row that turns corrections into millimetres at the surface."""
    parameters, stations = equations.parameters, Stations.of(equations.parameters)
    functions = {name: np.zeros(len(parameters)) for name in (*_GEOCENTRE, *_NETWORK)}
    per_unit_mm = 1000 * math.sqrt(3) * equations.metadata.properties["radius_m"]
    for name, pattern in _GEOCENTRE.items():
        functions[name][parameters.select(pattern)] = per_unit_mm
    fit = np.linalg.pinv(helmert_design(stations.apriori_m, COMPONENTS))
    for name in _NETWORK:
        functions[name][stations.rows.ravel()] = 1000 * fit[COMPONENTS.index(name)]
    return functions
