"""The `sample` command."""

from typer import Typer

commands = Typer()
