"""A small adjustment with known normal equations, and SINEX files of it in each producer's way."""

from dataclasses import dataclass

import numpy as np

from neqsys.formats.sinex_read import read_equations
from tests.sinex import made_file as made
from tests.sinex.made_file import POSITIONS

OBSERVATIONS, ELIMINATED = 200, 25


def inverse(matrix):
    """By Cholesky, as producers do: a general inverse is not symmetric to the digits needed."""
    root = np.linalg.inv(np.linalg.cholesky(matrix))
    return root.T @ root


@dataclass
class Adjustment:
    normal: np.ndarray
    rhs: np.ndarray
    square_sum: float
    constraint: np.ndarray
    conditions: int

    @classmethod
    def made(cls, constraint=None, motion=None, seed=0):
        """Observations of 2 mm that scatter by 3 mm, and are blind to the columns of `motion`."""
        random = np.random.default_rng(seed)
        design = random.normal(size=(OBSERVATIONS, 15)) / 10
        if motion is not None:
            design -= design @ motion @ np.linalg.pinv(motion)
        observed = design @ random.normal(size=15) * 0.01 + random.normal(size=OBSERVATIONS) * 3e-3
        design, observed = design / 2e-3, observed / 2e-3
        if constraint is None:
            constraint = np.diag(np.repeat([1e6, 1e6, 1.0, 1e4, 1e4], 3))
        rank = np.linalg.matrix_rank(constraint)
        return cls(design.T @ design, design.T @ observed, observed @ observed, constraint, rank)

    @property
    def cofactor(self):
        return inverse(self.normal + self.constraint)

    @property
    def dx(self):
        return np.linalg.solve(self.normal + self.constraint, self.rhs)

    @property
    def freedom(self):
        return OBSERVATIONS + self.conditions - 15 - ELIMINATED

    @property
    def factor(self):
        return (self.square_sum - self.dx @ self.rhs) / self.freedom

    @property
    def sigmas(self):
        return np.sqrt(self.factor * self.cofactor.diagonal())

    def statistics(self, **more):
        counts = {"NUMBER OF OBSERVATIONS": OBSERVATIONS, "NUMBER OF UNKNOWNS": 15 + ELIMINATED}
        names = {
            "factor": "VARIANCE FACTOR",
            "square_sum": "WEIGHTED SQUARE SUM OF O-C",
            "residuals": "SQUARE SUM OF RESIDUALS (VTPV)",
            "phase": "PHASE MEASUREMENTS SIGMA",
        }
        return made.statistics(counts | {names[name]: value for name, value in more.items()})

    def estimates(self):
        return made.table("ESTIMATE", POSITIONS + self.dx, self.sigmas)

    def apriori(self, factor=None):
        """Sigmas that carry this factor, or none at all."""
        sigmas = 0.0 if factor is None else np.sqrt(factor / self.constraint.diagonal())
        return made.table("APRIORI", POSITIONS, sigmas)

    def normal_blocks(self, scale=1.0):
        vector = made.table("NORMAL_EQUATION_VECTOR", scale * self.rhs)
        return vector + made.matrix("NORMAL_EQUATION_MATRIX", scale * self.normal, "L")

    def covariance_block(self, form="L COVA"):
        return made.matrix("MATRIX_ESTIMATE", self.factor * self.cofactor, form)

    def apriori_block(self, form="L COVA"):
        return made.matrix("MATRIX_APRIORI", self.factor * inverse(self.constraint), form)

    def covariance_file(self):
        blocks = self.estimates(), self.apriori(), self.covariance_block(), self.apriori_block()
        return made.whole(self.statistics(factor=self.factor), made.DESCRIPTIONS, *blocks)


def equations_of(text, folder, name="made.snx"):
    (folder / name).write_text(text)
    return read_equations(folder / name)
