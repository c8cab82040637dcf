"""The one error that bad or unsupported input raises."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """One thing wrong with the input: where it is, what it is, and the cure."""

    message: str
    cure: str = ""
    file: str = ""
    place: str = ""  # "line 12", "row 3" or a TOML key

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        text = f"{self.message} {self.cure}".strip()
        return f"{where}: {text}" if where else text


class InputError(Exception):
    """Bad or unsupported input. It carries every problem found, so one run lists them all."""

    def __init__(self, problems: Problem | Iterable[Problem]) -> None:
        self.problems = (problems,) if isinstance(problems, Problem) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return str(self.problems[0])
        return "\n".join([f"{len(self.problems)} problems:", *(f"- {p}" for p in self.problems)])


def below(least: int, **counts: int | None) -> list[Problem]:
    """A problem for each of these arguments that is given, and is too small."""
    return [
        Problem(f"`{name}` is {value}.", f"Use {least} or more.")
        for name, value in counts.items()
        if value is not None and value < least
    ]
