"""An SS3 folder: find its files and read them in SS3's order."""

from dataclasses import dataclass
from pathlib import Path

from steelyard.errors import InputError, Problem
from steelyard.formats.ss3.raw.control import Control, read_control
from steelyard.formats.ss3.raw.data import Data, read_data
from steelyard.formats.ss3.raw.forecast import LAYOUTS, Forecast, read_forecast
from steelyard.formats.ss3.raw.starter import Starter, read_starter
from steelyard.formats.ss3.raw.text import Place, Row, read_file
from steelyard.formats.ss3.raw.weights import read_weights


@dataclass
class Files:
    """Everything that SS3 reads, apart from the parameter file."""

    folder: Path
    starter: Starter
    data: Data
    forecast: Forecast
    control: Control
    weights: list[Row]
    paths: dict[str, Path]  # by role: starter, data, control, forecast, weight-at-age
    notes: list[Problem]  # things read in a way that the user might not expect

    @property
    def last_used_year(self) -> int:
        """Later data do not count: the starter file can ask for a retrospective run."""
        return self.data.last_year + self.starter.retro


def find(folder: Path, name: str) -> Path | None:
    """A file by the name that a Windows user gave it: in any letter case, with either slash."""
    path = folder
    try:
        for part in Path(name.replace("\\", "/")).parts:
            if not (path / part).exists() and path.is_dir():
                same = sorted(p.name for p in path.iterdir() if p.name.lower() == part.lower())
                part = same[0] if same else part
            path = path / part
        return path if path.is_file() else None
    except (OSError, ValueError):
        return None


def read_folder(folder: Path) -> Files:
    notes: list[Problem] = []
    paths: dict[str, Path] = {}
    missing: list[Problem] = []

    def locate(role: str, name: str, at: Place | None = None) -> None:
        if path := find(folder, name):
            paths[role] = path
        elif at:
            missing.append(at.problem(f"The {role} file {name} is not in {folder}.", "Add it."))
        else:
            missing.append(
                Problem(f"There is no {name} here.", "SS3 models need one.", str(folder))
            )

    def check() -> None:
        if missing:
            raise InputError(missing)

    locate("starter", "starter.ss")
    check()
    starter = read_file(paths["starter"], read_starter, notes)
    locate("data", starter.data_name, starter.data_at)
    locate("control", starter.control_name, starter.control_at)
    locate("forecast", "forecast.ss")
    check()
    data = read_file(paths["data"], read_data, notes, layouts=2)
    last_used = data.last_year + starter.retro
    if last_used < data.first_year:
        raise InputError(
            starter.retro.at.problem("The retrospective year is before the first year.", "Use 0.")
        )
    forecast = read_file(paths["forecast"], lambda r: read_forecast(r, data), notes, LAYOUTS)
    control = read_file(
        paths["control"], lambda r: read_control(r, data, forecast, last_used), notes, layouts=2
    )
    weights = []
    if control.structure.empirical_weights:
        locate("weight-at-age", "wtatage.ss", control.structure.empirical_weights.at)
        check()
        weights = read_file(paths["weight-at-age"], read_weights, notes, layouts=2)
    return Files(folder, starter, data, forecast, control, weights, paths, notes)
