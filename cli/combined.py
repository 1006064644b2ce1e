"""Write and summarise a combination. This imports the library, so import it inside a command."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from neqsys.combination.combine import Combination
from neqsys.errors import FileError, listed
from neqsys.formats import files
from neqsys.formats.paths import format_suffix
from neqsys.normals import kinds

from . import summaries

_TABLES = ("residuals", "stations", "inputs", "helmert", "ties")
_AXES = ("east", "north", "up")
_MOST_INPUTS_SHOWN = 12
_OURS = "neqsys combine"  # in the metadata of each table


def is_for_solution(output: Path) -> bool:
    if output.suffix.lower() == ".neq":
        return False
    try:
        return bool(files.solution_format(output))
    except FileError:
        cause = "a combination is written as .snx, .snx.gz, .parquet, .csv or .neq."
        raise FileError(output, cause) from None


def table_paths(output: Path, folder: Path | None) -> dict[str, Path]:
    """For frame.snx they are frame.residuals.parquet and so on."""
    ending = output.name.lower().rfind(format_suffix(output))
    return {
        name: (folder or output.parent) / f"{output.name[:ending]}.{name}.parquet"
        for name in _TABLES
    }


def check_tables(places: Mapping[str, Path], ties: bool, helmert: bool) -> None:
    """Refuse, before any work, to put a table where a file from elsewhere lies."""
    due = {"ties": ties, "helmert": helmert}
    for name, path in places.items():
        if due.get(name, True) and path.exists() and not _is_ours(path):
            raise FileError(
                path,
                "was not written by combine, and a table would replace it. Move it, or use "
                "another OUT, --tables FOLDER or --no-tables.",
            )


def _is_ours(path: Path) -> bool:
    try:
        metadata = pq.read_schema(path).metadata or {}
    except (pa.ArrowException, OSError):
        return False
    return any(_OURS.encode() in value for value in metadata.values())


def write(result: Combination, output: Path, places: Mapping[str, Path]) -> dict[str, Path]:
    """The tables that apply, by name. An older one of ours that no longer does is removed."""
    files.write(result.equations if result.solution is None else result.solution, output)
    written = {name: path for name, path in places.items() if not getattr(result, name).empty}
    for name, path in places.items():
        if name in written:
            table = getattr(result, name).copy(deep=False)
            table.attrs = {"written_by": _OURS}
            files.write(table, path)
        elif _is_ours(path):
            path.unlink()
    return written


def summary(
    result: Combination, count: int, output: Path, tables: Mapping[str, Path]
) -> summaries.Summary:
    if result.solution is None:
        values, text = summaries.of_equations(result.equations)
    else:
        values, text = summaries.of_solution(result.solution)
    residuals, parameters = result.residuals, (result.solution or result.equations).parameters
    moves = parameters.is_type(*kinds.VELOCITIES).any() or any(
        kind.startswith("DOT") for kind in set(parameters.type.tolist())
    )
    rejected = [] if residuals.empty else residuals[residuals["rejected"]]
    repeatability = _repeatability(residuals)
    values |= {
        "inputs": count,
        "epoch": str(result.epoch) if moves else None,
        "rounds": result.rounds,
        "converged": result.converged,
        "by_input": _records(result.inputs),
        "helmert": _records(result.helmert),
        "ties": _records(result.ties),
        "rejected": _records(
            pd.DataFrame(rejected, columns=["input", "site", "epoch", "normalised"])
        ),
        "repeatability_mm": repeatability,
        "short": result.short,
        "left_out": result.left_out,
        "output": output,
        "tables": tables,
    }
    rows = [
        ("inputs", count),
        ("epoch", values["epoch"]),
        ("rounds", result.rounds if result.rounds > 1 else None),
        ("rejected", f"{len(rejected)} of {len(residuals)} positions" if len(rejected) else None),
        ("median RMS", repeatability and _three(repeatability)),
        ("no velocity", listed(result.short)),
        ("tie vectors", len(result.ties) or None),
        (
            "left out",
            listed(f"{name}: {'; '.join(what)}" for name, what in result.left_out.items()),
        ),
    ]
    lines = [text, "", summaries.aligned(rows), *_inputs(result.inputs)]
    return values, "\n".join([*lines, *(f"wrote {path}" for path in (output, *tables.values()))])


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    if "epoch" in table:
        table = table.assign(epoch=table["epoch"].to_numpy().astype("datetime64[s]").astype(str))
    return list(table.to_dict("records"))


def _repeatability(residuals: pd.DataFrame) -> dict[str, float] | None:
    """The RMS of the median station."""
    if (
        residuals.empty
        or not (used := ~residuals["rejected"] & residuals["normalised"].notna()).any()
    ):
        return None
    squares = residuals.loc[used, [f"{axis}_mm" for axis in _AXES]] ** 2
    rms = squares.groupby(residuals["site"]).mean() ** 0.5
    return dict(zip(_AXES, rms.median().tolist(), strict=True))


def _three(values: Mapping[str, float]) -> str:
    return ", ".join(f"{axis} {values[axis]:.2f}" for axis in _AXES) + " mm"


def _inputs(table: pd.DataFrame) -> list[str]:
    if "count" not in table or len(table) > _MOST_INPUTS_SHOWN:
        return []
    names = {"scale": "sigma factor", "count": "stations", "rejected": "rejected"}
    names |= {f"rms_{axis}_mm": f"{axis} mm" for axis in _AXES}
    shown = table.set_index("input").rename_axis(None)[list(names)].rename(columns=names)
    return ["", shown.to_string(float_format="{:.2f}".format, na_rep="-"), ""]
