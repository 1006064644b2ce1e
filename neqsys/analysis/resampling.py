"""How far a frame moves when its no-net conditions rest on other stations."""

from dataclasses import replace

import numpy as np

from neqsys.analysis.trials import Trial
from neqsys.arrays import Floats, Mask
from neqsys.frame.datum import Datum
from neqsys.frame.helmert_design import COMPONENTS, helmert_design
from neqsys.frame.solve import Prepared

_HELPER_SIGMA_M = 1e-3
_BATCH = 64
_DEGENERATE = 1e-10


def subsets(codes: list[str], draws: int, size: int | None) -> tuple[list[str], Mask]:
    """Each site left out in turn, and then seeded draws of `size` sites (default: half).

    Returns the site that each subset leaves out (empty for a draw), and the stations in it.
    """
    sites, site_of = np.unique(codes, return_inverse=True)
    size = min(size or max(len(sites) // 2, 3), len(sites))
    ranks = np.random.default_rng(0).permuted(np.tile(np.arange(len(sites)), (draws, 1)), axis=1)
    chosen = np.vstack([~np.eye(len(sites), dtype=bool), ranks < size])
    return [*sites.tolist(), *[""] * draws], chosen[:, site_of]


def shifts(prepared: Prepared, trial: Trial, datum: Datum, chosen: Mask, slopes: Floats) -> Floats:
    """The change of the quantities F dx for each subset of the datum stations; NaN if too few.

    From a solution x with the cofactor matrix Q, the conditions B₀ on all datum stations come
    off and the subset's B₁ go on in one update. With U = [B₀; B₁] and the weights W = [-w₀, w₁],
    x' = x + Q Uᵀ (W⁻¹ + U Q Uᵀ)⁻¹ U (x_reference - x). Taking off a very tight condition would
    cost digits, so x is solved for anew with a moderate one.
    """
    assert trial.target is not None
    target, slopes = trial.target, slopes[:, trial.kept]
    helper = prepared.solve(replace(datum, sigma_m=_HELPER_SIGMA_M), target)
    components = [name for name in COMPONENTS if name in datum.components]
    rows, count = target.stations.rows.ravel(), len(components)
    basis, upper = np.linalg.qr(helmert_design(target.stations.apriori_m, components))
    whole = np.linalg.solve(upper, basis.T)
    cofactor, across = helper.cofactor.block(rows), helper.cofactor.apply(slopes.T)[rows]
    misses = (target.offsets - helper.corrections)[rows]
    variances = np.diag(np.repeat([-(_HELPER_SIGMA_M**2), datum.sigma_m**2], count))
    whole_spread = whole @ cofactor

    def batch(masks: Mask) -> Floats:
        cut = basis.T * np.repeat(masks, 3, axis=1)[:, None, :]
        gram = cut @ basis
        usable = np.linalg.eigvalsh(gram)[:, 0] > _DEGENERATE
        own = np.linalg.solve(gram[usable] @ upper, cut[usable])
        spread = np.reshape(own.reshape(-1, len(rows)) @ cofactor, own.shape)
        both, spreads = (
            np.concatenate([np.broadcast_to(old, own.shape), new], axis=1)
            for old, new in ((whole, own), (whole_spread, spread))
        )
        pull = np.linalg.solve(variances + spreads @ both.mT, (both @ misses)[..., None])
        moved = np.full((len(masks), len(slopes)), np.nan)
        moved[usable] = (pull.mT @ both)[:, 0] @ across
        return moved

    moved = np.vstack([batch(chosen[n : n + _BATCH]) for n in range(0, len(chosen), _BATCH)])
    return np.asarray(moved + slopes @ (helper.corrections - trial.solution.corrections))
