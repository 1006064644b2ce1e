"""Commands that diagnose, solve and compare frames."""

import typer

app = typer.Typer()
