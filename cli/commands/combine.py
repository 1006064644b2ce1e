"""The combine command."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from sinex.errors import InputError

from .. import options
from ..output import Json, show

app = typer.Typer()

_NOT_SETTINGS = (
    *("output", "config", "tables", "no_tables", "as_json", "helmert_components"),
    *("workers", "scheduler"),
)


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


class _TiesTakeMany(TyperCommand):
    """Every file after --ties is a tie, as a shell's wildcard gives them, up to the next option."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spelled, among_ties = list[str](), False
        for word in args:
            if word.startswith("-"):
                among_ties = word == "--ties"
            elif among_ties and spelled[-1] != "--ties":
                spelled.append("--ties")
            spelled.append(word)
        return super().parse_args(ctx, spelled)


@app.command(cls=_TiesTakeMany)
def combine(
    context: typer.Context,
    output: Annotated[
        Path,
        typer.Option(
            "-o",
            "--output",
            metavar="OUT",
            help="The solution as .snx, .parquet or .csv, or the free equations as .neq.",
        ),
    ],
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(metavar="IN...", help="SINEX or .neq files, folders or wildcards."),
    ] = None,
    velocities: Annotated[bool, _flag("--velocities", "Estimate station velocities.")] = False,
    epoch: Annotated[
        str | None, typer.Option(metavar="DATE", help="Of the positions [default: mid-series].")
    ] = None,
    min_span: Annotated[
        str, typer.Option(metavar="TIME", help="The least span of data for a velocity.")
    ] = "1y",
    discontinuities: options.Discontinuities = None,
    psd: options.Psd = None,
    seasonal: Annotated[
        bool, _flag("--seasonal", "Estimate annual and semi-annual terms.")
    ] = False,
    trend: Annotated[
        list[str] | None, typer.Option(metavar="PATTERN", help="Give these parameters a rate.")
    ] = None,
    periodic: Annotated[
        list[str] | None, typer.Option(metavar="PATTERN", help="Give these seasonal terms.")
    ] = None,
    helmert: Annotated[bool, _flag("--helmert", "Estimate seven parameters an input.")] = False,
    helmert_components: Annotated[
        str | None, typer.Option(metavar="t,r,s", help="Estimate only these of the seven.")
    ] = None,
    ties: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE...", help="Local ties: SINEX files, a folder or a wildcard."),
    ] = None,
    colocated: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="Stations this close share a velocity.")
    ] = None,
    eop: Annotated[
        str, typer.Option(metavar="given|linear|offsets", help="The form of Earth orientation.")
    ] = "given",
    eop_step: Annotated[str, typer.Option(metavar="TIME", help="Its spacing.")] = "1d",
    continuity: Annotated[
        bool, _flag("--continuity", "Make its offsets and rates meet at day boundaries.")
    ] = False,
    weights: Annotated[
        str,
        typer.Option(metavar="equal|vce|W1,W2,...", help="As stated, estimated, or by factors."),
    ] = "equal",
    group_by: Annotated[
        str, typer.Option(metavar="input|agency|technique", help="What shares a variance.")
    ] = "input",
    reject: Annotated[
        float | None,
        typer.Option(metavar="SIGMAS", help="Leave a station out of an input beyond this."),
    ] = None,
    datum: Annotated[
        str,
        typer.Option(
            metavar="SPEC",
            help="none, original, cc:10cm, nn:t,r,s, mc, inner, or a mix such as inner:t,s+nn:r. "
            "--helmert alone implies inner, or mc with --reference.",
        ),
    ] = "none",
    reference: options.Reference = None,
    stations: options.StationList = None,
    free: options.Free = None,
    constrain: options.Constrain = None,
    ambiguities: options.Ambiguities = None,
    separate: options.Separate = None,
    tolerance: options.Tolerance = "60s",
    eliminate: options.Eliminate = None,
    recover: Annotated[bool, _flag("--recover", "Bring the eliminated parameters back.")] = False,
    tables: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="For the Parquet tables [default: that of OUT]."),
    ] = None,
    no_tables: Annotated[bool, _flag("--no-tables", "Write OUT alone.")] = False,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Settings, which options override.")
    ] = None,
    weak_above: options.WeakAbove = "10mm",
    free_above: options.FreeAbove = "100m",
    solver: options.Solver = "auto",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: Json = False,
) -> None:
    """Combine years of solutions, or several centres, into one frame."""
    from neqsys.combination import combine as combining
    from neqsys.formats import paths
    from neqsys.formats.combine_settings import CombineSettings

    from .. import combined
    from ..inputs import each_input

    settings = CombineSettings.of(config, _typed(context))
    if not settings.inputs:
        raise InputError("name the files to combine: before --ties, or as `inputs` in --config.")
    sources = paths.expand(settings.inputs)
    places = {} if no_tables else combined.table_paths(output, tables)
    paths.check_outputs([output, *places.values()], [*sources, *settings.side_files, config])
    transformed = any([settings.helmert, *(each.helmert for each in settings.group)])
    combined.check_tables(places, bool(settings.ties), transformed)
    wants_solution = combined.is_for_solution(output)
    if wants_solution and len(sources) > 1:
        settings = settings.with_implied_datum()
    if settings.recover and not wants_solution:
        raise InputError("--recover needs a solution: write .parquet, .csv or .snx.")
    if workers is None and scheduler is None:
        each = each_input(sources, settings.free, settings.ambiguities)
    else:
        from ..parallel import Spread

        spread = Spread(workers, scheduler, output.parent)
        each = spread.each_input(sources, settings.free, settings.ambiguities)
    result = combining.combine(
        each,
        **settings.options(),
        residuals=not no_tables,
        solve=wants_solution,
    )
    written = combined.write(result, output, places)
    show(*combined.summary(result, len(sources), output, written), as_json)


def _typed(context: typer.Context) -> dict[str, Any]:
    """The settings that the command line gives, so that a default hides none of the file's."""
    given: dict[str, Any] = {}
    for name, value in context.params.items():
        source = context.get_parameter_source(name)
        if name in _NOT_SETTINGS or source is None or source.name != "COMMANDLINE":
            continue
        if isinstance(value, list | tuple):
            given |= {name: list(map(str, value))} if value else {}
        else:
            given[name] = str(value) if isinstance(value, Path) else value
    if components := context.params["helmert_components"]:
        given["helmert"] = components
    if "constrain" in given:
        given["constrain"] = options.pairs(given["constrain"], "--constrain", "'TRO*=10cm'")
    return given
