"""Variance components of the observation types: s² = vᵀWv / r for each, iterated to 1.

A type's redundancy r is the trace of its block of R = I - A N⁻¹ AᵀW. For z of random signs,
zᵀR z has that mean, and R z costs one solve. The error of r is under √(2 r), as is that of vᵀWv.
"""

from dataclasses import replace

import numpy as np

from neqsys.arc.adjust import Adjusted, Stepper, adjust
from neqsys.arc.weighted import Fit, Weighted
from neqsys.arrays import Floats
from neqsys.errors import warn

_PROBES, _ROUNDS, _TOLERANCE = 4, 10, 0.02
_LEAST_REDUNDANCY = 20.0


def with_variance_components(adjusted: Adjusted) -> Adjusted:
    """The stage adjusted again, with the weights of each type fitted to its residuals."""
    linear = adjusted.system.linear
    for _ in range(_ROUNDS):
        factors = _factors(adjusted)
        if all(abs(factor - 1) < _TOLERANCE for factor in factors.values()):
            return adjusted
        old = adjusted.system.state.variances
        variances = {**old, **{kind: old.get(kind, 1.0) * by for kind, by in factors.items()}}
        state = replace(adjusted.state, variances=variances)
        adjusted = adjust(linear.arc, replace(linear.stage, screened=()), state)
    warn(f"the variance components have not settled to {_TOLERANCE:.0%} in {_ROUNDS} rounds.")
    return adjusted


def _factors(adjusted: Adjusted) -> dict[str, float]:
    system = adjusted.system
    stepper, random = Stepper.of(system), np.random.default_rng(0)
    probes = [_probed_redundancy(system, stepper, random) for _ in range(_PROBES)]
    redundancy = {kind: np.mean([probe[kind] for probe in probes]) for kind in probes[0]}
    squares = _products(system, adjusted.fit, adjusted.fit.gps_m, dict(adjusted.fit.dense))
    return {
        kind: squares[kind] / float(r) for kind, r in redundancy.items() if r > _LEAST_REDUNDANCY
    }


def _probed_redundancy(
    system: Weighted, stepper: Stepper, random: np.random.Generator
) -> dict[str, float]:
    def noise(weight: Floats) -> Floats:
        signs = random.choice([-1.0, 1.0], weight.shape)
        return np.asarray(signs / np.sqrt(np.where(weight > 0, weight, np.inf)))

    linear, gps_m = system.linear, noise(system.offered * system.used)
    others = {key: noise(weight) for key, weight in system.dense_weights.items()}
    dense = {key: replace(rows, reduced=others[key]) for key, rows in linear.dense.items()}
    probe = Weighted(replace(linear, reduced_m=gps_m, dense=dense), system.state)
    dx = stepper.factor.apply(probe.gradient(probe.fit(np.zeros(len(linear.columns)))))
    return _products(system, probe.fit(dx), gps_m, others)


def _products(
    system: Weighted, fit: Fit, gps_m: Floats, dense: dict[tuple[str, int], Floats]
) -> dict[str, float]:
    """vᵀW z by type, for the residuals v of the fit and other values z."""
    terms = np.nan_to_num(system.offered * system.used * fit.gps_m * gps_m)
    sums = {kind: float(terms[signal, rows].sum()) for kind, signal, rows in system.gps_types()}
    for key, weight in system.dense_weights.items():
        sums[key[0]] = sums.get(key[0], 0.0) + float(
            weight @ np.nan_to_num(fit.dense[key] * dense[key])
        )
    return sums
