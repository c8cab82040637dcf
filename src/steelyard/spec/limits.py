"""How large a model may be: far beyond any assessment, so that a slip cannot fill the memory."""

from typing import NamedTuple

MAX_YEARS = 2000
MAX_AGE = 400
MAX_BINS = 1000
MAX_SEASONS = 52
MAX_SUBSEASONS = 48
MAX_AREAS = 50
MAX_FLEETS = 500
MAX_STOCKS = 100
MAX_PARAMETERS = 20_000  # the Hessian has the square of this
MAX_CELLS = 200_000_000  # in either product of `Dimensions`, summed over stocks
MAX_TEXT_BYTES = 50_000_000  # a TOML or Stock Synthesis input file
MAX_TABLE_BYTES = 500_000_000  # a table; of a workbook, when unpacked
MAX_TABLE_CELLS = 50_000_000  # rows × columns, or samples × bins
CURE = "Look for a mistyped year, age or bin width, or use coarser bins."


class Dimensions(NamedTuple):
    """What sets the size of a stock's arrays."""

    years: int
    seasons: int
    subseasons: int
    areas: int
    fleets: int
    morphs: int  # sexes, growth patterns, times of settlement and platoons
    ages: int
    bins: int

    def products(self) -> dict[str, int]:
        """The cells of the age-length keys and of the fleets' catches, by how each is made up."""
        steps = self.years * self.seasons * self.morphs
        keys = steps * self.subseasons * self.ages * self.bins
        catches = steps * self.areas * self.fleets * (self.ages + self.bins)
        return {
            "years × seasons × morphs × subseasons × ages × length bins": keys,
            "years × seasons × morphs × areas × fleets × (ages + length bins)": catches,
        }


def too_large(*stocks: Dimensions) -> str:
    """Why these stocks could not be held in memory together; empty if they could."""
    for name in stocks[0].products():
        if (cells := sum(stock.products()[name] for stock in stocks)) > MAX_CELLS:
            return f"The model is too large: {name} is {cells:,}, and the limit is {MAX_CELLS:,}."
    return ""
