"""The GPS satellites of an arc: which are used, and their a priori orbits."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from neqsys.arc.motion import FirstOrbit
from neqsys.arc.products import NOON, Products
from neqsys.arc.settings import Settings
from neqsys.earth.constants import DAY_S
from neqsys.earth.time import Epochs
from neqsys.errors import InputError, listed, warn
from neqsys.linalg import threads
from neqsys.observe.antennas import Antenna, PhaseCentre
from neqsys.orbit.dynamics import Dynamics
from neqsys.orbit.environment import Environment
from neqsys.orbit.fit import fit_orbit
from neqsys.orbit.radiation import RadiationModel
from neqsys.orbit.terms import gps_terms

# Radiation models leave a decimetre or two; a manoeuvre leaves metres and more.
_LARGEST_MISFIT_M = 1.0
# Halving it moves an orbit by 0.02 mm in a day with eclipses, and by under 0.001 mm otherwise.
_STEP_S = 60.0


@dataclass(frozen=True, eq=False)
class Transmitter:
    """A GPS satellite. It has an integrated orbit only if orbits are estimated."""

    name: str
    antenna: Antenna
    orbit: FirstOrbit | None = None


def make_transmitters(
    tracked: Iterable[str],
    day: np.datetime64,
    settings: Settings,
    products: Products,
    environment: Environment | None,
) -> list[Transmitter]:
    """Those of the tracked satellites that have an orbit and an antenna entry."""
    names = sorted(tracked)
    orbits = products.orbits.between(day, day + 1)
    placed = np.array(orbits.satellites)[np.isfinite(orbits.positions_m).any(axis=(0, 2))]
    if lacking := [name for name in names if name not in placed]:
        warn(f"{products.sources['orbits']} has no orbit of {listed(lacking)}: left out.")
    found = _with_antennas([name for name in names if name in placed], day, products)
    if settings.orbits == "estimate" and environment is not None:
        fitted = threads.each(lambda one: _with_orbit(one, settings, products, environment), found)
        found = [one for one in fitted if one]
    if not found:
        raise InputError("no GPS satellite is left that has observations, an orbit and an antenna.")
    return found


def _with_antennas(names: list[str], day: np.datetime64, products: Products) -> list[Transmitter]:
    entries = {name: products.antennas.satellite(name, day + NOON) for name in names}
    found = [Transmitter(name, e) for name, e in entries.items() if e and e.dual_frequency]
    if not found:
        warn(
            "no ANTEX file has the GPS satellites, so their phase centres are taken to lie at "
            "their centres of mass. Coordinates will be up to a decimetre off."
        )
        centres = dict.fromkeys(("G01", "G02"), PhaseCentre(np.zeros(3)))
        return [Transmitter(name, Antenna("", centres, prn=name)) for name in names]
    if lacking := sorted(set(names) - {one.name for one in found}):
        warn(f"ANTEX has no entry for {listed(lacking)} on {day}: left out.")
    return found


def _with_orbit(
    transmitter: Transmitter, settings: Settings, products: Products, environment: Environment
) -> Transmitter | None:
    """With the dynamic orbit that fits the tabulated one best."""
    name, model = transmitter.name, settings.gps_orbits.model
    table = products.orbits.select([name])
    seconds = Epochs.of(table.times, environment.origin).seconds
    today = (seconds >= 0) & (seconds <= DAY_S)
    terms = gps_terms("scale" if model == "scale-bias" else model)
    midnight = environment.epochs(np.zeros(1))
    state = np.hstack(
        environment.rotation.state_to_celestial(midnight, *table.state(name, midnight))
    )[0]
    radiation = RadiationModel.gps(transmitter.antenna.type)
    start = state if np.isfinite(state).all() else None
    template = Dynamics(name, 0.0, start, terms, radiation, step_s=_STEP_S)
    try:
        fit = fit_orbit(environment, template, seconds[today], table.positions_m[today, 0], 0.3)
    except InputError as error:
        warn(f"{name} is left out: {error}")
        return None
    if fit.rms_3d_m > _LARGEST_MISFIT_M:
        warn(
            f"{name} is left out: one dynamic orbit misses its tabulated one by "
            f"{fit.rms_3d_m:.1f} m RMS, as after a manoeuvre."
        )
        return None
    return Transmitter(
        name, transmitter.antenna, FirstOrbit.of(fit.trajectory, settings.gps.step_s)
    )
