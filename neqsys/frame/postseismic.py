"""Post-seismic deformation as ITRF2014 and ITRF2020 model it (Altamimi et al. 2016).

A model is a table with a row for each term: site, point, epoch (the earthquake), function (EXP or
LOG), axis (E, N or U), amplitude_m and relaxation_y.
"""

import numpy as np
import pandas as pd

from neqsys.arrays import Floats
from neqsys.earth.ellipsoid import local_axes
from neqsys.errors import InputError
from neqsys.normals.estimates import Estimates
from neqsys.normals.kinds import YEAR_S
from neqsys.normals.matching import seconds
from neqsys.normals.parameters import Parameters

_TERM = ["site", "point", "epoch", "function", "axis"]
_TYPES = [f"{a}{shape}_{axis}" for a in "AT" for shape in ("EXP", "LOG") for axis in "ENUH"]


def postseismic_terms(estimates: Estimates) -> pd.DataFrame:
    """The model among a file's parameters. The nth amplitude of a kind takes its nth time."""
    rows = estimates[estimates.parameters.is_type(*_TYPES)]
    types = rows.parameters.type.tolist()
    table = rows.parameters.table[["site", "point", "epoch"]].assign(
        function=[name[1:4] for name in types],
        axis=[name[-1].replace("H", "U") for name in types],
    )
    is_time = np.strings.startswith(rows.parameters.type, "T")
    table["turn"] = table.assign(time=is_time).groupby([*_TERM, "time"], dropna=False).cumcount()
    amplitudes = table[~is_time].assign(amplitude_m=rows.values[~is_time])
    terms = amplitudes.merge(table[is_time].assign(relaxation_y=rows.values[is_time]), how="outer")
    faults = {
        "has no date": terms["epoch"].isna(),
        "has no amplitude": terms["amplitude_m"].isna(),
        "has no relaxation time above zero": ~(terms["relaxation_y"] > 0),
    }
    for cause, faulty in faults.items():
        if faulty.any():
            term = terms[faulty].iloc[0]
            raise InputError(
                f"the post-seismic term {term['function']}_{term['axis']} of {term['site']} "
                f"{cause}."
            )
    return terms.drop(columns="turn")


def postseismic_m(terms: pd.DataFrame | None, stations: Parameters, xyz_m: Floats) -> Floats:
    """The displacement in X, Y and Z of each station at its epoch.

    With t the years since the earthquake, a term is A ln(1 + t/τ) or A (1 - exp(-t/τ)).
    """
    if terms is None or terms.empty or len(stations) == 0:
        return np.zeros((len(stations), 3))
    wanted = pd.DataFrame(
        {"site": stations.site, "point": stations.point, "row": np.arange(len(stations))}
    )
    pairs = wanted.replace({"point": {"": "A"}}).merge(terms.replace({"point": {"": "A"}}))
    rows = pairs["row"].to_numpy()
    since_s = seconds(stations.epoch[rows]) - seconds(pairs["epoch"].to_numpy().astype("M8[s]"))
    elapsed = np.maximum(since_s, 0) / YEAR_S / pairs["relaxation_y"].to_numpy()
    shape = np.where(pairs["function"] == "LOG", np.log1p(elapsed), -np.expm1(-elapsed))
    local = np.zeros((len(stations), 3))
    axis = np.searchsorted(["E", "N", "U"], pairs["axis"].to_numpy(dtype=str))
    np.add.at(local, (rows, axis), pairs["amplitude_m"].to_numpy() * shape)
    return np.asarray(np.einsum("sij,si->sj", local_axes(xyz_m), local))
