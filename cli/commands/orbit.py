"""The orbit commands."""

import typer

app = typer.Typer()
