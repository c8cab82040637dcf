"""Measure joint fits of the nine-stock fishery.

python benchmarks/multistock.py scaling      time, memory and compilation for 9, 30 and 90 stocks
python benchmarks/multistock.py scenarios    depletion and its CV in the example's five scenarios
python benchmarks/multistock.py warnings     how often a true and a false link are warned of
python benchmarks/multistock.py ss3          a joint fit of two Stock Synthesis reference models
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd

import steelyard
from steelyard.model.engine import Engine
from steelyard.model.member import gradient_compilations
from steelyard.simulation.multistock import estimation_model, simulate_multistock
from steelyard.spec.model import Model

_REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "reference" / "ss3"
_GRADIENTS = 7
_REPLICATES = 10


def copies(nine: Model, count: int) -> Model:
    """The fishery over and over, each copy with its own links, cut off at this many stocks."""
    stocks, links = [], []
    for copy in range(-(-count // 9)):
        model = nine.editable_copy()
        kept = {stock.name: f"{stock.name}{copy}" for stock in model.stocks[: count - len(stocks)]}
        stocks += [
            s.model_copy(update={"name": kept[s.name]}) for s in model.stocks if s.name in kept
        ]
        for link in model.links:
            if len(names := [kept[name] for name in link.stocks if name in kept]) > 1:
                links.append(link.model_copy(update={"stocks": names, "better_known": []}))
    return Model(stocks=stocks, links=links)


def measure(folder: Path, count: int) -> dict[str, float]:
    """In a process of its own, with no cache of compiled code."""
    model, began = copies(steelyard.load(folder), count), process_time()
    engine = Engine(model)
    planned, start = process_time(), engine.parameters.start
    engine.evaluate(start)
    times, rng = [process_time()], np.random.default_rng(0)
    for _ in range(_GRADIENTS):
        engine.evaluate(start + rng.normal(0, 1e-3, start.size) * (engine.parameters.phase > 0))
        times.append(process_time())
    gradient = float(np.median(np.diff(times)))
    return {
        "stocks": count,
        "estimated": int((engine.parameters.phase > 0).sum()),
        "gradients compiled": gradient_compilations(),
        "plan (s)": planned - began,
        "compile (s)": times[0] - planned - gradient,
        "gradient (ms)": 1000 * gradient,
        "peak memory (MB)": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def scaling(folder: Path) -> None:
    runs = (
        subprocess.check_output([sys.executable, __file__, "scaling", "--one", str(folder), str(n)])
        for n in (9, 30, 90)
    )
    print(pd.DataFrame(map(json.loads, runs)).round(1).to_string(index=False))


def scenarios(folder: Path, suffix: str) -> None:
    truth = pd.read_csv(folder / "truth.csv").query("year == 2007").set_index("stock")
    table = pd.DataFrame({"truth": truth["depletion"].round(2)})
    for number in range(1, 6):
        began = process_time()
        results = steelyard.fit(folder / f"scenario-{number}{suffix}.toml", restarts=0)
        summary, stocks = results.summary, results.stocks.set_index("stock")
        table[number] = [
            f"{s.depletion:.2f} ({100 * s.depletion_cv:.1f})" for s in stocks.itertuples()
        ]
        print(
            f"scenario {number}: converged {summary['converged']}, Hessian {summary['hessian']}, "
            f"catch penalty {summary['likelihood']['crash']:.2g}, "
            f"at bounds {summary['at_bounds']}, {process_time() - began:.0f} s, disagree",
            stocks.index[stocks["disagrees"]].tolist() if "disagrees" in stocks else [],
            flush=True,
        )
    print(table.to_string())


def warnings() -> None:
    """Eastern ling and ocean perch alone, with the link between them."""
    for violation in (False, True):
        warned = 0
        for seed in range(_REPLICATES):
            truth = simulate_multistock(np.random.default_rng(seed), violation)
            nine = estimation_model(2, sampled=truth, likelihood="multinomial")
            pair = [stock for stock in nine.stocks if stock.name in nine.links[0].stocks]
            results = steelyard.fit(Model(stocks=pair, links=nine.links[:1]), restarts=0)
            warned += results.stocks["disagrees"].any()
        print(f"link {'false' if violation else 'true'}: {warned} of {_REPLICATES}", flush=True)


def ss3() -> None:
    with tempfile.TemporaryDirectory() as temporary:
        Path(temporary, "model.toml").write_text(
            f"[stocks]\na = '{_REFERENCE / 'Simple'}'\nb = '{_REFERENCE / 'Simple_NoCPUE'}'\n"
            "[[links]]\nkind = 'exploitation'\nstocks = ['a', 'b']\nsd = 0.1\n"
            "fleet = { a = 'FISHERY', b = 'FISHERY1' }\nfirst_year = 1980\nlast_year = 2001\n"
        )
        results = steelyard.fit(temporary)
    print(results, results.stocks.T, results.links.T, sep="\n\n")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", choices=["scaling", "scenarios", "warnings", "ss3"])
    parser.add_argument("--robust", action="store_true", help="use the robust normal likelihood")
    parser.add_argument("--one", nargs=2, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.one:
        print(json.dumps(measure(Path(given.one[0]), int(given.one[1]))))
        return
    if given.what in ("warnings", "ss3"):
        (warnings if given.what == "warnings" else ss3)()
        return
    with tempfile.TemporaryDirectory() as temporary:
        folder = steelyard.example("multistock", temporary).parent
        if given.what == "scaling":
            scaling(folder)
        else:
            scenarios(folder, "-robust" * given.robust)


if __name__ == "__main__":
    main()
