"""The `project` command."""

from typer import Typer

commands = Typer()
