"""The commands that refit a model to test it: `profile`, `retro` and `jitter`."""

from typer import Typer

commands = Typer()
