"""Integrate one satellite over an arc, and give its state and partials at any time."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from neqsys.arrays import Floats, Integers
from neqsys.earth.gravity import Coefficient
from neqsys.errors import InputError
from neqsys.orbit.dynamics import Dynamics
from neqsys.orbit.environment import Environment
from neqsys.orbit.integrator import integrate
from neqsys.orbit.kepler import perigee
from neqsys.orbit.leg import ORDER, Leg, fill_states
from neqsys.orbit.tabulated import TabulatedOrbits
from neqsys.orbit.variational import Quadratures, fill_partials, gauss_elapsed_s, integrate_bases

LOW_ORBIT_M = 10_000e3
"""An orbit whose perigee is closer to the Earth's centre than this is low."""

_LONGEST_STEP_S = 120.0
# Angles of one step: along the orbit, and in the shortest wave of the gravity field.
_LARGEST_STEP_RAD, _LARGEST_WAVE_STEP_RAD = 0.04, 1.5
_NEGLIGIBLE_M_S2 = 1e-14


@dataclass(frozen=True, eq=False)
class Trajectory:
    """An integrated orbit in the celestial frame. Times are seconds from the arc's origin."""

    environment: Environment
    dynamics: Dynamics
    coefficients: tuple[Coefficient, ...]
    reach_s: tuple[float, float]
    step_s: float
    degree: int
    _legs: tuple[Leg, ...] = field(repr=False)
    _quadratures: tuple[Quadratures, ...] = field(repr=False)

    def state(self, seconds: ArrayLike) -> tuple[Floats, Floats]:
        """Position (m) and velocity (m/s), each (..., 3). A time that is NaN gives NaN."""
        elapsed_s, rows = self._share_out(seconds)
        states = np.full((2, len(elapsed_s), 3), np.nan)
        for leg, own in zip(self._legs, rows, strict=True):
            fill_states(leg, elapsed_s, own, np.empty(2 * ORDER), states)
        position, velocity = states.reshape(2, *np.shape(seconds), 3)
        return position, velocity

    def partials(self, seconds: ArrayLike, velocity: bool = True) -> Floats:
        """(..., 6 or 3, parameter): position and velocity by `dynamics.values`, `coefficients`."""
        if not self._quadratures:
            raise ValueError("this orbit was integrated without partials")
        elapsed_s, rows = self._share_out(seconds)
        shape = 6 if velocity else 3, len(self.dynamics.types) + len(self.coefficients)
        result = np.empty((len(elapsed_s), *shape))
        result[np.isnan(elapsed_s)] = np.nan
        for leg, quadratures, own in zip(self._legs, self._quadratures, rows, strict=True):
            fill_partials(leg, quadratures, elapsed_s, own, result)
        return result.reshape(*np.shape(seconds), *shape)

    def _share_out(self, seconds: ArrayLike) -> tuple[Floats, list[Integers]]:
        """The times since the initial epoch, and which of them lie on each leg."""
        flat = np.asarray(seconds, dtype=float).ravel()
        first_s, last_s = self.reach_s
        if (outside := (flat < first_s) | (flat > last_s)).any():
            raise InputError(
                f"the orbit of {self.dynamics.name} is needed at {flat[outside][0]:g} s, but "
                f"reaches from {first_s:g} s to {last_s:g} s only."
            )
        elapsed_s = flat - self.dynamics.epoch_s
        sides = (elapsed_s >= 0, elapsed_s < 0)
        return elapsed_s, [np.flatnonzero(side) for side in sides[: len(self._legs)]]


def propagate(
    environment: Environment,
    dynamics: Dynamics,
    partials: bool = True,
    coefficients: Sequence[Coefficient] = (),
    within_s: float = np.inf,
) -> Trajectory:
    """The orbit forward and backward from its initial epoch, `within_s` or as far as the arc goes.

    Partials are for all parameters of `dynamics` and for these gravity coefficients.
    """
    first_s, last_s = environment.reach_s
    epoch_s, state = float(dynamics.epoch_s), dynamics.values[:6]
    if not first_s <= epoch_s <= last_s:
        raise InputError(f"the initial epoch of {dynamics.name} lies outside the arc.")
    reach_s = first_s, last_s = max(first_s, epoch_s - within_s), min(last_s, epoch_s + within_s)
    step_s, degree = _step_and_degree(environment, dynamics, coefficients)
    gravitation, forces = environment.gravitation(degree), dynamics.small_forces(environment)
    ways = [(step_s, last_s), (-step_s, first_s)][: 1 + (epoch_s > first_s)]
    legs = tuple(integrate(gravitation, forces, epoch_s, state, *way, partials) for way in ways)
    for leg in legs:
        if not np.all(np.linalg.norm(leg.positions[:, :3], axis=1) > gravitation.earth.radius):
            raise InputError(f"the orbit of {dynamics.name} falls to the ground within the arc.")
    sums = tuple(_quadratures(environment, dynamics, coefficients, x) for x in legs if partials)
    return Trajectory(
        environment, dynamics, tuple(coefficients), reach_s, step_s, degree, legs, sums
    )


def tabulate(
    environment: Environment, trajectories: Sequence[Trajectory], seconds: Floats
) -> TabulatedOrbits:
    """Terrestrial positions and velocities, as an SP3 file holds them."""
    epochs = environment.epochs(seconds)
    celestial = np.stack([orbit.state(epochs.seconds) for orbit in trajectories], axis=1)
    position, velocity = environment.rotation.state_to_terrestrial(epochs, *celestial)
    names = tuple(orbit.dynamics.name for orbit in trajectories)
    return TabulatedOrbits(epochs.times, names, position.swapaxes(0, 1), velocity.swapaxes(0, 1))


def _step_and_degree(
    environment: Environment, dynamics: Dynamics, coefficients: Sequence[Coefficient]
) -> tuple[float, int]:
    gravity, name, values = environment.models.gravity, dynamics.name, dynamics.values
    if not np.isfinite(values).all() or not values[:3].any():
        raise InputError(f"the initial state or a force parameter of {name} is not a number.")
    distance_m, rate, eccentricity = perigee(values[:6], gravity.gm_m3_s2)
    if distance_m <= gravity.radius_m or eccentricity >= 1:
        raise InputError(
            f"the initial state of {name} is no orbit around the Earth: its perigee is "
            f"{distance_m / 1000:.0f} km from the centre, its eccentricity {eccentricity:.3g}."
        )
    degree = dynamics.degree
    if degree is None:
        # The acceleration of each degree, by Kaula's rule
        n = np.arange(1, environment.degree + 1)
        felt = gravity.gm_m3_s2 / distance_m**2 * (gravity.radius_m / distance_m) ** n * 2e-5
        degree = max([int(np.sum(felt > _NEGLIGIBLE_M_S2)), *(c.degree for c in coefficients)])
    degree = min(degree, environment.degree)

    # Above degree 200 the waves are too faint at any height to matter when they are aliased.
    angle = min(_LARGEST_STEP_RAD, _LARGEST_WAVE_STEP_RAD / min(max(degree, 1), 200))
    longest_s = min(angle / rate, _LONGEST_STEP_S)
    if dynamics.step_s is None:
        usual_s = 5.0 if distance_m < LOW_ORBIT_M else 30.0
        return usual_s / float(np.ceil(usual_s / longest_s)), degree
    if not 0 < dynamics.step_s <= longest_s:
        raise InputError(
            f"a step of {dynamics.step_s:g} s does not suit the orbit of {name} at degree "
            f"{degree}. Use at most {longest_s:.1f} s."
        )
    return float(dynamics.step_s), degree


def _quadratures(
    environment: Environment, dynamics: Dynamics, coefficients: Sequence[Coefficient], leg: Leg
) -> Quadratures:
    """Each gravity coefficient is one more base, which acts all the time."""
    bases, count = leg.bases, len(coefficients)
    if count:
        elapsed_s = gauss_elapsed_s(leg).ravel()
        states = np.empty((2, len(elapsed_s), 3))
        fill_states(leg, elapsed_s, np.arange(len(elapsed_s)), np.empty(2 * ORDER), states)
        axes = environment.to_terrestrial(dynamics.epoch_s + elapsed_s)
        fixed_m = np.einsum("tij,tj->ti", axes, states[0])
        celestial = environment.models.gravity.partials_m_s2(fixed_m, coefficients) @ axes
        bases = np.concatenate([bases, celestial.reshape(-1, 2, count, 3)], axis=2)
    base = np.concatenate([dynamics.bases()[1], leg.bases.shape[2] + np.arange(count)])
    spans_s = np.vstack([dynamics.spans_s, np.tile([-np.inf, np.inf], (count, 1))])
    return integrate_bases(leg, bases, base, spans_s - dynamics.epoch_s)
