"""Normal equations of a made-up arc whose ambiguities are known integers plus biases."""

from dataclasses import replace

import numpy as np
import pandas as pd

from neqsys.arc.accumulate import accumulate
from neqsys.arc.ambiguities import with_passes
from neqsys.arc.clocks import ClockNetwork
from neqsys.normals.equations import NormalEquations
from neqsys.normals.parameters import Parameters
from tests.arc.made_links import made_links

MIDNIGHT = np.datetime64("2020-01-01", "s")
LIGHT_M_S, L1_HZ, L2_HZ = 299792458.0, 1575.42e6, 1227.6e6


def made_arc(stations=14, low=1, satellites=18, epochs=120, step_s=120.0, spoiled=None, seed=0):
    """The equations, and the true corrections. Receiver `spoiled` has no integer ambiguities."""
    links, design = made_links(stations, low, satellites, epochs, step_s, seed=seed)
    rng = np.random.default_rng(seed + 1)
    rows = pd.DataFrame({"receiver": links.receiver, "satellite": links.satellite})
    rows["time"] = MIDNIGHT + (links.epoch * step_s).astype("timedelta64[s]")
    groups = rows.groupby(design.ambiguity)
    passes = groups.first().assign(start=groups["time"].min(), end=groups["time"].max())
    receiver, satellite, count = passes["receiver"], passes["satellite"], len(passes)

    cycles = rng.integers(-3, 4, (2, count)).astype(float)
    cycles += (
        rng.random((2, stations + low))[:, receiver] + rng.random((2, satellites))[:, satellite]
    )
    cycles += (receiver == spoiled).to_numpy() * rng.random(count)
    truth = np.zeros(design.size)
    truth[:count] = LIGHT_M_S * (L1_HZ * cycles[0] - L2_HZ * cycles[1]) / (L1_HZ**2 - L2_HZ**2)
    links = replace(links, phase_m=links.phase_m + truth[design.ambiguity])
    reduced = accumulate(links, design, ClockNetwork.of(links))

    latitude = np.arcsin((2 * np.arange(stations) + 1) / stations - 1)
    flat = np.cos(latitude) * np.exp(2.4j * np.arange(stations))
    positions_m = 6.37e6 * np.column_stack([flat.real, flat.imag, np.sin(latitude)])
    passes[["x_m", "y_m", "z_m"]] = np.vstack([positions_m, np.full((low, 3), np.nan)])[receiver]
    sigma = 0.25 / np.sqrt(groups.size())
    passes = passes.assign(
        receiver=[f"R{number:03}" for number in receiver],
        satellite=[f"G{number + 1:02}" for number in satellite],
        wide_lane_cycles=cycles[0] - cycles[1] + sigma * rng.normal(size=count),
        wide_lane_sigma_cycles=sigma,
        count=groups.size(),
        parameter=np.arange(count),
    )
    own = Parameters.of(
        "AMB", passes["receiver"], passes["satellite"], epoch=passes["start"], unit="m"
    )
    others = Parameters.of("OTHER", np.arange(design.size - count), epoch=MIDNIGHT, unit="m")
    normals = NormalEquations.of(
        Parameters.joined([own, others]),
        reduced.matrix + np.diag(np.arange(design.size) >= count),
        reduced.vector,
        reduced.square_sum,
        reduced.observations + design.size - count,
        eliminated=reduced.eliminated,
    )
    return with_passes(normals, passes), truth
