"""Read lists of discontinuities and post-seismic models, as the IGS and the ITRS publish them."""

from pathlib import Path

import pandas as pd

import sinex
from neqsys.errors import FileError, InputError, listed, warn
from neqsys.formats.paths import PathLike, existing
from neqsys.formats.sinex_read import NoParameters, read_estimates
from neqsys.frame.postseismic import postseismic_terms
from neqsys.normals.metadata import POSTSEISMIC

_BLOCK = "SOLUTION/DISCONTINUITY"


def read_discontinuities(path: PathLike) -> pd.DataFrame:
    """A row a segment: site, point, solution, start, end, kind (P or V) and reason."""
    document = sinex.read(existing(Path(path)), matrices=False)
    table, line = document.discontinuities, document.block_lines.get(_BLOCK)
    if table.empty:
        raise FileError(path, f"holds no {_BLOCK}, so it is no list of discontinuities.", line)
    for faulty, cause in (
        (~table["kind"].isin(["P", "V"]), "is of neither kind P nor V"),
        (table["end"] < table["start"], "ends before it starts"),
    ):
        if faulty.any():
            row = table[faulty].iloc[0]
            raise FileError(path, f"segment {row['solution']} of {row['site']} {cause}.", line)
    station = ["site", "point", "kind"]
    table = table.drop_duplicates([*station, "solution", "start", "end"])
    table = table.sort_values([*station, "start"], na_position="first", kind="stable")
    groups = table.groupby(station)
    overlap = groups.cumcount(ascending=False).gt(0) & ~(groups["start"].shift(-1) >= table["end"])
    if overlap.any():
        warn(
            f"{Path(path).name}: segments of {listed(table['site'][overlap])} overlap. Each is "
            "taken to end where the next one starts."
        )
    return table.reset_index(drop=True)


def read_psd(path: PathLike) -> pd.DataFrame:
    """A row a term: site, point, epoch, function, axis, amplitude_m and relaxation_y."""
    missing = FileError(path, "holds no post-seismic models (such as AEXP_N with TEXP_N).")
    try:
        estimates = read_estimates(existing(Path(path)))
    except NoParameters:
        raise missing from None
    try:
        terms = estimates.metadata.tables.get(POSTSEISMIC, postseismic_terms(estimates))
    except InputError as error:
        line = sinex.read(path, matrices=False).block_lines.get("SOLUTION/ESTIMATE")
        raise FileError(path, str(error), line) from None
    if terms.empty:
        raise missing
    return terms
