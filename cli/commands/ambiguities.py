"""The ambiguities command."""

import typer

app = typer.Typer()
