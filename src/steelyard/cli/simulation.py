"""The `simulate` and `study` commands."""

from typer import Typer

commands = Typer()
