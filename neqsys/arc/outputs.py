"""The files of a processed arc."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from neqsys.arc.final_orbits import (
    final_clocks,
    final_orbits,
    gps_table,
    low_table,
    orbit_helmert_tables,
)
from neqsys.arc.residual_table import residual_table, type_statistics
from neqsys.arc.runs import Outcome
from neqsys.arc.summary import summarise
from neqsys.formats.config import toml_text
from neqsys.formats.neq import write_neq
from neqsys.formats.rinex_clock import write_clocks
from neqsys.formats.sinex_write import write_equations, write_solution
from neqsys.formats.sp3 import write_sp3
from neqsys.formats.table import write_table
from neqsys.linalg import threads


def write_results(outcome: Outcome, folder: Path) -> dict[str, Any]:
    """Write every file but the summary, and return that."""
    arc, equations = outcome.arc, outcome.stored.equations
    settings = arc.settings.model_copy(update={"day": arc.day.item()})
    (folder / "settings.toml").write_text(toml_text(settings.model_dump()), encoding="utf-8")

    residuals, orbits = residual_table(outcome), final_orbits(outcome)
    tables = {"residuals": type_statistics(residuals).assign(day=str(arc.day))}
    tables |= orbit_helmert_tables(outcome, orbits)
    metadata = replace(equations.metadata, tables={**equations.metadata.tables, **tables})
    equations = replace(equations, metadata=metadata).named(metadata.name)
    if settings.eliminate:
        equations = equations.eliminate(settings.eliminate)[0]

    # The SINEX files name the same origin, so a stack notices if it gets two files of one arc.
    free, solved = (
        replace(each, metadata=replace(each.metadata, origins=equations.metadata.origins))
        for each in (outcome.frame_equations, outcome.frame)
    )
    clocks = final_clocks(outcome)
    files: list[tuple[Callable[[Any, Path], None], object, str]] = [
        (write_table, residuals, "residuals.parquet"),
        (write_neq, equations, "arc.neq"),
        (write_equations, free, "arc.snx"),
        (write_solution, solved, "solution.snx"),
        (write_clocks, clocks, "clocks.clk"),
        (write_sp3, gps_table(outcome, orbits, clocks), "orbits.sp3"),
    ]
    if arc.low:
        files.append((write_sp3, low_table(outcome, orbits), "low-orbits.sp3"))
    threads.each(lambda file: file[0](file[1], folder / file[2]), files)
    return summarise(outcome, tables, residuals)
