"""Commands that inspect, convert, stack and reduce normal equations."""

import typer

app = typer.Typer()
