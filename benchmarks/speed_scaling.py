"""How compiling, a gradient and memory grow with a model's size. Prints Markdown; Linux only.

python benchmarks/speed_scaling.py
"""

import json
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

from speed_timing import CORES, timed

from steelyard.model.engine import Engine
from steelyard.spec.model import Model

# Years, fleets, and rows of conditional ages for each fleet that has them.
SIZES = {
    "base": (40, 2, 400),
    "ten times the years": (400, 2, 400),
    "ten times the fleets": (40, 20, 400),
    "ten times the rows": (40, 2, 4000),
}


def model(n_years: int, n_fleets: int, n_rows: int) -> Model:
    """Every fleet has a catch, an index and lengths in every year, and two have ages."""
    years, bins = range(2020 - n_years, 2020), range(10, 130, 4)
    fleets = [f"Fleet {number}" for number in range(n_fleets)]
    body = {"natural_mortality": 0.2, "length_young": 25, "length_old": 100, "k": 0.15}
    body |= {"weight_a": 1e-5, "weight_b": 3}
    curve = {"curve": "logistic", "inflection": {"value": 60, "estimate": True}, "width": 15}
    rows = [{"fleet": fleet, "year": year} for fleet, year in product(fleets, years)]
    cells = list(product(years, ("female", "male"), bins, (1, 7)))[-n_rows:]
    ages = [
        {"fleet": fleet, "year": year, "month": month, "sex": sex, "n": 10, "values": [1] * 31}
        | {"length_min": length, "length_max": length}
        for fleet, (year, sex, length, month) in product(fleets[:2], cells)
    ]
    span = {"first_year": years[0], "last_year": years[-1]}
    stock = {
        **span,
        "max_age": 30,
        "population_bins": list(bins),
        "growth": {"young_age": 1, "old_age": 20},
        "biology": {
            "female": {**body, "maturity": {"inflection": 60, "slope": -0.2}},
            "male": body,
        },
        "recruitment": {"log_r0": {"value": 9, "estimate": True}, "steepness": 0.8, "main": span},
        "fleets": {fleet: {"length_selectivity": curve} for fleet in fleets},
        "data": {
            "catches": [{**row, "catch": 1000 / n_fleets} for row in rows],
            "indices": [{**row, "value": 1, "se": 0.2} for row in rows],
            "lengths": [{**row, "n": 50, "values": [1] * len(bins)} for row in rows],
            "ages": ages,
        },
    }
    return Model.model_validate({"stocks": [stock]})


def measure(size: str) -> tuple[float, float]:
    """Seconds to compile, and milliseconds for a gradient."""
    engine, began = Engine(model(*SIZES[size])), time.process_time()
    engine.evaluate(start := engine.parameters.start)
    compiled = time.process_time()
    for step in range(1, 101):
        engine.evaluate(start + 1e-9 * step)
    return compiled - began, 10 * (time.process_time() - compiled)


def main() -> None:
    print("| model | compiling, s | gradient, ms | peak MB |\n|---|---|---|---|")
    base = None
    for size in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            timing = timed(
                [sys.executable, Path(__file__).resolve(), size], Path(folder), CORES[:1]
            )
            printed = (Path(folder) / "printed.txt").read_text().splitlines()[-1]
        figures = [*json.loads(printed), timing.megabytes]
        base = base or figures
        cells = (
            f"{own:.1f} ({own / first:.1f}×)" for own, first in zip(figures, base, strict=True)
        )
        print(f"| {size} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1]))) if sys.argv[1:] else main()
