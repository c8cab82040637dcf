"""Write a published study's tables and claims into its page of the docs, from its results.

    python benchmarks/study_pages.py ling RESULTS
    python benchmarks/study_pages.py hake RESULTS [PENALTY [POSTERIOR [PRIOR]]]
    python benchmarks/study_pages.py multistock RESULTS [MULTINOMIAL]

What lies between the page's two markers is replaced, and also printed.
"""

import argparse
from importlib import import_module
from pathlib import Path

from studies.claims import Study, claims_table, extent

DOCS = Path(__file__).resolve().parents[1] / "docs"
BEGIN, END = "<!-- results -->", "<!-- end of results -->"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=("ling", "hake", "multistock"))
    parser.add_argument("results", type=Path, nargs="+")
    arguments = parser.parse_args()
    module, studies = import_module(f"studies.{arguments.study}"), [*map(Study, arguments.results)]
    claims = extent(studies[0]), "## Claims", claims_table(module.claims(*studies))
    text = "\n\n".join([*claims, *module.tables(*studies)])
    page = DOCS / f"{arguments.study}-study.md"
    before, _, rest = page.read_text(encoding="utf-8").partition(BEGIN)
    page.write_text(f"{before}{BEGIN}\n{text}\n{END}{rest.partition(END)[2]}", encoding="utf-8")
    print(text)


if __name__ == "__main__":
    main()
