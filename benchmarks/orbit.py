"""A day of a low orbit at degree 120 beside brahe, and the cost of the partials.

Both integrate the same ICGEM file with no other force, since brahe has no planetary ephemeris
offline. It is timed in the fastest set-up found that stays within 1 cm of its own converged orbit.
"""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import PEER_PYTHON, best_time, report
from neqsys.earth.gravity import GravityField, builtin_field, coefficients_between, synthetic_field
from neqsys.earth.orientation import EarthOrientation
from neqsys.earth.rotation import EarthRotation
from neqsys.formats.icgem import write_icgem
from neqsys.orbit.accelerometer import Accelerometer
from neqsys.orbit.dynamics import Dynamics
from neqsys.orbit.environment import Environment, ForceModels
from neqsys.orbit.kepler import kepler_state, orbit_axes
from neqsys.orbit.propagate import propagate
from neqsys.orbit.radiation import RadiationModel
from neqsys.orbit.terms import ACCELEROMETER, ONCE_PER_REV, gps_terms, pieces

ORIGIN, DAY_S = np.datetime64("2010-07-27"), 86400.0
STATE = kepler_state(6.85e6, 0.002, 1.55, 0.3, 0.4, 0.5)
HOURS_S = 3600.0 * np.arange(1, 25)

PEER = """
import json, sys, time
import brahe, numpy

field, state = sys.argv[1], numpy.array(json.loads(sys.argv[2]))
brahe.set_global_eop_provider(brahe.StaticEOPProvider.from_zero())
epoch = brahe.Epoch.from_datetime(2010, 7, 27, 0, 0, 0.0, 0.0, brahe.TimeSystem.GPS)

def run(step_s, nutation):
    brahe.set_precession_nutation_model(nutation)
    gravity = brahe.GravityConfiguration.spherical_harmonic(
        120, 120, brahe.GravityModelType.from_file(field), parallel=brahe.ParallelMode.Never
    )
    method = brahe.NumericalPropagationConfig.with_method(brahe.IntegrationMethod.RKN1210)
    method = method.with_abs_tol(1e3).with_initial_step(step_s).with_max_step(step_s)
    forces = brahe.ForceModelConfig(gravity=gravity)
    propagator = brahe.NumericalOrbitPropagator(epoch, state, method, forces, None)
    start, positions = time.perf_counter(), []
    for hour in range(1, 25):
        propagator.propagate_to(epoch + 3600.0 * hour)
        positions.append(propagator.current_state()[:3].tolist())
    return time.perf_counter() - start, positions

fast = min(run(120.0, brahe.PrecessionNutationModel.IAU2000B) for _ in range(3))
print(json.dumps([fast, run(60.0, brahe.PrecessionNutationModel.IAU2006A)]))
"""


def beside_brahe(field: GravityField) -> None:
    def ours() -> np.ndarray:
        zeros = EarthOrientation.from_utc(55400.0 + np.arange(10), np.zeros((10, 5)), "zeros")
        models = ForceModels.gravity_only(field)
        arc = Environment.build(ORIGIN, 0, DAY_S, EarthRotation(zeros, "none"), models, margin_s=0)
        return propagate(arc, Dynamics("L01", 0, STATE), partials=False).state(HOURS_S)[0]

    with tempfile.TemporaryDirectory() as folder:
        write_icgem(field, path := Path(folder) / "field.gfc")
        command = [PEER_PYTHON, "-c", PEER, path, json.dumps(STATE.tolist())]
        (peer_s, fast_m), (_, fine_m) = json.loads(subprocess.check_output(command))
    fast_mm, fine_mm = (1e3 * np.linalg.norm(ours() - x, axis=1).max() for x in (fast_m, fine_m))
    report("a day of a low orbit at degree 120", best_time(ours), "brahe", peer_s)
    print(f"  furthest from brahe: {fast_mm:.2f} mm as timed, {fine_mm:.3f} mm converged")


def cost_of_partials(
    name: str, arc: Environment, satellites: list[Dynamics], step_s: float
) -> None:
    """With all forces. The partials of position and velocity are formed at every step."""
    seconds, wanted = np.arange(0, DAY_S, step_s), coefficients_between(1, 2)

    def run(partials: bool) -> None:
        for dynamics in satellites:
            orbit = propagate(arc, dynamics, partials, wanted)
            orbit.state(seconds)
            if partials:
                orbit.partials(seconds)

    run(True)
    work = f"{name} with {len(satellites[0].types) + len(wanted)} partials"
    report(work, best_time(lambda: run(True)), "without", best_time(lambda: run(False)))


def grace(arc: Environment) -> Dynamics:
    seconds = np.arange(0, DAY_S + 1, 5.0)
    axes = orbit_axes(*propagate(arc, Dynamics("L01", 0, STATE), False).state(seconds)).mT
    readings = 1e-7 * np.sin(1.1e-3 * seconds[:, None] + np.arange(3))
    terms = pieces(ONCE_PER_REV, 0, DAY_S, 16) + pieces(ACCELEROMETER, 0, DAY_S, 5)
    sensor = Accelerometer.from_samples(seconds, readings, seconds, axes)
    return Dynamics("L01", 0, STATE, terms, accelerometer=sensor)


def main() -> None:
    field = synthetic_field(builtin_field(ORIGIN), 120, seed=1)
    beside_brahe(field)
    arc = Environment.build(ORIGIN, 0, DAY_S, EarthRotation(), ForceModels(field))
    cost_of_partials("a day of GRACE", arc, [grace(arc)], 5.0)
    states = (kepler_state(2.656e7, 0.01, 0.96, k % 6 * np.pi / 3, 0.0, k / 4.8) for k in range(30))
    gps = [Dynamics("G01", 0, state, gps_terms("scale"), RadiationModel.gps()) for state in states]
    cost_of_partials("a day of 30 GPS satellites", arc, gps, 30.0)


if __name__ == "__main__":
    main()
