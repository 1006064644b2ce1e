"""The clocks of an arc: which can be estimated, what holds their datum, and their values.

At each epoch the links join receivers and satellites into one or more islands. If the satellite
clocks are estimated, each island's clocks can shift together, so one of them is held. The reduced
normal equations and the residuals do not depend on which.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from neqsys.arc.links import Links
from neqsys.arrays import Floats, Integers, Mask
from neqsys.errors import InputError


@dataclass(frozen=True)
class ClockFit:
    """Corrections to the a priori clocks, NaN where a clock is not observed."""

    receiver_m: Floats
    """(epochs, receivers)"""
    satellite_m: Floats
    """(epochs, satellites), zero if they are fixed."""

    def on(self, links: Links) -> Floats:
        """What the clocks add to each link."""
        receiver_m = self.receiver_m[links.epoch, links.receiver]
        return np.asarray(receiver_m - self.satellite_m[links.epoch, links.satellite])


@dataclass(frozen=True)
class ClockNetwork:
    """The normal equations of the clocks alone, for one set of weights.

    With w the weights (receivers × satellites) of an epoch and W their sums per receiver,
    eliminating the receiver clocks leaves diag(Σw) - wᵀ W⁻¹ w = L Lᵀ for the satellite clocks.
    """

    weight: Floats
    """(epochs, receivers, satellites)"""
    inverse_receiver_weight: Floats
    """(epochs, receivers) 1/W, or zero without links."""
    free: Mask
    """(epochs, satellites) the clocks that are neither fixed, held nor unobserved."""
    whitener: Floats
    """(epochs, satellites, satellites) L⁻¹, with zero rows and columns where not free."""
    islands: Integers | None
    """(epochs, receivers + satellites) a label, or -1 without links; None with fixed clocks."""
    reference: int | None

    @classmethod
    def of(cls, links: Links, satellites_fixed: bool = False, reference: int | None = None) -> Self:
        """The network of these links. `reference` is the receiver whose clock is not corrected."""
        epochs, receivers, satellites = links.shape
        weight = _summed(links.weight, links.indices, links.shape)
        total = weight.sum(axis=2)
        inverse = np.divide(1, total, out=np.zeros_like(total), where=total > 0)
        if satellites_fixed:
            free = np.zeros((epochs, satellites), dtype=bool)
            return cls(
                weight, inverse, free, np.zeros((epochs, satellites, satellites)), None, None
            )
        islands = _islands(weight)
        free = _all_but_strongest(islands[:, receivers:], weight.sum(axis=1))
        return cls(weight, inverse, free, _whitener(weight, inverse, free), islands, reference)

    @property
    def count(self) -> int:
        """The number of clocks that are estimated."""
        return int(np.count_nonzero(self.inverse_receiver_weight) + self.free.sum())

    @property
    def split_epochs(self) -> Integers:
        """The epochs at which the network falls apart into islands."""
        if self.islands is None:
            return np.zeros(0, dtype=np.int64)
        held = self.weight.any(axis=1) & ~self.free
        return np.flatnonzero(held.sum(axis=1) > 1)

    @property
    def unreferenced_epochs(self) -> Integers:
        """The epochs that have links, but none of the reference clock."""
        if self.reference is None:
            return np.zeros(0, dtype=np.int64)
        observed = self.inverse_receiver_weight > 0
        return np.flatnonzero(observed.any(axis=1) & ~observed[:, self.reference])

    def fit(self, links: Links) -> ClockFit:
        """The clocks that fit the links' values best.

        In an island without the reference clock, the satellites' mean correction is zero.
        """
        receiver_m, satellite_m = self._solve(links, np.zeros(len(links)))
        # Raw clocks reach hundreds of kilometres: a second round removes the first's round-off.
        more = self._solve(links, ClockFit(receiver_m, satellite_m).on(links))
        clocks_m = np.hstack([receiver_m + more[0], satellite_m + more[1]])
        receivers = receiver_m.shape[1]
        if self.islands is None:
            clocks_m[:, :receivers][self.inverse_receiver_weight == 0] = np.nan
        else:
            clocks_m -= _datum_shift(clocks_m, self.islands, receivers, self.reference)
        return ClockFit(clocks_m[:, :receivers], clocks_m[:, receivers:])

    def joined(self, links: Links) -> Mask:
        """The links, weighted or not, between two clocks whose difference is known."""
        if self.islands is None:
            return np.asarray(self.inverse_receiver_weight[links.epoch, links.receiver] > 0)
        island = self.islands[links.epoch, links.receiver]
        other = self.islands[links.epoch, links.shape[1] + links.satellite]
        return np.asarray((island >= 0) & (island == other))

    def redundancy(self, links: Links) -> tuple[Floats, Floats]:
        """For code and phase, the share of an error that the clocks leave in the residual.

        It is 1 - w q, where q is the variance of the link's estimated clock difference.
        """
        variance = self.inverse_receiver_weight[links.epoch, links.receiver]
        if self.free.any():
            cofactor = self.whitener.mT @ self.whitener
            share = self.weight * self.inverse_receiver_weight[..., None]
            cross = share @ cofactor
            variance += np.einsum("ers,ers->er", cross, share)[links.epoch, links.receiver]
            variance += cofactor[links.epoch, links.satellite, links.satellite]
            variance -= 2 * cross[links.indices]
        code, phase = 1 - links.code_weight * variance, 1 - links.phase_weight * variance
        return code.clip(0, 1), phase.clip(0, 1)

    def _solve(self, links: Links, known_m: Floats) -> tuple[Floats, Floats]:
        epochs, receivers, satellites = links.shape
        weighted = links.code_weight * (links.code_m - known_m)
        weighted += links.phase_weight * (links.phase_m - known_m)
        mean_m = _summed(weighted, (links.epoch, links.receiver), (epochs, receivers))
        mean_m *= self.inverse_receiver_weight
        if not self.free.any():
            return mean_m, np.zeros((epochs, satellites))
        vector = _summed(-weighted, (links.epoch, links.satellite), (epochs, satellites))
        vector += _times(self.weight.mT, mean_m)
        satellite_m = _times(self.whitener.mT, _times(self.whitener, vector))
        return mean_m + _times(self.weight, satellite_m) * self.inverse_receiver_weight, satellite_m


def choose_reference(
    links: Links, candidates: Mask | None = None, clocks_m: Floats | None = None
) -> int:
    """The receiver with the smoothest clock among those present at nearly the most epochs.

    Roughness is the mean absolute second difference, which a jump raises too. The clocks
    (epochs × receivers) are by default fitted to the links with the satellite clocks as they are.
    """
    network = ClockNetwork.of(links, satellites_fixed=True)
    present = np.count_nonzero(network.inverse_receiver_weight, axis=0)
    if candidates is not None and present[candidates].any():
        present = np.where(candidates, present, 0)
    if not present.any():
        raise InputError("no receiver has an observation left that could give the reference clock")
    clocks_m = network.fit(links).receiver_m if clocks_m is None else clocks_m
    bends = np.abs(np.diff(clocks_m, n=2, axis=0))
    roughness = np.nansum(bends, axis=0) / np.isfinite(bends).sum(axis=0).clip(1)
    return int(np.argmin(np.where(present >= 0.99 * present.max(), roughness, np.inf)))


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray((matrices @ vectors[..., None])[..., 0])


def _summed(values: Floats, indices: tuple[Integers, ...], shape: tuple[int, ...]) -> Floats:
    flat = indices[0].astype(np.int64)
    for index, count in zip(indices[1:], shape[1:], strict=True):
        flat = flat * count + index
    return np.asarray(np.bincount(flat, values, int(np.prod(shape))), np.float64).reshape(shape)


def _islands(weight: Floats) -> Integers:
    epochs, receivers, satellites = weight.shape
    clocks = receivers + satellites
    epoch, receiver, satellite = np.nonzero(weight)
    ends = epoch * clocks + receiver, epoch * clocks + receivers + satellite
    graph = coo_array((np.ones(len(epoch)), ends), shape=(epochs * clocks,) * 2)
    labels = connected_components(graph, directed=False)[1].astype(np.int64)
    linked = np.bincount(labels)[labels] > 1
    return np.where(linked, labels, -1).reshape(epochs, clocks)


def _all_but_strongest(island: Integers, weight: Floats) -> Mask:
    """The observed satellites, less the one with the most weight in each island."""
    by_weight = np.argsort(-weight.ravel(), kind="stable")
    free = island.ravel() >= 0
    free[by_weight[np.unique(island.ravel()[by_weight], return_index=True)[1]]] = False
    return free.reshape(island.shape)


def _whitener(weight: Floats, inverse_receiver_weight: Floats, free: Mask) -> Floats:
    diagonal = np.arange(free.shape[1])
    matrix = -(weight * inverse_receiver_weight[..., None]).mT @ weight
    # Rows sum to zero, which gives the diagonal without cancellation.
    matrix[:, diagonal, diagonal] = 0
    own = np.where(free, -matrix.sum(axis=2), 1)
    both = free[:, :, None] & free[:, None, :]
    matrix *= both
    matrix[:, diagonal, diagonal] = own
    return np.asarray(np.linalg.inv(np.linalg.cholesky(matrix)) * both)


def _datum_shift(
    clocks_m: Floats, islands: Integers, receivers: int, reference: int | None
) -> Floats:
    """What to take off each clock; NaN for a clock without links."""
    labels = islands[:, receivers:].ravel() + 1
    size = islands.max(initial=0) + 2
    shift_m = np.bincount(labels, clocks_m[:, receivers:].ravel(), size)
    shift_m = shift_m / np.bincount(labels, minlength=size).clip(1)
    if reference is not None:
        shift_m[islands[:, reference] + 1] = clocks_m[:, reference]
    shift_m[0] = np.nan
    return np.asarray(shift_m[islands + 1], dtype=np.float64)
