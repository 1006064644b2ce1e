"""The campaign command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .. import options
from ..output import Json, show

app = typer.Typer()

_WITH_FAILURES = 3  # 1 is an error that ends a command, and 2 a wrong command line
_MOST_SHOWN = 20


@app.command()
def campaign(
    config: Annotated[
        Path, typer.Argument(metavar="CAMPAIGN.toml", help="Days, inputs, runs and experiments.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="DIR", help="In place of the file's `output`."),
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: Json = False,
) -> None:
    """Process many days, stack them and run experiments. Run it again to resume."""
    from neqsys.campaign.run import run_campaign

    summary = run_campaign(config, output, workers=workers, scheduler=scheduler)
    show(summary, _text(summary), as_json)
    if summary["failures"]:
        raise typer.Exit(_WITH_FAILURES)


def _text(summary: dict[str, Any]) -> str:
    lines, failures = [], summary["failures"]
    for name, run in summary["runs"].items():
        counts = "{done} processed, {kept} kept from before, {failed} failed".format(**run["arcs"])
        lines.append(f"{name}: {len(run['days'])} arcs: {counts}")
        if "file" in run["stack"]:
            lines.append(
                f"  stack of {run['stack']['parameters']:,} parameters: {run['stack']['file']}"
            )
        steps = run["experiments"].items()
        lines += [f"  {title}: {step['report']}" for title, step in steps if "report" in step]
    lines += ["failed: {run} {step}: {reason}".format(**each) for each in failures[:_MOST_SHOWN]]
    if len(failures) > _MOST_SHOWN:
        lines.append(f"and {len(failures) - _MOST_SHOWN} more failures")
    return "\n".join([*lines, f"wrote {summary['report']}"])
