"""The experiment, series and report commands."""

import typer

app = typer.Typer()
