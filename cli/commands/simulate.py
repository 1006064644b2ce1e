"""The simulate command."""

from pathlib import Path
from typing import Annotated

import typer

from ..output import Json, show

app = typer.Typer()


@app.command()
def simulate(
    scenario: Annotated[
        str, typer.Argument(help="small, ground, champ or koenig, or a TOML file.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="Gets one folder a day.")
    ],
    days: Annotated[int | None, typer.Option(min=1, help="In place of the scenario's.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="In place of the scenario's.")] = None,
    as_json: Json = False,
) -> None:
    """Make up days of observations, with their truth, in the formats of real data."""
    from neqsys.simulate import run

    folders = run.simulate(scenario, output, days, seed)
    rows = [{"day": day.name, "folder": str(day), **run.counts(day)} for day in folders]
    lines = [
        f"{row['folder']}: {row['stations']} stations, {row['gps_satellites']} GPS and "
        f"{row['low_satellites']} low satellites; code and phase on {row['gps_links']:,} links"
        + (f", {row['kband_epochs']:,} K-band epochs" if row["kband_epochs"] else "")
        + (f", {row['normal_points']:,} normal points" if row["normal_points"] else "")
        for row in rows
    ]
    lines.append(f"Process a day with: neqsys arc {folders[0]} -o DIR")
    show({"scenario": scenario, "days": rows}, "\n".join(lines), as_json)
