"""The pseudo-observations that the settings ask for. There are no others."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from neqsys.arc.layout import Layout
from neqsys.arc.settings import Settings
from neqsys.arrays import Floats, Integers, Mask
from neqsys.earth.constants import EARTH_RADIUS_M
from neqsys.normals.constraint import Constraint
from neqsys.orbit.terms import CONSTANT, ONCE_PER_REV, SCALES, STATE


def make_priors(layout: Layout, settings: Settings, low: Collection[str]) -> Constraint:
    """Conditions on the corrections to the layout's a priori values."""
    size, apriori = len(layout), layout.parameters.apriori
    every = [
        Constraint.on(size, rows, None, target - apriori[rows], sigma=sigma)
        for rows, target, sigma in _targets(layout, settings, low)
        if len(rows) and np.isfinite(sigma).all()
    ]
    nodes, sigma_m = layout.zenith, settings.troposphere.step_sigma_m
    if nodes.size and nodes.shape[1] > 1 and math.isfinite(sigma_m):
        steps = sp.kron(sp.eye_array(len(nodes)), np.diff(np.eye(nodes.shape[1]), axis=0), "csr")
        steps.eliminate_zeros()
        every.append(Constraint.on(size, nodes.ravel(), steps, sigma=sigma_m))
    return Constraint.joined(size, every)


def priors_on(priors: Constraint, columns: Integers, change: Floats) -> Constraint:
    """Those that involve only these rising columns, for a system linearised at a priori + `change`.

    Columns beyond the layout are ambiguities, which have no priors.
    """
    own = columns[columns < len(change)]
    kept = priors[~priors.touches(np.setdiff1d(np.arange(len(change)), own))]
    design = kept.design[:, own]
    design.resize((len(kept), len(columns)))
    return replace(kept, design=design, misclosure=kept.misclosure - kept.design @ change)


def _targets(
    layout: Layout, settings: Settings, low: Collection[str]
) -> Iterator[tuple[Integers, Floats | float, Floats | float]]:
    """Rows, the values that they are pulled to, and the sigmas."""
    table, gps, leo = layout.parameters, settings.gps_orbits, settings.low_orbits
    of_orbit = np.zeros(len(table), dtype=bool)
    for rows in layout.orbits.values():
        of_orbit[rows] = True
    is_low = of_orbit & np.isin(table.site, list(low))
    is_gps = of_orbit & ~is_low

    def held(mask: Mask, sigma: float) -> tuple[Integers, Floats, float]:
        return np.flatnonzero(mask), table.apriori[mask], sigma

    yield held(is_gps & table.is_type(*STATE[:3]), gps.position_sigma_m)
    yield held(is_gps & table.is_type(*STATE[3:]), gps.velocity_sigma_m_s)
    yield held(is_gps & table.is_type(*SCALES), gps.scale_sigma)
    yield held(is_gps & table.is_type(*ONCE_PER_REV), gps.periodic_sigma_m_s2)
    yield held(is_gps & ~table.is_type(*STATE, *SCALES, *ONCE_PER_REV), gps.bias_sigma_m_s2)

    pieces = table.end - table.start < np.timedelta64(1, "D")
    yield np.flatnonzero(is_low & table.is_type(*ONCE_PER_REV)), 0.0, leo.periodic_sigma_m_s2
    yield np.flatnonzero(is_low & table.is_type(*CONSTANT) & pieces), 0.0, leo.constant_sigma_m_s2
    yield np.flatnonzero(is_low & table.matches("GAP_*")), 0.0, leo.gap_sigma_m_s2
    yield np.flatnonzero(is_low & table.is_type(*SCALES)), 1.0, leo.accelerometer_scale_sigma

    yield layout.gradients.ravel(), 0.0, settings.troposphere.gradient_sigma_m
    field = table[layout.gravity]
    lengths_m = [
        coefficient_length_m(int(n), int(m))
        for n, m in zip(field.site, field.solution, strict=True)
    ]
    yield layout.gravity, field.apriori, settings.gravity.sigma_m / np.array(lengths_m)


def coefficient_length_m(n: int, m: int) -> float:
    """The Earth's radius times the unnormalised coefficient, for a normalised one of 1."""
    return EARTH_RADIUS_M * math.sqrt((2 if m else 1) * (2 * n + 1) / math.perm(n + m, 2 * m))
