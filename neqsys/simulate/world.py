"""One simulated day's clock, Earth rotation and gravity field."""

import datetime
from dataclasses import dataclass, replace

import numpy as np

from neqsys.arrays import Floats, Mask
from neqsys.earth.constants import DAY_S
from neqsys.earth.gravity import GravityField, builtin_field, coefficients_between, synthetic_field
from neqsys.earth.rotation import EarthRotation
from neqsys.earth.time import Epochs
from neqsys.orbit.environment import Environment, ForceModels
from neqsys.simulate.scenario import Scenario


@dataclass(frozen=True, eq=False)
class World:
    scenario: Scenario
    date: datetime.date
    environment: Environment
    """With the true forces."""
    apriori_gravity: GravityField

    @classmethod
    def on(cls, scenario: Scenario, date: datetime.date) -> "World":
        degree = scenario.earth.gravity_degree
        # One field for all days, so that their a priori values agree in a stack.
        known = synthetic_field(builtin_field(np.datetime64(scenario.start)), degree, scenario.seed)
        rotation = EarthRotation(rate_factor=scenario.earth.rotation_rate)
        forces = ForceModels(_true_gravity(scenario, date, known))
        environment = Environment.build(np.datetime64(date, "ns"), 0.0, DAY_S, rotation, forces)
        apriori = _moved(known, np.array(scenario.apriori.geocentre_shift_m))
        return cls(scenario, date, environment, apriori)

    @property
    def rotation(self) -> EarthRotation:
        return self.environment.rotation

    @property
    def elapsed_s(self) -> float:
        """From the start of the scenario to the start of this day."""
        return (self.date - self.scenario.start).total_seconds()

    def epochs(self, step_s: float) -> Epochs:
        """From midnight up to, but without, the next."""
        return self.environment.epochs(np.arange(0.0, DAY_S, step_s))

    def random(self, *topic: object) -> np.random.Generator:
        """A stream for this topic and this day."""
        return self.scenario.random(self.date, *topic)

    def recorded(self, data: str, names: tuple[str, ...], seconds: Floats) -> Mask:
        """False in the scenario's gaps of this kind of data."""
        kept = np.ones(len(seconds), dtype=bool)
        for gap in self.scenario.faults.gaps:
            if gap.data == data and gap.of in (None, *names):
                kept &= (seconds < gap.start_s) | (seconds >= gap.start_s + gap.length_s)
        return kept


def _moved(field: GravityField, shift_m: Floats) -> GravityField:
    """With its centre of mass elsewhere: (x, y, z) = √3 R (C11, S11, C10)."""
    first = coefficients_between(1, 1)
    change = shift_m[[2, 0, 1]] / (np.sqrt(3) * field.radius_m)
    return field.with_values(first, field.values(first) + change)


def _true_gravity(scenario: Scenario, date: datetime.date, known: GravityField) -> GravityField:
    planted, cs = scenario.planted, known.cs.copy()
    for name, change in planted.degree_two.items():
        cs[int(name[0] == "S"), 2, int(name[2])] += change
    n = np.arange(known.degree + 1)
    sigma = scenario.force_errors.gravity * 1e-5 * (n > 2) / np.maximum(n, 1) ** 2
    errors = np.tril(scenario.random(date, "gravity").normal(size=cs.shape)) * sigma[:, None]
    errors[1, :, 0] = 0
    season = np.cos(2 * np.pi * (date - date.replace(month=1, day=1)).days / 365.25)
    shift_m = np.array(planted.geocentre_m) + season * np.array(planted.geocentre_annual_m)
    return _moved(replace(known, cs=cs + errors), shift_m)


def wander(random: np.random.Generator, seconds: Floats, period_s: float, count: int) -> Floats:
    """(epoch, count): smooth random series of scatter 1, with periods around the one given."""
    rate = 2 * np.pi / period_s * random.uniform(0.5, 2, size=(count, 4))
    phase = random.uniform(0, 2 * np.pi, size=(count, 4))
    return np.asarray(np.sin(seconds[:, None, None] * rate + phase).sum(axis=-1) / np.sqrt(2))
