"""What constraints do to a network beyond placing it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import chdtri

from neqsys.analysis.trials import Trial
from neqsys.arrays import Floats
from neqsys.frame.helmert_design import COMPONENTS, helmert_design, independent_components
from neqsys.frame.stations import Stations
from neqsys.normals.equations import NormalEquations

_FALSE_ALARMS = 1e-3


def helmert_basis(xyz_m: Floats, components: Sequence[str] = COMPONENTS) -> Floats:
    """Orthonormal columns U that span these motions: d - U Uᵀd is what a fit leaves of d."""
    design = helmert_design(xyz_m, independent_components(xyz_m, components))
    return np.asarray(np.linalg.qr(design)[0])


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values)))) if np.size(values) else np.nan


@dataclass(frozen=True, eq=False)
class Shape:
    """The solution that the data alone give, to measure others against."""

    unforced: Trial
    stations: Stations
    motions: Floats  # those that are no deformation; scale only where the data leave it free
    lengths_m: Floats
    gradient: Floats  # N x - b

    @classmethod
    def of(cls, equations: NormalEquations, stations: Stations, unforced: Trial) -> "Shape":
        rigid = [name for name in COMPONENTS if name != "s" or name in unforced.free]
        corrections = unforced.corrections
        return cls(
            unforced,
            stations,
            helmert_basis(stations.apriori_m, rigid),
            pdist(stations.apriori_m + corrections[stations.rows]),
            equations.matrix @ corrections - equations.rhs,
        )

    def deformation_m(self, trial: Trial) -> Floats:
        """Each station's displacement that no motion of the whole network explains."""
        change = (trial.corrections - self.unforced.corrections)[self.stations.rows].ravel()
        return np.reshape(change - self.motions @ (self.motions.T @ change), (-1, 3))

    def baseline_changes_m(self, deformation_m: Floats) -> Floats:
        own_m = self.stations.apriori_m + self.unforced.corrections[self.stations.rows]
        return np.asarray(pdist(own_m + deformation_m) - self.lengths_m)

    def rise(self, equations: NormalEquations, trial: Trial) -> tuple[float, int, bool]:
        """The rise of vᵀWv, the extra conditions, and whether the data contradict those.

        With d the change of the solution, the observations' share is dᵀN d + 2 dᵀ(N x - b),
        which needs no square sum of O-C. If the conditions are true, the rise over the variance
        factor follows χ² with their number as its degrees of freedom.
        """
        change = trial.corrections - self.unforced.corrections
        rise = float(change @ (equations.matrix @ change + 2 * self.gradient))
        rise += trial.constraint_square_sum - self.unforced.constraint_square_sum
        extra = trial.conditions - self.unforced.conditions
        limit = self.unforced.solution.error_scale * chdtri(max(extra, 1), _FALSE_ALARMS)
        return rise, extra, bool(extra > 0 and rise > limit)
