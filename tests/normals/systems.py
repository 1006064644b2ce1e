"""Small adjustments whose observations are kept, so that a test can solve them directly."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from neqsys.normals.equations import NormalEquations
from neqsys.normals.metadata import Metadata
from neqsys.normals.parameters import Parameters

XYZ = ("STAX", "STAY", "STAZ")
DAY = np.timedelta64(86400, "s")
START = np.datetime64("2024-01-07", "s")


def globe(count, seed=0):
    points = np.random.default_rng(seed).standard_normal((count, 3))
    return 6.371e6 * points / np.linalg.norm(points, axis=1, keepdims=True)


def codes(count, letter="S"):
    return np.array([f"{letter}{number:03d}" for number in range(count)])


def day_times(day):
    start = START + day * DAY
    return {"epoch": start + DAY // 2, "start": start, "end": start + DAY}


def station_rows(sites, xyz, day=0, solution="1"):
    sites = np.asarray(sites)[:, None]
    return Parameters.of(XYZ, sites, "A", solution, apriori=xyz, **day_times(day))


@dataclass
class Adjustment:
    """Observations of unit weight: design @ (x - apriori) = reduced."""

    parameters: Parameters
    design: np.ndarray
    reduced: np.ndarray

    @classmethod
    def observing(cls, parameters, design, truth, random):
        noise = random.standard_normal(len(design))
        return cls(parameters, design, design @ (truth - parameters.apriori) + noise)

    def equations(self, sparse=False, **about):
        matrix = self.design.T @ self.design
        return NormalEquations.of(
            self.parameters,
            sp.csc_array(matrix) if sparse else matrix,
            self.design.T @ self.reduced,
            float(self.reduced @ self.reduced),
            len(self.reduced),
            metadata=Metadata(**about),
        )


def regular(parameters, seed=0, truth=None, **about):
    """A full-rank system with errors of about a millimetre."""
    random = np.random.default_rng(seed)
    design = 500 * random.standard_normal((4 * len(parameters) + 5, len(parameters)))
    truth = parameters.apriori if truth is None else truth
    return Adjustment.observing(parameters, design, truth, random).equations(**about)


def pair_design(xyz, pairs, kind):
    """Distances leave translation and rotation free; vectors leave translation free."""
    rows = []
    for one, other in pairs:
        along = (xyz[other] - xyz[one]) / np.linalg.norm(xyz[other] - xyz[one])
        for direction in [along] if kind == "distances" else np.eye(3):
            row = np.zeros((len(xyz), 3))
            row[one], row[other] = -direction, direction
            rows.append(row.ravel())
    return 500 * np.array(rows)


def all_pairs(members):
    return [(one, other) for one in members for other in members if one < other]


def network(count=9, kind="distances", seed=0, pairs=None, xyz=None):
    random = np.random.default_rng(seed)
    xyz = globe(count, seed) if xyz is None else xyz
    parameters = station_rows(codes(len(xyz)), xyz)
    design = pair_design(xyz, 2 * (pairs or all_pairs(range(len(xyz)))), kind)
    truth = parameters.apriori + random.normal(0, 0.02, len(parameters))
    return Adjustment.observing(parameters, design, truth, random)


def week(seed, days=4, stations=6):
    """Days that share some stations, each with its own a priori values and troposphere."""
    random = np.random.default_rng(seed)
    sites, truth, adjustments = codes(stations), globe(stations, seed), []
    for day in range(days):
        present = random.permutation(stations)[: random.integers(3, stations + 1)]
        apriori = truth[present] + random.normal(0, 0.05, (len(present), 3))
        delays = Parameters.of("TROTOT", sites[present], "A", apriori=2.3, **day_times(day))
        parameters = Parameters.joined([station_rows(sites[present], apriori, day), delays])
        true = np.concatenate([truth[present].ravel(), random.normal(2.3, 0.1, len(present))])
        design = 300 * random.standard_normal((3 * len(parameters), len(parameters)))
        adjustments.append(Adjustment.observing(parameters, design, true, random))
    return adjustments


def keys(parameters):
    dated = np.where(parameters.is_type(*XYZ), "", parameters.epoch.astype(str))
    return list(zip(parameters.type, parameters.site, dated, strict=True))


def one_adjustment(adjustments, weights=None):
    """Value and sigma by key, and the variance factor, from all observations at once."""
    origin = {
        key: value
        for each in adjustments
        for key, value in zip(keys(each.parameters), each.parameters.apriori, strict=True)
    }
    order, start = list(origin), np.array(list(origin.values()))
    blocks, observed = [], []
    for each, weight in zip(adjustments, weights or [1] * len(adjustments), strict=True):
        columns = [order.index(key) for key in keys(each.parameters)]
        blocks.append(np.zeros((len(each.design), len(order))))
        blocks[-1][:, columns] = weight**0.5 * each.design
        moved = each.reduced + each.design @ (each.parameters.apriori - start[columns])
        observed.append(weight**0.5 * moved)
    design, observed = np.vstack(blocks), np.concatenate(observed)
    corrections, squares = np.linalg.lstsq(design, observed)[:2]
    factor = squares[0] / (len(design) - len(order))
    sigmas = np.sqrt(factor * np.linalg.inv(design.T @ design).diagonal())
    return dict(zip(order, zip(start + corrections, sigmas, strict=True), strict=True)), factor


def assert_matches(solution, expected, factor):
    values, sigmas = np.array([expected[key] for key in keys(solution.parameters)]).T
    np.testing.assert_allclose(solution.values, values, rtol=0, atol=1e-8)
    np.testing.assert_allclose(solution.sigmas, sigmas, rtol=1e-8)
    np.testing.assert_allclose(solution.variance_factor, factor, rtol=1e-8)


def baseline_lengths_m(solution):
    xyz = solution.values[solution.parameters.is_type(*XYZ)].reshape(-1, 3)
    return np.linalg.norm(xyz[:, None] - xyz, axis=-1)
