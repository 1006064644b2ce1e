"""Stations of a frame whose position and velocity hold only together with further terms."""

from collections.abc import Sequence

import numpy as np

from neqsys.arrays import Texts
from neqsys.errors import listed, warn
from neqsys.normals import kinds
from neqsys.normals.estimates import Estimates
from neqsys.normals.metadata import POSTSEISMIC
from neqsys.normals.parameters import Parameters


def warn_of_terms(frames: Sequence[Estimates], met: Sequence[Parameters]) -> None:
    """For an operation that moves the frames to the positions met by their velocities alone."""
    sites = [
        np.intersect1d(terms["site"], _sites(each.parameters, kinds.VELOCITIES))
        for each in frames
        if (terms := each.metadata.tables.get(POSTSEISMIC)) is not None
    ]
    _warn(sites, met, "post-seismic", "`combine` and `reduce --apriori` allow for them.")
    warn_of_seasonal_terms(frames, met)


def warn_of_seasonal_terms(frames: Sequence[Estimates], met: Sequence[Parameters]) -> None:
    sites = [_sites(each.parameters, kinds.SEASONAL) for each in frames]
    _warn(sites, met, "seasonal", "`reduce --apriori` and `--reference` allow for them.")


def _warn(modelled: list[Texts], met: Sequence[Parameters], kind: str, advice: str) -> None:
    if not any(map(len, modelled)):
        return
    # Only a position with neither a velocity nor seasonal terms is where the station was.
    actual = [
        np.setdiff1d(
            _sites(each, kinds.POSITIONS), _sites(each, (*kinds.VELOCITIES, *kinds.SEASONAL))
        )
        for each in met
    ]
    if len(sites := np.intersect1d(np.concatenate(modelled), np.concatenate(actual))):
        warn(
            f"the {kind} terms that go with the coordinates of {listed(sites, 4)} are not added "
            f"where these meet a position of another epoch. {advice}"
        )


def _sites(parameters: Parameters, types: Sequence[str]) -> Texts:
    return parameters.site[parameters.is_type(*types)]
