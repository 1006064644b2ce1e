"""The arc command."""

import typer

app = typer.Typer()
