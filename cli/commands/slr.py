"""The command that fits an orbit to laser ranges."""

from pathlib import Path
from typing import Annotated

import typer

from ..output import Json, show

app = typer.Typer()


@app.command()
def slr(
    inputs: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE_OR_FOLDER...",
            help="CRD normal points, SINEX coordinates and eccentricities, and a CPF or SP3 first "
            "orbit. If you have them: gravity field, ocean tides, BLQ, ERP or C04.",
        ),
    ],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="Write the orbit as SP3.")
    ] = None,
    residuals: Annotated[
        Path | None, typer.Option(help="Write the residuals as .csv or .parquet.")
    ] = None,
    satellite: Annotated[
        str | None, typer.Option(help="Such as lageos2, where the files hold several.")
    ] = None,
    range_biases: Annotated[
        bool, typer.Option("--range-biases", help="Estimate a range bias for each station.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Fit the orbit of LAGEOS or Etalon to laser ranges."""
    from neqsys.arc.inputs import find_files
    from neqsys.arc.slr_files import fit_laser_orbit, laser_summary, write_laser_orbit
    from neqsys.formats.paths import check_outputs
    from neqsys.formats.table import write_table

    paths = [file.path for file in find_files(inputs)]
    check_outputs([output, residuals], paths)
    fit = fit_laser_orbit(paths, satellite, range_biases)
    if residuals:
        write_table(fit.residuals, residuals)
    if output:
        write_laser_orbit(fit, output)
    summary = laser_summary(fit)
    lines = [
        "{satellite}: {points} normal points, {rejected} rejected, RMS {rms_mm:.1f} mm".format(
            **summary
        ),
        "station  points  rejected  mean mm  RMS mm" + "  bias mm" * range_biases,
    ]
    row = "{station:7}{points:8}{rejected:10}{mean_mm:9.1f}{rms_mm:8.1f}"
    row += "{range_bias_mm:9.1f}" * range_biases
    show(summary, "\n".join(lines + [row.format(**each) for each in summary["stations"]]), as_json)
