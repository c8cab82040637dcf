"""What a weighting method returns for one data set."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Convention = Literal["paper", "r4ss"]
Interval = Literal["bootstrap", "chi-square"]
Z95 = 1.959963984540054  # standard errors on each side, in a 95% interval
NO_VARIANCE = 1e-12  # standardised residuals that vary less than this are rounding noise


@dataclass(frozen=True)
class Settings:
    """The choices that every method shares."""

    convention: Convention = "paper"
    interval: Interval = "bootstrap"
    seed: int = 0


@dataclass(frozen=True)
class Estimate:
    """A method's verdict on the weight in force."""

    multiplier: float
    """On sample sizes for a composition, on the sd for an index, on the likelihood for tags."""
    count: int
    """How many residuals or samples it rests on."""
    lower: float = math.nan
    upper: float = math.nan
    value: float = math.nan
    """The quantity itself, for a method that replaces one rather than scales it."""
    note: str = ""
    defined: bool = True


def undefined(reason: str, count: int) -> Estimate:
    """Data that say nothing about their weight leave it as it was."""
    note = f"{reason}, so the weight stays as it was."
    return Estimate(1.0, count, 0.0, math.inf, note=note, defined=False)
