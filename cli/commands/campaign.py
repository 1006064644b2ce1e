"""The campaign command."""

import typer

app = typer.Typer()
