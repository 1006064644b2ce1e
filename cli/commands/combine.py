"""The combine command."""

import typer

app = typer.Typer()
