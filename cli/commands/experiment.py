"""Commands that compare datums, analyse their series and write the report."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sinex.errors import InputError

from .. import options
from ..output import Json, show

app = typer.Typer()

Figures = Annotated[
    str | None, typer.Option(metavar="png|pdf", help="Also save each figure, in figures/.")
]


def _repeated(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


@app.command()
def experiment(
    inputs: options.Inputs,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="Gets tables and report.html.")
    ],
    datums: Annotated[
        list[str] | None, _repeated("--datum", "SPEC", "A variant, such as nn:t,r. Repeat it.")
    ] = None,
    presets: Annotated[
        list[str] | None, _repeated("--preset", "RUN", "A published run, such as 5-02-0 or '5-*'.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Named variants and settings.")
    ] = None,
    each: Annotated[
        bool, typer.Option("--each", help="Solve every input alone, for time series.")
    ] = False,
    reference: options.Reference = None,
    discontinuities: options.Discontinuities = None,
    psd: options.Psd = None,
    stations: options.StationList = None,
    free: options.Free = None,
    fix: Annotated[
        list[str] | None, _repeated("--fix", "PATTERN", "Fix parameters at their a priori values.")
    ] = None,
    constrain: options.Constrain = None,
    weight: Annotated[
        list[str] | None,
        _repeated("--weight", "PART=FACTOR", "Of a stored part; kband=0 leaves that out."),
    ] = None,
    ambiguities: options.Ambiguities = None,
    eliminate: options.Eliminate = None,
    separate: options.Separate = None,
    orbits: Annotated[
        list[str] | None,
        _repeated("--orbits", "SP3", "Reference orbits [default: those that each arc was given]."),
    ] = None,
    resample: Annotated[
        int | None,
        typer.Option(metavar="N", help="Random station subsets [default: 100 up to 8 variants]."),
    ] = None,
    subset_size: Annotated[
        int | None, typer.Option(metavar="N", help="The stations in each [default: half].")
    ] = None,
    title: Annotated[str | None, typer.Option(help="The heading of the report.")] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Write the tables as CSV too.")] = False,
    figures: Figures = None,
    solver: Annotated[
        str | None, typer.Option(metavar="auto|cholmod|dense", help="How to factor the matrix.")
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: Json = False,
) -> None:
    """Solve under several datums, compare the frames, and write a report."""
    from neqsys.report.experiment import run_experiment
    from neqsys.report.plan import plan_of
    from neqsys.report.text import experiment_text

    given: dict[str, Any] = {
        "each": each or None,
        "reference": reference and str(reference),
        "discontinuities": discontinuities and str(discontinuities),
        "psd": psd and str(psd),
        "stations": stations or None,
        "free": free,
        "fix": fix or None,
        "constrain": options.pairs(constrain, "--constrain", "'TRO*=10cm'") or None,
        "weights": options.pairs(weight, "--weight", "kband=0.5") or None,
        "ambiguities": ambiguities,
        "eliminate": eliminate or None,
        "separate": separate or None,
        "orbits": orbits or None,
        "resample": resample,
        "subset_size": subset_size,
        "title": title,
        "csv": csv or None,
        "figures": figures,
        "solver": solver,
    }
    settings = {key: value for key, value in given.items() if value is not None}
    if workers is None and scheduler is None:
        plan = plan_of(datums or (), presets or (), config, settings)
        summary = run_experiment(inputs, output, plan)
    else:
        from ..parallel import Spread

        # A scheduler's workers have another working folder.
        plan = plan_of(
            datums or (), presets or (), config and config.absolute(), settings, Path.cwd()
        )
        if not plan.each:
            raise InputError(
                "workers solve the inputs one by one, so they need --each. For one stack, run "
                "`stack --workers` first."
            )
        summary = run_experiment(inputs, output, plan, Spread(workers, scheduler, output).map)
    report = output / "report.html"
    show({**summary, "report": report}, f"{experiment_text(summary)}\n\nwrote {report}", as_json)


@app.command()
def series(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="What `experiment --each` wrote.")],
    against: Annotated[
        list[Path] | None, _repeated("--against", "FILE", "A published geocentre or C20 series.")
    ] = None,
    mean: Annotated[
        str | None, typer.Option(metavar="week|month", help="Add the mean of each such span.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Give the statistics of an experiment's series, and compare them with published ones."""
    from neqsys.report.experiment import analyse_series
    from neqsys.report.results import plain
    from neqsys.report.text import series_text

    results = analyse_series(folder, against or (), mean)
    tables = results.tables
    summary = {name: tables[name] for name in ("statistics", "empirical_correlations")}
    summary["outliers"] = tables["series"][tables["series"]["outlier"]]
    if mean:
        summary["means"] = tables["means"]
    summary = {name: plain(table.to_dict("records")) for name, table in summary.items()}
    if against:
        summary |= {key: results.summary[key] for key in ("comparison", "comparison_notes")}
    written = f"\n\nwrote {folder / 'report.html'}" if mean or against else ""
    show(summary, series_text(summary) + written, as_json)


@app.command()
def report(
    source: Annotated[
        Path, typer.Argument(metavar="DIR|SOLUTION", help="An experiment, or a solution SINEX.")
    ],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="OUT", help="An .html file.")
    ] = Path("report.html"),
    reference: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Compare a solution with this [default: its a priori]."),
    ] = None,
    variants: Annotated[
        list[str] | None, _repeated("--variant", "NAME", "Show only these in the figures.")
    ] = None,
    figures: Figures = None,
    as_json: Json = False,
) -> None:
    """Write one self-contained page on an experiment or a solution."""
    from neqsys.report.experiment import write_report

    page, *saved = write_report(
        source, output, reference=reference, variants=variants or (), figures=figures
    )
    text = f"wrote {len(saved)} figures to {saved[0].parent}\n" if saved else ""
    show({"report": page, "figures": saved}, f"{text}wrote {page}", as_json)
