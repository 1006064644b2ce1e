"""Small simulated days, and how far results are from their truth."""

import shutil
import warnings

import numpy as np

from neqsys.arc.process import process_arc
from neqsys.earth.gravity import Coefficient
from neqsys.earth.time import Epochs
from neqsys.errors import InputWarning
from neqsys.formats.config import merged
from neqsys.formats.files import read_estimates
from neqsys.formats.icgem import read_icgem
from neqsys.formats.sp3 import read_sp3
from neqsys.frame.reference import values_at
from neqsys.simulate.run import simulate

FIXED = {"orbits": "fixed", "clocks": "fixed"}
CLEAN = {"slips": 0, "outliers": 0}
GROUND = {"stations": {"count": 9}, "gps": {"step_s": 300}, "faults": CLEAN}
PAIR = {
    "stations": {"count": 14},
    "gps": {"step_s": 300},
    "slr": {"stations": 4, "step_s": 60},
    "faults": CLEAN,
    "apriori": {"station_sigma_m": 0, "low_orbits": False},
    "planted": {"geocentre_m": [0.02, -0.015, 0.01], "degree_two": {"C20": 1e-9, "S22": -8e-10}},
}


def simulated(scenario, folder, *changes):
    every = {}
    for change in changes:
        every = merged(every, change)
    return simulate(scenario, folder, days=1, changes=every)[0]


def processed(inputs, folder, **settings):
    """The summary, which holds the warnings too."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return process_arc(inputs, folder, settings)


def copied(day, folder):
    return shutil.copytree(day, folder / day.name)


def station_errors_m(day, estimates):
    """Estimates minus truth and their sigmas, (stations, 3)."""
    own = estimates[estimates.parameters.matches("STA?")]
    true_m = values_at(own.parameters, read_estimates(day / "truth" / "stations.snx"))
    return (own.values - true_m).reshape(-1, 3), own.sigmas.reshape(-1, 3)


def gravity_errors(day, estimates):
    """Estimates minus truth and their sigmas, in the order C10, C11, S11, C20, ..."""
    own = estimates[estimates.parameters.is_type("CN", "SN")]
    rows = zip(own.parameters.type, own.parameters.site, own.parameters.solution, strict=True)
    wanted = [Coefficient(kind, int(n), int(m)) for kind, n, m in rows]
    return own.values - read_icgem(day / "truth" / "gravity.gfc").static.values(wanted), own.sigmas


def orbit_error_m(estimated_path, true_path):
    """The 3-D RMS over the satellites that both files have."""
    ours, true = read_sp3(estimated_path), read_sp3(true_path)
    true_m = true.state(true.columns(ours.satellites), Epochs.of(ours.times)[:, None])[0]
    return float(np.sqrt(3 * np.nanmean((ours.positions_m - true_m) ** 2)))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def warned(summary, *words):
    return any(all(word in text for word in words) for text in summary["warnings"])
