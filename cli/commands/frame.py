"""Commands that diagnose, solve and compare frames."""

from pathlib import Path
from typing import Annotated

import typer

from sinex.errors import FileError, InputError

from .. import options
from ..output import Json, show

app = typer.Typer()


@app.command()
def defect(
    inputs: options.Inputs,
    stations: options.StationList = None,
    free: options.Free = None,
    weights: options.Weights = None,
    separate: options.Separate = None,
    tolerance: options.Tolerance = "60s",
    ambiguities: options.Ambiguities = None,
    weak_above: options.WeakAbove = "10mm",
    free_above: options.FreeAbove = "100m",
    solver: options.Solver = "auto",
    as_json: Json = False,
) -> None:
    """Say what the stacked inputs leave free or weak."""
    from neqsys.formats.paths import expand
    from neqsys.formats.station_list import station_names
    from neqsys.frame import diagnosis

    from .. import summaries
    from ..inputs import each_input, stacked

    paths, names = expand(inputs), station_names(stations)
    total = stacked(each_input(paths, free, ambiguities), len(paths), weights, separate, tolerance)
    found = diagnosis.defect(
        total, stations=names, weak_above=weak_above, free_above=free_above, solver=solver
    )
    show(*summaries.of_defect(found), as_json)


@app.command()
def solve(
    inputs: options.Inputs,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="OUT", help="A .snx, .parquet or .csv file."),
    ] = None,
    datum: options.Datum = "none",
    reference: options.Reference = None,
    discontinuities: options.Discontinuities = None,
    psd: options.Psd = None,
    stations: options.StationList = None,
    free: options.Free = None,
    constrain: options.Constrain = None,
    recover: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Bring back the parameters that --keep stored."),
    ] = None,
    eliminate: options.Eliminate = None,
    weights: options.Weights = None,
    separate: options.Separate = None,
    tolerance: options.Tolerance = "60s",
    ambiguities: options.Ambiguities = None,
    covariance: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the covariance as a table.")
    ] = None,
    correlation: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the correlations as a table.")
    ] = None,
    select: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="The parameters of those two tables [default: all]."),
    ] = None,
    weak_above: options.WeakAbove = "10mm",
    free_above: options.FreeAbove = "100m",
    solver: options.Solver = "auto",
    as_json: Json = False,
) -> None:
    """Stack the inputs and solve them under a datum."""
    from neqsys.formats import files, paths
    from neqsys.formats.neq import read_conditionals
    from neqsys.formats.station_list import station_names
    from neqsys.frame import solve as solving
    from neqsys.frame.datum import Datum
    from neqsys.normals import conditional

    from .. import summaries
    from ..inputs import each_input, modelled, stacked

    sources, kept = paths.expand(inputs), paths.expand(recover or [])
    lists = map(Path, stations or [])
    paths.check_outputs(
        [output, covariance, correlation],
        [*sources, *kept, reference, discontinuities, psd, *lists],
    )
    if (discontinuities or psd) and not reference:
        raise InputError(
            "--discontinuities and --psd describe the --reference here. To model the inputs, "
            "use `combine`."
        )
    as_sinex = output is not None and files.solution_format(output) not in (".csv", ".parquet")
    _check_tables(covariance, correlation)
    if select and not (covariance or correlation):
        raise InputError("--select chooses the rows of --covariance or --correlation: add one.")
    Datum.parse(datum)
    held, names = options.pairs(constrain, "--constrain", "'TRO*=10cm'"), station_names(stations)

    # Recovery must know that the conditions were applied, so they stay beside N for it.
    late = ambiguities == "fixed" and bool(kept)
    each = each_input(sources, free, None if late else ambiguities)
    solution = solving.solve(
        stacked(each, len(sources), weights, separate, tolerance, eliminate),
        datum,
        reference=modelled([files.read_estimates(reference)], discontinuities, psd)[0]
        if reference
        else None,
        stations=names,
        constrain=held,
        ambiguities="fixed" if late else "float",
        solver=solver,
        weak_above=weak_above,
        free_above=free_above,
    )
    conditionals = [each for path in kept for each in read_conditionals(path)]
    solution = conditional.recover(solution, conditionals, with_equations=as_sinex)

    matrices = {covariance: solution.covariance, correlation: solution.correlation}
    tables = {path: of(*select or []) for path, of in matrices.items() if path}
    if output:
        files.write(solution, output)
    for path, table in tables.items():
        files.write(table.reset_index(names="parameter"), path)
    summary, text = summaries.of_solution(solution, with_estimates=not output)
    written = "".join(f"\nwrote {path}" for path in (output, *tables) if path)
    show({**summary, "output": output}, text + written, as_json)


@app.command()
def helmert(
    a: Annotated[Path, typer.Argument(metavar="A", help="A solution or a reference frame.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="Another: A - B = T + D x + R × x.")],
    components: Annotated[
        str, typer.Option(metavar="t,r,s", help="Any of tx, ty, tz, s, rx, ry, rz, t and r.")
    ] = "t,r,s",
    stations: options.StationList = None,
    discontinuities: options.Discontinuities = None,
    psd: options.Psd = None,
    weighted: Annotated[
        bool, typer.Option("--weighted", help="Weight by the sum of the covariances.")
    ] = False,
    reject: Annotated[
        float | None,
        typer.Option(metavar="SIGMAS", help="Drop stations beyond so many times the others' RMS."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="OUT", help="The residuals, as .csv or .parquet."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Fit a similarity transformation between two solutions."""
    from neqsys.formats import files, paths
    from neqsys.formats.station_list import station_names
    from neqsys.frame import helmert as fitting

    from .. import summaries
    from ..inputs import modelled

    a, b = paths.single(a), paths.single(b)
    paths.check_outputs([output], [a, b, discontinuities, psd, *map(Path, stations or [])])
    _check_tables(output)
    load = files.read if weighted else files.read_estimates
    names = station_names(stations)
    one, other = modelled([load(a), load(b)], discontinuities, psd)
    fit = fitting.helmert(one, other, components, stations=names, weighted=weighted, reject=reject)
    if output:
        files.write(fit.residuals, output)
    summary, text = summaries.of_helmert(fit)
    show(summary, f"{a.name} minus {b.name}\n{text}" + f"\nwrote {output}" * bool(output), as_json)


def _check_tables(*tables: Path | None) -> None:
    from neqsys.formats.paths import format_suffix
    from neqsys.formats.table import TABLE_SUFFIXES

    for path in filter(None, tables):
        if format_suffix(path) not in TABLE_SUFFIXES:
            raise FileError(path, "a table is written as .parquet or .csv.")
