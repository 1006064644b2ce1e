"""Read and write normal equations and solutions, in whichever format."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from neqsys.errors import FileError
from neqsys.formats import sinex_read, sinex_write
from neqsys.formats.container import is_container
from neqsys.formats.neq import read_neq, write_neq
from neqsys.formats.paths import PathLike, existing, format_suffix
from neqsys.formats.table import TABLE_SUFFIXES, write_table
from neqsys.frame.solve import stated
from neqsys.normals.equations import NormalEquations
from neqsys.normals.estimates import Estimates
from neqsys.normals.solution import Solution

_SINEX = (".snx", ".ssc", ".sinex")


def read(path: PathLike) -> NormalEquations:
    """Free normal equations from SINEX or .neq, told apart by content, packed or not."""
    path = existing(Path(path))
    equations = read_neq(path) if is_container(path) else sinex_read.read_equations(path)
    return equations.named(_short_name(path))


def read_estimates(path: PathLike) -> Estimates:
    """The values that a file states, without its matrices; if it states none, its solution."""
    path = existing(Path(path))
    try:
        estimates = None if is_container(path) else sinex_read.read_estimates(path)
    except sinex_read.NoEstimates:
        estimates = None
    estimates = estimates or stated(read(path))
    return replace(estimates, metadata=replace(estimates.metadata, name=_short_name(path)))


def write(value: NormalEquations | Solution | pd.DataFrame, path: PathLike) -> None:
    """Write whole or not at all, in the format that the name gives.

    Normal equations go to .snx, .snx.gz or .neq, a solution to .snx, .snx.gz, .parquet or .csv,
    and a table to .parquet or .csv.
    """
    if isinstance(value, pd.DataFrame):
        write_table(value, path)
    elif isinstance(value, Solution):
        if solution_format(path) in _SINEX:
            sinex_write.write_solution(value, path)
        else:
            write_table(_described(value), path)
    elif equations_format(path) in _SINEX:
        sinex_write.write_equations(value, path)
    else:
        write_neq(value, path)


def equations_format(path: PathLike) -> str:
    if format_suffix(path) not in _SINEX and Path(path).suffix.lower() != ".neq":
        raise FileError(path, "normal equations are written as .snx, .snx.gz or .neq.")
    return format_suffix(path)


def solution_format(path: PathLike) -> str:
    if format_suffix(path) not in (*_SINEX, *TABLE_SUFFIXES):
        raise FileError(path, "a solution is written as .snx, .snx.gz, .parquet or .csv.")
    return format_suffix(path)


def _short_name(path: Path) -> str:
    """Every arc's files have the same names, so those take their folder's along."""
    shared = path.name.split(".")[0] in ("arc", "solution") and path.parent.name
    return f"{path.parent.name}/{path.name}" if shared else path.name


def _described(solution: Solution) -> pd.DataFrame:
    """The estimates, with each site's DOMES number and description, and the frame they are in."""
    table, properties = solution.estimates, solution.metadata.properties
    if "sites" in solution.metadata.tables:
        sites = solution.metadata.tables["sites"][["site", "point", "domes", "description"]]
        table = table.merge(sites.drop_duplicates(["site", "point"]), how="left")
    return table.assign(**{key: properties.get(key, "") for key in ("datum", "reference_frame")})
