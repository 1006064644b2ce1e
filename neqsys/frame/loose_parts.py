"""Read from a system's null space which stations hang together, and what else is loose."""

import numpy as np

from neqsys.arrays import Floats, Integers, Mask
from neqsys.frame.helmert_design import helmert_design
from neqsys.frame.stations import Stations
from neqsys.linalg.matrices import unit_scale

_STILL = 1e-3  # share of the largest movement below which something does not take part
_TRIES = 60


def orthonormal(vectors: Floats, diagonal: Floats) -> Floats:
    """A basis of the same directions, orthonormal at unit diagonal."""
    scale = unit_scale(diagonal)[:, None]
    return np.asarray(scale * np.linalg.qr(vectors / scale)[0])


def taking_part(vectors: Floats, diagonal: Floats) -> Mask:
    """Which parameters move in any of the directions, judged at unit diagonal."""
    share = np.linalg.norm(orthonormal(vectors, diagonal), axis=1) / unit_scale(diagonal)
    return np.asarray(share > _STILL * share.max(initial=0))


def leaving_still(vectors: Floats, rows: Integers, diagonal: Floats) -> Floats:
    """The combinations of the directions in which these rows do not move."""
    basis = orthonormal(vectors, diagonal)
    part = basis[rows] / unit_scale(diagonal)[rows, None]
    values, turn = np.linalg.eigh(part.T @ part)
    return np.asarray(basis @ turn[:, values < _STILL**2 / 100])


def rigid_groups(stations: Stations, vectors: Floats, diagonal: Floats) -> list[Integers]:
    """Groups of stations that move as one in every null direction, the largest first.

    One random null vector stands for all. A transformation fitted to three stations of a
    group fits the whole group, and no other station.
    """
    random = np.random.default_rng(0)
    vector = orthonormal(vectors, diagonal) @ random.standard_normal(vectors.shape[1])
    vector[abs(vector) < 1e-6 * unit_scale(diagonal)] = 0
    velocities = stations.velocity_rows
    rates = np.where(velocities >= 0, vector[velocities], np.nan)
    moves = np.stack([vector[stations.rows], rates], axis=-1)
    design = helmert_design(stations.apriori_m).reshape(-1, 3, 7)
    left, groups = np.arange(len(stations)), []
    while len(left) >= 3:
        seeds = (random.choice(left, 3, replace=False) for _ in range(_TRIES))
        group = max((left[_following(design, moves, seed)[left]] for seed in seeds), key=len)
        if len(group) < 3:
            break
        groups.append(group)
        left = np.setdiff1d(left, group)
    still = left[~np.nan_to_num(moves[left]).any(axis=(1, 2))]
    return groups or [still][: len(still)]


def _following(design: Floats, moves: Floats, seed: Integers) -> Mask:
    """Which stations follow the transformation that fits the seed; a missing rate fits any."""
    known = np.nan_to_num(moves)
    fit = np.linalg.lstsq(design[seed].reshape(-1, 7), known[seed].reshape(-1, 2), rcond=1e-9)[0]
    misses = np.nan_to_num(abs(design @ fit - moves)).max(axis=1)
    return np.asarray((misses <= _STILL * abs(known[seed]).max(axis=(0, 1))).all(axis=1))
