"""One satellite's initial state, surface forces and force parameters."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from neqsys.arrays import Floats, Integers
from neqsys.errors import InputError
from neqsys.normals.parameters import Parameters
from neqsys.orbit.accelerometer import Accelerometer
from neqsys.orbit.environment import Environment
from neqsys.orbit.radiation import RadiationModel
from neqsys.orbit.small_forces import (
    BASES,
    FIRST_EMPIRICAL,
    FIRST_MEASURED,
    NOW_SIZE,
    SmallForces,
)
from neqsys.orbit.terms import SCALES, STATE, Term


@dataclass(frozen=True, eq=False)
class Dynamics:
    """What sets one orbit. Its parameters are the six of the state, then the terms."""

    name: str
    epoch_s: float
    state: Floats | None
    """Celestial position and velocity at the epoch. Only `fit_orbit` does without."""
    terms: tuple[Term, ...] = ()
    radiation: RadiationModel | None = None
    accelerometer: Accelerometer | None = None
    step_s: float | None = None
    """By default 5 s for low orbits and 30 s for high ones."""
    degree: int | None = None
    """By default as high as the satellite can feel."""

    def __post_init__(self) -> None:
        for term in self.terms:
            if term.type == "SAT_RP" and self.radiation is None:
                raise InputError(f"{self.name} has SAT_RP, but no radiation model to scale.")
            if term.base >= FIRST_MEASURED and self.accelerometer is None:
                raise InputError(f"{self.name} has {term.type}, but no accelerometer data.")

    @property
    def types(self) -> tuple[str, ...]:
        return STATE + tuple(term.type for term in self.terms)

    @property
    def values(self) -> Floats:
        if self.state is None:
            raise InputError(f"{self.name} has no initial state yet. Fit it to positions first.")
        return np.concatenate([self.state, [term.value for term in self.terms]])

    @property
    def spans_s(self) -> Floats:
        """Start and end (term, 2) of each term."""
        return np.array([(t.start_s, t.end_s) for t in self.terms], dtype=float).reshape(-1, 2)

    def with_values(self, values: Floats) -> "Dynamics":
        pairs = zip(self.terms, values[6:].tolist(), strict=True)
        terms = tuple(Term(t.type, value, t.start_s, t.end_s) for t, value in pairs)
        return replace(self, state=np.array(values[:6], dtype=float), terms=terms)

    def parameters(self, environment: Environment) -> Parameters:
        """The pieces of one type are numbered from 1 as solutions, each dated at its middle."""
        arc_s = environment.start_s, environment.end_s
        start_s, end_s = np.vstack([[arc_s] * 6, np.clip(self.spans_s, *arc_s)]).T
        epoch_s = np.concatenate([[self.epoch_s] * 6, (start_s + end_s)[6:] / 2])
        types = np.array(self.types)
        units = ["m"] * 3 + ["m/s"] * 3 + ["" if t.type in SCALES else "m/s2" for t in self.terms]
        return Parameters.of(
            types,
            self.name,
            solution=np.tril(types[:, None] == types).sum(axis=1).astype(str),
            epoch=environment.epochs(epoch_s).times,
            start=environment.epochs(start_s).times,
            end=environment.epochs(end_s).times,
            unit=units,
            apriori=self.values,
        )

    def table(self, environment: Environment) -> pd.DataFrame:
        return self.parameters(environment).table

    def bases(self) -> tuple[Integers, Integers]:
        """The places in `BASES` of the accelerations that act, and of each term among those."""
        own = np.array([term.base for term in self.terms], dtype=np.int64)
        given = (self.radiation, *[self.accelerometer] * 3)
        scales = [BASES.index(kind) for kind, part in zip(SCALES, given, strict=True) if part]
        used = np.union1d(own, np.array(scales, dtype=np.int64))
        return used, np.searchsorted(used, own)

    def small_forces(self, environment: Environment) -> SmallForces:
        """The arrays for one integration."""
        used, place = self.bases()
        breaks_s = np.unique(np.r_[-np.inf, self.spans_s.ravel(), np.inf])
        start_s, end_s = self.spans_s.T
        acting = (start_s <= breaks_s[:-1, None]) & (breaks_s[1:, None] <= end_s)
        of_base = (place[:, None] == np.arange(len(used))).astype(float)
        neutral = np.isin(np.array(BASES)[used], SCALES)
        values = np.where(acting @ of_base > 0, (acting * self.values[6:]) @ of_base, neutral)

        seconds, samples = np.zeros(0), np.zeros((0, 12))
        if self.accelerometer is not None:
            span = environment.start_s, environment.end_s, environment.margin_s
            seconds, samples = self.accelerometer.filled(self.name, *span)
        models, radiation = environment.models, self.radiation
        return SmallForces(
            float(models.gravity.gm_m3_s2 * models.relativity),
            bool(np.any(used < FIRST_EMPIRICAL)),
            bool(np.any((used >= FIRST_EMPIRICAL) & (used < FIRST_MEASURED))),
            np.array(radiation.x_m_s2 + radiation.z_m_s2) if radiation else np.zeros(8),
            used,
            breaks_s,
            np.ascontiguousarray(values),
            seconds,
            samples,
            np.zeros(NOW_SIZE),
            np.zeros((len(BASES), 3)),
        )
