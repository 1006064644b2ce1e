"""Finding outliers and slips in the residuals. What is rejected may come back in a later round."""

from dataclasses import dataclass, replace

import numpy as np

from neqsys.arc.lasers import SLR
from neqsys.arc.slips import residual_slips
from neqsys.arc.state import State
from neqsys.arc.weighted import Fit, Weighted
from neqsys.arc.windows import Series
from neqsys.arrays import Floats, Integers, Mask
from neqsys.errors import listed, warn

# A scatter under this part of the stated sigma is rounding, and no measure for outliers.
_LEAST_SCATTER = 0.05
_LEAST_REDUNDANCY = 0.02
# An outlier spreads through its two clocks. Only what is nearly the worst of both goes in a round.
_NEARLY_WORST = 0.7
# It spreads less through its ambiguity, and through the receiver's other parameters.
_WORST_OF_PASS, _WORST_OF_RECEIVER = 0.35, 0.05
_SETTLED_SHARE, _GROSS = 3e-4, 1.5
_WELL_CHECKED = 0.1


@dataclass(frozen=True, eq=False)
class Verdict:
    state: State
    changes: int
    settled: bool
    """Few observations changed sides, and none of them was far beyond its limit."""


def scatter(values: Floats) -> float:
    """The RMS of the values that lie within five robust standard deviations of zero."""
    sizes = np.abs(values[:: len(values) // 200_000 + 1])
    if not len(sizes):
        return 0.0
    return float(np.sqrt(np.mean(sizes[sizes <= 5 * 1.4826 * np.median(sizes)] ** 2)))


def screen(system: Weighted, fit: Fit, allowed: State | None = None) -> Verdict:
    """Judge each residual, divided by its own standard deviation, by the scatter of its type.

    With `allowed`, nothing comes back that this state rejects.
    """
    linear, state = system.linear, system.state
    before = state.accepted[:, linear.rows]
    excess = _gps_excess(system, fit)
    beyond = system.used & (excess > 1)
    after = np.where(before, ~_worst(system, excess, beyond), excess <= 1)
    if allowed is not None:
        after &= allowed.accepted[:, linear.rows]
    changed, total = np.count_nonzero(after != before), before.size
    worst = excess[beyond].max(initial=0.0)
    accepted, rows = state.accepted.copy(), dict(state.accepted_rows)
    accepted[:, linear.rows] = after

    for key, residuals in fit.dense.items():
        if key[0] in linear.stage.screened:
            was = system.dense_accepted[key]
            sizes = np.abs(residuals) / _dense_limit(system, key[0], residuals[was])
            rows[key] = sizes <= 1
            if allowed is not None:
                rows[key] &= allowed.accepted_rows.get(key, True)
            changed += np.count_nonzero(rows[key] != was)
            worst = max(worst, sizes[was].max(initial=0.0))
    settled = not changed or (changed <= _SETTLED_SHARE * total and worst < _GROSS)
    return Verdict(
        replace(state, accepted=accepted, accepted_rows=rows), int(changed), bool(settled)
    )


def _gps_excess(system: Weighted, fit: Fit) -> Floats:
    """(2, links): each residual as a multiple of its limit.

    A type that the stage does not screen gets 0 where accepted and NaN where not, and so stays.
    """
    linear = system.linear
    excess = np.where(system.state.accepted[:, linear.rows], 0.0, np.nan)
    kinds = [each for each in system.gps_types() if each[0] in linear.stage.screened]
    if not kinds:
        return excess
    redundancy = system.network.redundancy(system.links)
    for kind, signal, rows in kinds:
        own, share = linear.arc.settings.weights.of(kind), redundancy[signal][rows]
        size = np.abs(fit.gps_m[signal, rows]) * np.sqrt(
            system.offered[signal, rows] / share.clip(_LEAST_REDUNDANCY)
        )
        telling = system.used[signal, rows] & (share > _LEAST_REDUNDANCY)
        least = _LEAST_SCATTER * own.sigma * np.sqrt(system.type_weight(kind))
        if least:
            excess[signal, rows] = size / (own.reject * max(scatter(size[telling]), least))
    return excess


def _worst(system: Weighted, excess: Floats, beyond: Mask) -> Mask:
    signal, link = np.nonzero(beyond)
    sizes, chosen = excess[signal, link], np.ones(len(link), dtype=bool)
    shares = [(clock, _NEARLY_WORST) for clock in system.clock_labels(link)]
    shares.append((system.linear.design.ambiguity[link], _WORST_OF_PASS))
    shares.append((system.linear.links.receiver[link], _WORST_OF_RECEIVER))
    for labels, share in shares:
        group = np.unique(labels, return_inverse=True)[1]
        largest = np.zeros(len(link))
        np.maximum.at(largest, group, sizes)
        chosen &= sizes >= share * largest[group]
    rejected = np.zeros_like(beyond)
    rejected[signal[chosen], link[chosen]] = True
    return rejected


def _dense_limit(system: Weighted, kind: str, accepted: Floats) -> float:
    settings = system.linear.arc.settings
    own = settings.weights.of(kind)
    limit = own.reject * max(scatter(accepted), _LEAST_SCATTER * own.sigma)
    return min(limit, settings.slr.reject_m) if kind == SLR else limit


def with_slips(system: Weighted, fit: Fit) -> State | None:
    """The state with a new pass after each lasting step in the phase residuals, if there is one."""
    linear, state = system.linear, system.state
    if not linear.stage.screens_gps:
        return None
    passes = linear.design.ambiguity
    trackings = linear.arc.observed.trackings
    found = residual_slips(
        Series.starting_at(state.pass_starts[linear.rows]),
        linear.arc.epochs.seconds[linear.links.epoch],
        fit.gps_m[1],
        np.concatenate([one.geometry_free_m for one in trackings])[linear.rows],
        system.clock_labels(),
    )
    if not found.any():
        return None
    starts, accepted = state.pass_starts.copy(), state.accepted.copy()
    starts[linear.rows] |= found
    accepted[1, linear.rows] |= np.isin(passes, passes[found])
    return replace(state, pass_starts=starts, accepted=accepted)


def without_failed_stations(system: Weighted) -> State | None:
    """The state without any station whose code or phase is mostly rejected where it can be checked.

    What is left of such a station fits only by chance.
    """
    arc, state = system.linear.arc, system.state
    rows = slice(arc.observed.ground_count)
    receiver, count = arc.observed.links.receiver[rows], len(arc.sites)
    rejected = ~state.accepted[:, rows]
    lost, size = _counts(receiver, rejected, count), np.bincount(receiver, minlength=count)
    if np.all((lost < 0.1 * size) | (lost == size)):
        return None
    checked = np.array(system.network.redundancy(system.links))[:, rows] > _WELL_CHECKED
    passed = _counts(receiver, checked & system.used[:, rows], count)
    failed = np.asarray((lost > passed).any(axis=0) & (lost < size).any(axis=0))
    if not failed.any() or failed.all():
        return None
    warn(
        f"{listed(np.array(arc.receivers)[:count][failed])}: "
        "left out, since most observations are outliers."
    )
    accepted = state.accepted.copy()
    accepted[:, rows] &= ~failed[receiver]
    return replace(state, accepted=accepted)


def _counts(receiver: Integers, masks: Mask, count: int) -> Floats:
    return np.array([np.bincount(receiver, mask, count) for mask in masks])
